//! Cells that hold what a spreadsheet made of a value, and not the value.

/// Each language has its own words for these errors, so only their form can tell: `#SPILL!`,
/// `#¿NOMBRE?`, `#N/D`, `#GETTING_DATA`, `Err:502`, or `####` for a column that is too narrow.
pub fn is_formula_error(cell: &str) -> bool {
    if let Some((word, code)) = cell.split_once(':') {
        let word = word.to_lowercase();
        return (word.starts_with("err") || word == "fehler")
            && code.len() == 3
            && code.starts_with('5')
            && code.parse::<u16>().is_ok();
    }
    let is_initials = |part: &str| part.chars().count() <= 2 && is_capitals(part);
    let Some(name) = cell.strip_prefix('#') else { return false };
    match name.trim_start_matches(['¡', '¿']).strip_suffix(['!', '?']) {
        Some(word) => word.starts_with(char::is_alphabetic) && !word.contains(char::is_lowercase),
        None => {
            // The German for #N/A has none of the marks.
            name == "NV"
                || name.contains('/') && name.split('/').all(is_initials)
                || name.contains('_') && name.split('_').all(is_capitals)
                || name.len() >= 2 && name.bytes().all(|byte| byte == b'#')
        }
    }
}

/// Such as the Hungarian `#HIÁNYZIK`, which has the form of a hashtag.
pub fn may_be_formula_error(cell: &str) -> bool {
    let is_colour = |name: &str| name.bytes().all(|byte| byte.is_ascii_hexdigit());
    cell.strip_prefix('#').is_some_and(|name| is_capitals(name) && !is_colour(name))
}

fn is_capitals(word: &str) -> bool {
    !word.is_empty() && word.chars().all(char::is_uppercase)
}

pub fn is_rounded(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}
