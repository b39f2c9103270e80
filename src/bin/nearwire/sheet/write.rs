//! Rows of CSV that are safe to open in a spreadsheet, whatever their cells came from.

use nearwire::text::Printable;

/// One line, without its end. No cell can start another row or a formula, or drive a terminal.
pub fn csv_row<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> String {
    let quoted = |cell: String| match cell.contains([',', ';', '"']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    };
    let cells = cells.into_iter().map(|cell| quoted(inert(cell.as_ref())));
    cells.collect::<Vec<_>>().join(",")
}

/// The cell as [`csv_row`] stores it.
fn inert(cell: &str) -> String {
    let defused = |piece: &str| {
        let first = piece.chars().find(|&it| !it.is_whitespace() && it != '"');
        let is_formula = first.is_some_and(|first| "=+-@＝＋－＠".contains(first));
        format!("{}{piece}", if is_formula { "'" } else { "" })
    };
    // Where the decimal mark is a comma, Excel starts a cell at each semicolon, quoted or not.
    Printable(cell).to_string().split_inclusive(';').map(defused).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_becomes_a_row_a_formula_or_a_control_sequence() {
        for (cell, stored) in [
            ("plain é", "plain é"),
            ("a,\"b\"", "\"a,\"\"b\"\"\""),
            ("a\r\nb\u{1B}[2J\u{9B}\u{2028}", "a\\r\\nb\\u{1b}[2J\\u{9b}\\u{2028}"),
            ("=1+1", "'=1+1"),
            (" +1", "' +1"),
            ("-1", "'-1"),
            ("@SUM(A1)", "'@SUM(A1)"),
            ("\t=1", "\\t=1"),
            ("a;=1;\"=2", "\"a;'=1;'\"\"=2\""),
        ] {
            assert_eq!(csv_row(["x", cell]), format!("x,{stored}"));
        }
    }
}
