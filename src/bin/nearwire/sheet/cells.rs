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
        Some(word) => {
            // Only the division by zero has a digit.
            let word = word.strip_suffix('0').filter(|it| it.ends_with('/')).unwrap_or(word);
            word.starts_with(char::is_alphabetic)
                && word
                    .chars()
                    .all(|it| "_/. ".contains(it) || it.is_alphabetic() && !it.is_lowercase())
        }
        None => {
            // The German for #N/A has none of the marks.
            name == "NV"
                || name.contains('/') && name.split('/').all(is_initials)
                || name.contains('_') && name.split('_').all(is_capitals) && is_about_data(name)
                || name.len() >= 2 && name.bytes().all(|byte| byte == b'#')
        }
    }
}

/// Such as the Hungarian `#HIÁNYZIK`, which has the form of a hashtag.
pub fn may_be_formula_error(cell: &str) -> bool {
    let is_colour = |name: &str| name.bytes().all(|byte| byte.is_ascii_hexdigit());
    cell.strip_prefix('#').is_some_and(|name| name.split('_').all(is_capitals) && !is_colour(name))
}

/// `#GETTING_DATA` and its translations have the form of many a hashtag or password.
fn is_about_data(name: &str) -> bool {
    name.split('_').any(|word| word.starts_with("DAT") || word.starts_with("DONN"))
}

fn is_capitals(word: &str) -> bool {
    !word.is_empty() && word.chars().all(char::is_uppercase)
}

pub fn is_rounded(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}
