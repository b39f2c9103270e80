//! Telling a reader's refusal from other trouble.

use crate::error::{Error, ErrorKind, Result};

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
