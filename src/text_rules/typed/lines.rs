//! Blanks, comments and titles.

use crate::error::{Error, ErrorKind};
use crate::text_rules::text::Printable;

/// The most bytes in a line. An extended APDU with `0x` and a comma at each byte takes 384 KiB.
pub const LONGEST_LINE: usize = 1 << 20;

/// A heading may take this many lines. More is prose, and no file of ours.
const MOST_TITLE_LINES: usize = 5;

/// The line of this number is over [`LONGEST_LINE`].
#[derive(Debug, thiserror::Error)]
#[error("line {0} is over the limit of 1 MiB; check that this is the right input")]
pub struct LineTooLong(pub usize);

impl From<LineTooLong> for Error {
    fn from(problem: LineTooLong) -> Self {
        Self::new(ErrorKind::InvalidInput, problem)
    }
}

/// The characters of no width that come along with text copied from a web page or a PDF.
pub(super) fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{AD}' | '\u{34F}' | '\u{61C}' | '\u{180E}' | '\u{FE0F}' | '\u{FEFF}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{2069}'
    )
}

/// Whether `c` is a space of any kind, no-break and invisible ones included.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || is_invisible(c)
}

/// The text without blanks at either end.
pub fn trim(text: &str) -> &str {
    text.trim_matches(is_blank)
}

/// The runs of text between blanks.
pub fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> + Clone {
    text.split(is_blank).filter(|word| !word.is_empty())
}

/// A line without its outer blanks and its comment, which starts at `#` or `//`.
pub fn content(line: &str) -> &str {
    let before = |line, mark| str::split_once(line, mark).map_or(line, |parts| parts.0);
    trim(before(before(line, "#"), "//"))
}

/// The number and the [`content`] of each line that has any.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    (1..).zip(text.lines().map(content)).filter(|(_, line)| !line.is_empty())
}

/// As [`lines`], without the titles at the top. `starts` knows the first line of the data.
pub fn untitled(
    text: &str,
    starts: impl Fn(&str) -> bool,
) -> impl Iterator<Item = (usize, &str)> + Clone {
    let is_underline = |line: &str| line.chars().all(|c| "=*_~-".contains(c));
    let is_heading = |line: &str| !starts(line) && (is_title(line) || is_underline(line));
    let count = lines(text).take(MOST_TITLE_LINES).take_while(|line| is_heading(line.1)).count();
    // With nothing after them they are no titles, and whoever reads them says what is wrong.
    let is_followed = lines(text).nth(count).is_some_and(|line| !is_heading(line.1));
    lines(text).skip(if is_followed { count } else { 0 })
}

/// Whether a line starts with words, and not with hex that has a slip in it.
pub fn is_title(line: &str) -> bool {
    /// A date may lead a title, but a key may not.
    const MOST_DIGITS_BEFORE: usize = 9;
    let mut before = 0;
    for run in line.split(|c: char| !c.is_alphanumeric() && !is_invisible(c)) {
        let run = run.strip_prefix("0x").or(run.strip_prefix("0X")).unwrap_or(run);
        let len = run.chars().count();
        let others = run.chars().filter(|&c| !c.is_ascii_hexdigit() && !is_invisible(c)).count();
        let is_word = match len {
            8.. => 4 * others > len,
            3.. => others >= 2 || others == 1 && run.chars().all(char::is_alphabetic),
            _ => others == 2 && !run.is_ascii(),
        };
        if is_word {
            return true;
        }
        before += len;
        if before > MOST_DIGITS_BEFORE {
            break;
        }
    }
    false
}

/// The start of a text, short and safe enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 40;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}...", Printable(&text[..end])),
        None => Printable(text).to_string(),
    }
}
