//! Text records: a status byte, a language code, then UTF-8 or UTF-16.

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::rest;
use nom::number::complete::u8 as byte;

use super::content::{malformed, utf8};
use super::record::{TEXT, invalid};
use super::{Record, TypeFormat};
use crate::error::Result;
use crate::wire::codec::whole;

const UTF16_BIT: u8 = 0x80;
const LANGUAGE_LEN_BITS: u8 = 0x3F;

/// How a Text record stores its text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// UTF-8.
    Utf8,
    /// UTF-16. It is read in either byte order, and written big-endian with a byte-order mark.
    Utf16,
}

/// The content of a Text record.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Text {
    /// The text.
    pub text: String,
    /// Its language, such as `en` or `pt-BR`.
    pub language: String,
    /// How it is stored.
    pub encoding: Encoding,
}

impl Text {
    /// Text to be stored as UTF-8.
    pub fn new(text: &str, language: &str) -> Self {
        Self { text: text.into(), language: language.into(), encoding: Encoding::Utf8 }
    }

    /// The record. Fails unless the language is 1 to 63 letters, digits and hyphens.
    pub fn to_record(&self) -> Result<Record> {
        let language = self.language.as_bytes();
        let is_code = language.iter().all(|&c| c.is_ascii_alphanumeric() || c == b'-');
        if !is_code || !(1..=LANGUAGE_LEN_BITS.into()).contains(&language.len()) {
            return Err(invalid("a language looks like en or pt-BR, with at most 63 characters"));
        }
        let mut payload = [&[language.len() as u8], language].concat();
        match self.encoding {
            Encoding::Utf8 => payload.extend(self.text.as_bytes()),
            Encoding::Utf16 => {
                payload[0] |= UTF16_BIT;
                let units = std::iter::once(0xFEFF).chain(self.text.encode_utf16());
                payload.extend(units.flat_map(u16::to_be_bytes));
            }
        }
        Ok(Record::known(TypeFormat::WellKnown, TEXT, payload))
    }

    pub(super) fn decode(payload: &[u8]) -> Result<Self> {
        let parts = byte.flat_map(|status| {
            (take(status & LANGUAGE_LEN_BITS), rest).map(move |parts| (status, parts))
        });
        let (status, (language, body)) = whole(parts, payload)
            .ok_or_else(|| malformed("Text", "it ends before its language code does"))?;
        let (text, encoding) = match status & UTF16_BIT {
            0 => (utf8("Text", body)?, Encoding::Utf8),
            _ => {
                (utf16(body).ok_or_else(|| malformed("Text", "it is not UTF-16"))?, Encoding::Utf16)
            }
        };
        Ok(Self { text, language: utf8("Text", language)?, encoding })
    }
}

impl Record {
    /// A Text record in UTF-8. For UTF-16, see [`Text::to_record`].
    pub fn text(text: &str, language: &str) -> Result<Self> {
        Text::new(text, language).to_record()
    }
}

/// Big-endian unless a byte-order mark says otherwise.
fn utf16(bytes: &[u8]) -> Option<String> {
    let (body, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xFF, 0xFE, body @ ..] => (body, u16::from_le_bytes),
        [0xFE, 0xFF, body @ ..] | body => (body, u16::from_be_bytes),
    };
    let (units, []) = body.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}
