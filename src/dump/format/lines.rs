//! What the text formats share: lines, and hex in which a byte may be unknown.

use nom::combinator::all_consuming;
use nom::{IResult, Parser};
use zeroize::Zeroizing;

use super::problem::MAX_CONTENT;
use crate::dump::Memory;
use crate::text_rules::{text, typed};

/// The text of a file, or `None` if it is binary.
pub fn as_text(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let text = Zeroizing::new(text::decode(bytes).ok()?);
    // Keys such as FF FF FF hold no control byte, and so pass for text in some code page.
    let is_text = match typed::lines(&text).next() {
        Some(_) => {
            let letters = || typed::lines(&text).take(8).flat_map(|(_, line)| line.chars());
            2 * letters().filter(char::is_ascii).count() > letters().count()
        }
        None => !text.contains(char::REPLACEMENT_CHARACTER),
    };
    is_text.then_some(text)
}

/// The line of the first control byte, in a file that is text but for a few of them.
pub fn stray_byte(bytes: &[u8]) -> Option<usize> {
    let is_stray = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let odd = bytes.iter().filter(|&byte| is_stray(byte) || !byte.is_ascii()).count();
    let line = bytes.split(|&byte| byte == b'\n').position(|line| line.iter().any(is_stray))?;
    (20 * odd < bytes.len()).then_some(line + 1)
}

/// Each line's number and content, without titles, comments, outer blanks and empty lines.
pub fn content(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let starts_data = |line: &str| {
        let is_hex = typed::words(line)
            .next()
            .and_then(bytes)
            .is_some_and(|word| word.len() >= 6 && word.unknown_count() == 0);
        is_hex
            || line.starts_with(['{', '[', '+'])
            || after("Filetype", line).is_some()
            || bytes(line).is_some_and(|it| it.len() == 16)
    };
    typed::untitled(text, starts_data)
}

/// Reads hex bytes, with `??` or `--` for an unknown one.
pub fn bytes(text: &str) -> Option<Memory> {
    (text.len() <= 3 * MAX_CONTENT)
        .then(|| typed::hex_bytes(text).map(Result::ok).collect())
        .flatten()
}

/// Reads hex bytes that must all be known.
pub fn known_bytes(text: &str) -> Option<Vec<u8>> {
    bytes(text)?.iter().collect()
}

/// Reads a decimal number without a sign.
pub fn number(text: &str) -> Option<usize> {
    let parsed: IResult<_, _> =
        all_consuming(nom::character::complete::usize).parse(typed::trim(text));
    parsed.ok().map(|(_, number)| number)
}

/// What follows `prefix`, whatever its letter case.
pub fn after<'a>(prefix: &str, text: &'a str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// How a format writes bytes: the mark for an unknown one, and what goes between them.
#[derive(Debug, Clone, Copy)]
pub struct Spelling {
    pub unknown: &'static str,
    pub gap: &'static str,
}

impl Spelling {
    pub const DASHES: Self = Self { unknown: "--", gap: "" };

    pub fn write(self, memory: &Memory) -> String {
        let spell =
            |byte: Option<u8>| byte.map_or(self.unknown.into(), |byte| format!("{byte:02X}"));
        memory.iter().map(spell).collect::<Vec<_>>().join(self.gap)
    }

    /// One string for each `size` bytes.
    pub fn blocks(self, memory: &Memory, size: usize) -> impl Iterator<Item = String> {
        (0..memory.len()).step_by(size).map(move |at| self.write(&memory.slice(at..at + size)))
    }
}

/// The key that a line of a key list starts with. A label may follow it.
pub fn key(line: &str) -> Option<Zeroizing<Vec<u8>>> {
    let as_key = |text: &str| {
        known_bytes(text).map(Zeroizing::new).filter(|key| [6, 16].contains(&key.len()))
    };
    let is_gap = |c: char| typed::is_blank(c) || matches!(c, ',' | ';' | '=' | '(');
    let mut ends = line.char_indices().filter(|&(_, c)| is_gap(c)).map(|(at, _)| at).take(64);
    // Further hex after a key that is spelt in bytes is a slip, and no label.
    let is_label = |end: usize| !line[..end].contains(is_gap) || typed::is_title(&line[end..]);
    as_key(line).or_else(|| {
        ends.find_map(|end| {
            as_key(&line[..end]).filter(|_| {
                is_label(end) && known_bytes(&line[end..]).is_none_or(|rest| rest.len() < 6)
            })
        })
    })
}
