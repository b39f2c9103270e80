//! What the text formats share: lines, and hex in which a byte may be unknown.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while_m_n};
use nom::combinator::{all_consuming, iterator, value};
use nom::sequence::terminated;
use nom::{AsChar, IResult, Parser};
use zeroize::Zeroizing;

use super::MAX_CONTENT;
use crate::dump::Memory;
use crate::wire::text;

/// The text of a file, or `None` if it is binary.
pub fn as_text(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let text = Zeroizing::new(text::decode(bytes).ok()?);
    // Keys such as FF FF FF hold no control byte, and so pass for text in some code page.
    let is_text = match content(&text).next() {
        Some((_, line)) => 2 * line.chars().filter(char::is_ascii).count() > line.chars().count(),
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

/// Each line's number and content, without comments, outer blanks and empty lines.
pub fn content(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let stripped = text.lines().map(|line| line.split('#').next().unwrap_or(line).trim());
    (1..).zip(stripped).filter(|(_, line)| !line.is_empty())
}

/// Reads hex bytes, with `??` or `--` for an unknown one.
pub fn bytes(text: &str) -> Option<Memory> {
    fn byte(input: &str) -> IResult<&str, Option<u8>> {
        let digits = take_while_m_n(2, 2, AsChar::is_hex_digit);
        let known = digits.map_res(|digits| u8::from_str_radix(digits, 16).map(Some));
        let unknown = value(None, alt((tag("??"), tag("--"))));
        let gap = take_while(|c: char| c.is_whitespace() || c == ':');
        terminated(alt((known, unknown)), gap).parse(input)
    }
    if text.len() > 3 * MAX_CONTENT {
        return None;
    }
    let mut bytes = iterator(text.trim_start(), byte);
    let memory = bytes.by_ref().collect();
    matches!(bytes.finish(), Ok(("", ()))).then_some(memory)
}

/// Reads hex bytes that must all be known.
pub fn known_bytes(text: &str) -> Option<Vec<u8>> {
    bytes(text)?.iter().collect()
}

/// Reads a decimal number without a sign.
pub fn number(text: &str) -> Option<usize> {
    let parsed: IResult<_, _> = all_consuming(nom::character::complete::usize).parse(text.trim());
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
