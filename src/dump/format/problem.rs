//! Why a file cannot be read or written. Dumps hold keys, so no message quotes a value.

use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Remedy};
use crate::wire::kind::CardKind;

/// The most bytes of content that a dump may describe. The largest card holds a thirtieth of it.
pub const MAX_CONTENT: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("the file is empty, or holds only comments")]
    Empty,
    #[error("this is a list of keys, not a card")]
    KeyList,
    #[error(
        "{0} bytes is not the size of any card (Classic: 320, 1024, 2048, 4096; Ultralight and \
         NTAG: 64, 80, 164, 168, 180, 192, 540, 924; Topaz: 120, 512); the file may be cut short, \
         or not be a dump"
    )]
    Size(usize),
    #[error(
        "line {0} does not start any dump or key list; nearwire reads raw images, Proxmark .eml \
         and .json, Flipper .nfc, MIFARE Classic Tool dumps, NFC Tools listings, and one key on each line"
    )]
    Unrecognised(usize),
    #[error("line {line} should be {expected}; correct it, or save the file again from its source")]
    Line { line: usize, expected: String },
    #[error("{field} should be {expected}; correct it, or save the file again from its source")]
    Field { field: String, expected: String },
    #[error("the file looks like text, but line {0} holds a control character; remove it")]
    StrayByte(usize),
    #[error("{count} lines of {digits} hex digits are not a whole card; the file may be cut short")]
    Lines { count: usize, digits: usize },
    #[error("{0} is missing; the file may be cut short")]
    Missing(String),
    #[error("{0} is given twice; remove the wrong one")]
    Twice(String),
    #[error(transparent)]
    Json(Error),
    #[error(
        "the file has the size of a {0}, but neither its UID nor its other fixed bytes; check that it is a dump"
    )]
    Content(CardKind),
    #[error(
        "files of type {0:?} are not supported; nearwire reads MIFARE, NTAG, Topaz, FeliCa and ISO 15693 dumps"
    )]
    Foreign(String),
    #[error("the card's content is over the limit of 1 MiB")]
    TooLarge,
    #[error("a {kind} does not fit the {format} format; use the extension .json")]
    DoesNotFit { kind: CardKind, format: String },
    #[error("the name {0:?} does not say which format to write; end it in {1}")]
    Extension(PathBuf, &'static str),
    #[error("this dump of a {0} holds no MIFARE Classic key")]
    NoKeys(CardKind),
    #[error("no line is a MIFARE Classic key of 12 hex digits, and the lines are not a whole dump")]
    NoShortKeys,
}

impl Problem {
    pub fn line(line: usize, expected: impl Into<String>) -> Self {
        Self::Line { line, expected: expected.into() }
    }

    pub fn field(field: &str, expected: impl Into<String>) -> Self {
        Self::Field { field: format!("{field:?}"), expected: expected.into() }
    }

    /// `name` comes from the file, so only its start is shown.
    pub fn foreign(name: &str) -> Self {
        Self::Foreign(name.chars().take(40).collect())
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        let remedy = matches!(problem, Problem::KeyList).then_some(Remedy::UseAsKeyList);
        Self::new(ErrorKind::InvalidInput, problem).with_remedy(remedy)
    }
}
