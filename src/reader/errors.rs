//! Telling a reader's refusal from other trouble.

use crate::error::{Error, ErrorKind, Hint, Result};
use crate::wire::apdu::StatusWord;

/// A drop cannot fail, so what goes wrong in one is logged.
pub fn log_failure<T>(doing: &str, result: Result<T>) {
    if let Err(error) = result {
        log::warn!("{doing}: {error}");
    }
}

/// Whether `error` is how firmware turns down a command that it does not know.
pub fn is_turned_down(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Refused | ErrorKind::Malformed | ErrorKind::NoResponse)
}

pub fn unless_turned_down(error: Error) -> Result<()> {
    if is_turned_down(&error) { Ok(()) } else { Err(error) }
}

/// Whether `error` says that there is no card to talk to, as opposed to trouble with the reader.
pub fn is_cardless(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NoCard | ErrorKind::CardRemoved | ErrorKind::NoResponse)
}

/// The reader said no to one of its own commands, and the card had no part in that.
#[derive(Debug, thiserror::Error)]
#[error(
    "the reader itself refused {command} with {status}, whatever the card and its keys; readers.md in the manual lists what each reader can do"
)]
pub struct ReaderRefusal {
    pub command: &'static str,
    pub status: StatusWord,
}

/// For a command that never reaches the card, so that every status word is the reader's.
pub fn refusal_by_reader(command: &'static str) -> impl Fn(Error) -> Error {
    move |error| match StatusWord::of_error(&error) {
        Some(status) if error.kind() == ErrorKind::Refused => {
            Error::new(ErrorKind::Unsupported, ReaderRefusal { command, status })
                .with_status(status.0)
        }
        _ => error,
    }
}

/// The same for one that goes on to the card, whose refusal stays as it is.
pub fn unless_cards_doing(command: &'static str, error: Error) -> Error {
    match StatusWord::of_error(&error).map(StatusWord::to_bytes) {
        // A length, class, instruction or function that it does not know.
        Some([0x67 | 0x68 | 0x6C | 0x6D | 0x6E, _] | [0x6A, 0x81]) => {
            refusal_by_reader(command)(error)
        }
        _ => error,
    }
}

#[derive(Debug, thiserror::Error)]
#[error(
    "this reader takes a MIFARE Classic key only into its EEPROM, where it would replace the reader's key 0 for good"
)]
pub struct OnlyStoredKeys;

impl From<OnlyStoredKeys> for Error {
    fn from(problem: OnlyStoredKeys) -> Self {
        Self::new(ErrorKind::InvalidInput, problem).with_hint(Some(Hint::StoreKey))
    }
}
