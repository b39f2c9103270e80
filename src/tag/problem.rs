//! Why a tag cannot do what was asked.

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::reader::acs::is_turned_down;
use crate::wire::kind::CardKind;

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("this {} has no {feature}", family_name(*.kind))]
    Lacks { kind: CardKind, feature: &'static str },
    #[error("the tag is not formatted for NDEF")]
    Unformatted,
    #[error("the tag cannot be formatted for NDEF: {0}")]
    Unformattable(&'static str),
    #[error("the tag uses version {:X}.{:X} of its NDEF mapping, which is not supported", .0 >> 4, .0 & 0x0F)]
    Mapping(u8),
    #[error(
        "the tag announces a message of {len} bytes but has room for {capacity}; write a new one"
    )]
    Overlong { len: usize, capacity: usize },
    #[error("the tag's message is read-only; use another tag")]
    ReadOnly,
    #[error(
        "the message has {len} bytes but the tag holds {capacity}; shorten it or use a larger tag"
    )]
    TooLarge { len: usize, capacity: usize },
    #[error("there is no {place}: this tag ends at {last}")]
    NoSuchBlock { place: String, last: String },
    #[error("give whole {unit}s of {block_len} bytes, not {len} bytes")]
    NotWholeBlocks { unit: &'static str, block_len: usize, len: usize },
    #[error("{place} is not user memory ({role}) and a write to it cannot be undone")]
    NeedsPermanent { place: String, role: String },
    #[error("the tag is not blank ({0}); formatting it cannot be undone")]
    NotBlank(String),
    #[error("{0}, which cannot be undone")]
    Final(&'static str),
    #[error(
        "the tag holds no NDEF message that a phone would find, but other data from byte {0} on"
    )]
    ForeignData(usize),
    #[error(
        "the card's application directory (MAD) has a wrong checksum, so phones find no message on it"
    )]
    BrokenDirectory,
    #[error("the tag's mirror shows its UID or counter in bytes {} to {}, and would spoil what is written there", .0.start, .0.end - 1)]
    Mirror(std::ops::Range<usize>),
    #[error("{place} cannot be written: {reason}")]
    Unwritable { place: String, reason: String },
    #[error(
        "{0} does not read back as it was written; the tag may be locked or worn out, or have a mirror there"
    )]
    ReadBack(String),
}

impl Problem {
    pub fn with_remedy(self, remedy: impl Into<Option<Remedy>>) -> Error {
        Error::from(self).with_remedy(remedy)
    }
}

/// An NTAG has the ATR of an Ultralight.
fn family_name(kind: CardKind) -> String {
    match kind {
        CardKind::MifareUltralight => "Ultralight or NTAG".to_owned(),
        _ => kind.to_string(),
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        use Problem::*;
        let kind = match problem {
            Lacks { .. } | Unformatted | Unformattable(_) | Mapping(_) | ForeignData(_) => {
                ErrorKind::Unsupported
            }
            Overlong { .. } | BrokenDirectory => ErrorKind::Malformed,
            ReadOnly | TooLarge { .. } | Unwritable { .. } | ReadBack(_) | Mirror(_) => {
                ErrorKind::Refused
            }
            NoSuchBlock { .. }
            | NotWholeBlocks { .. }
            | NeedsPermanent { .. }
            | NotBlank(_)
            | Final(_) => ErrorKind::InvalidInput,
        };
        let remedy = match problem {
            Unformatted | ForeignData(_) => Some(Remedy::Format),
            Mirror(_) => Some(Remedy::AvoidMirror),
            NeedsPermanent { .. } | NotBlank(_) | Final(_) => Some(Remedy::AllowPermanent),
            _ => None,
        };
        Self::new(kind, problem).with_remedy(remedy)
    }
}

/// `error`, if it is a refusal. One that is blamed on the card's leaving still has the refusal's
/// detail, which then says nothing about the card.
pub fn as_refusal(error: &Error) -> Option<&Error> {
    (error.kind() == ErrorKind::Refused).then_some(error)
}

/// `None` if the tag or the reader turned the command down; other failures stay errors.
pub fn unless_declined<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if is_turned_down(&error) || error.kind() == ErrorKind::Unsupported => Ok(None),
        result => result.map(Some),
    }
}

/// `None` if the tag said no. Silence and nonsense stay errors, so that a bad link does not pass
/// for protected memory.
pub fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Refused => Ok(None),
        result => result.map(Some),
    }
}

/// `None` if the tag has no NDEF layout yet.
pub fn unless_unformatted<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error)
            if matches!(error.detail(), Some(Problem::Unformatted | Problem::BrokenDirectory))
                && error.kind() != ErrorKind::CardRemoved =>
        {
            Ok(None)
        }
        result => result.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_that_left_has_neither_refused_nor_shown_itself_unformatted() {
        let left = |error: Error| error.caused_by(ErrorKind::CardRemoved, "the card left");
        let refusal = left(crate::wire::apdu::StatusWord::FAILED.refusal("READ"));
        assert!(as_refusal(&refusal).is_none() && refusal.status_word().is_some());
        assert!(unless_unformatted::<()>(Err(left(Problem::Unformatted.into()))).is_err());
    }
}
