//! Hex in all the ways that people write it.

use super::lines::{is_blank, is_invisible, is_title};

/// The text may be a key, so these name a place in it and never quote it whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum HexError {
    /// A slip.
    #[error("{0:?} is not a hex digit; write bytes like \"FF CA 00\", \"ff:ca:00\" or FFCA00")]
    NotADigit(char),
    /// Words after the bytes, some of which could be read as bytes too.
    #[error("{0:?} is not a hex digit; put # before a remark")]
    Remark(char),
    /// The group, counted from 1, that ends in half a byte.
    #[error("hex group {0} has an odd number of digits; write each byte with two")]
    OddLength(usize),
    /// A dash may stand for a missing digit.
    #[error("a dash is not a hex digit, and may stand only between two bytes")]
    StrayDash,
    /// The mark of a dump, where every byte is needed.
    #[error("-- or ?? is not a hex digit, but marks an unknown byte; fill in its value")]
    Unknown,
    /// It is more likely a value that starts with `#` than a way to write no bytes.
    #[error("there are no bytes, only a comment, which starts at # or //")]
    OnlyComment,
}

fn is_gap(c: char) -> bool {
    is_blank(c) || c == ':' || c == ','
}

/// Word processors turn the hyphen into one of the others.
fn is_dash(c: char) -> bool {
    matches!(c, '-' | '\u{2010}'..='\u{2015}' | '\u{2212}')
}

/// Whether `c` may stand between two bytes.
pub fn is_separator(c: char) -> bool {
    is_gap(c) || is_dash(c)
}

/// The bytes of a line without a comment, `None` for `--` or `??`. It ends at the first error.
pub fn hex_bytes(line: &str) -> impl Iterator<Item = Result<Option<u8>, HexError>> + '_ {
    let mut scanner = Scanner { rest: line, group: 0 };
    std::iter::from_fn(move || scanner.byte().inspect_err(|_| scanner.rest = "").transpose())
}

struct Scanner<'a> {
    rest: &'a str,
    /// How many groups have begun.
    group: usize,
}

impl<'a> Scanner<'a> {
    fn byte(&mut self) -> Result<Option<Option<u8>>, HexError> {
        let is_first = self.group == 0;
        let before = self.rest.len();
        self.rest = self.rest.trim_start_matches(is_gap);
        if !self.rest.starts_with("--")
            && let Some(after) = self.rest.strip_prefix(is_dash)
        {
            self.rest = after.trim_start_matches(is_gap);
            if is_first || self.rest.is_empty() || self.rest.starts_with(is_dash) {
                return Err(HexError::StrayDash);
            }
        }
        let starts_group = is_first || self.rest.len() < before;
        self.group += usize::from(starts_group);
        while let Some(after) = self.after(["0x", "0X"]) {
            self.rest = after.trim_start_matches(is_gap);
        }
        if let Some(after) = self.after(["--", "??"]) {
            self.rest = after;
            return Ok(Some(None));
        }
        let start = self.rest;
        let digit = |c: char| match c.to_digit(16) {
            Some(digit) => Ok(digit as u8),
            None if starts_group && !is_first && is_title(start) => Err(HexError::Remark(c)),
            None => Err(HexError::NotADigit(c)),
        };
        let mut chars = start.chars();
        let Some(high) = chars.next().map(digit).transpose()? else { return Ok(None) };
        let low = chars.find(|&c| !is_invisible(c)).filter(|&c| !is_separator(c));
        let low = digit(low.ok_or(HexError::OddLength(self.group))?)?;
        self.rest = chars.as_str();
        Ok(Some(Some(high << 4 | low)))
    }

    fn after(&self, marks: [&str; 2]) -> Option<&'a str> {
        marks.into_iter().find_map(|mark| self.rest.strip_prefix(mark))
    }
}
