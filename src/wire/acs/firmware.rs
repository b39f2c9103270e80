//! The firmware's name for itself.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::{take_while, take_while_m_n};
use nom::combinator::verify;
use nom::sequence::terminated;

use crate::wire::codec::Parsed;

/// A firmware string, such as `ACR122U215` or `ACR1252U_V202.2`. It is printable ASCII.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Firmware(String);

impl Firmware {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The whole string.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The three digits of the version: 215 and 202 in the examples above, and 106 for `ACR1552 R FW 1.06.02`.
    pub fn version(&self) -> Option<u16> {
        if let Some((_, dotted)) = self.0.split_once(" FW ") {
            let mut parts = dotted.split('.').map(|part| part.parse::<u8>().map(u16::from).ok());
            return Some(100 * parts.next()?? + parts.next()??);
        }
        let after_product = self.0.trim_start_matches(char::is_alphabetic);
        let mut numbers = after_product.split(|c: char| !c.is_ascii_digit()).skip(1);
        numbers.find(|digits| digits.len() == 3)?.parse().ok()
    }

    /// Three characters at least, padding aside, so that no status word passes for text.
    pub(super) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let text = take_while_m_n(1, 255, |byte| (b' '..=b'~').contains(&byte));
        let text = verify(text.map(<[u8]>::trim_ascii_end), |text: &[u8]| text.len() >= 3);
        terminated(text, take_while(|byte| byte == 0))
            .map(|text| Self::new(String::from_utf8_lossy(text)))
            .parse(input)
    }
}

impl fmt::Display for Firmware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
