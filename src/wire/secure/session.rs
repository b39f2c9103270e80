//! A session with a card, in any scheme.

use std::fmt;

use super::cipher::Bytes;
use super::ev1::Ev1;
use super::ev2::{Ev2, Transaction};
use super::legacy::Legacy;
use super::message::{KeyChange, Message, Protection};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::tag::desfire::codes::{self, status};

/// It is of no more use after an error status or a reply that does not check out.
pub enum SecureSession {
    Legacy(Legacy),
    Ev1(Ev1),
    Ev2(Ev2),
}

impl fmt::Debug for SecureSession {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecureSession")
    }
}

impl SecureSession {
    /// What to send after the command's code.
    pub fn protect(&mut self, message: &Message) -> Bytes {
        match self {
            Self::Legacy(session) => session.protect(message),
            Self::Ev1(session) => session.protect(message),
            Self::Ev2(session) => session.protect(message),
        }
    }

    /// The data in the whole reply to `message`, once it has passed every check.
    pub fn open(&mut self, message: &Message, status: u8, reply: &[u8]) -> Result<Bytes> {
        self.open_as(message.protection, message.reply_len, status, reply)
            .ok_or_else(|| forged(message.code))
    }

    /// What to send after the code of ChangeKey.
    pub fn change_key(&mut self, change: &KeyChange) -> Bytes {
        match self {
            Self::Legacy(session) => session.change_key(change),
            Self::Ev1(session) => session.change_key(change),
            Self::Ev2(session) => session.change_key(change),
        }
    }

    /// Checks the reply to a change of another key than the session's own.
    pub fn confirm_key_change(&mut self, reply: &[u8]) -> Result<()> {
        let data = self.open_as(Protection::Usual, None, status::DONE, reply);
        data.filter(|data| data.is_empty()).map(drop).ok_or_else(|| forged(codes::CHANGE_KEY))
    }

    /// Whether the card takes no more commands in it.
    pub fn is_spent(&self) -> bool {
        self.transaction().is_some_and(|transaction| transaction.counter == u16::MAX)
    }

    pub(super) fn transaction(&self) -> Option<Transaction> {
        match self {
            Self::Ev2(session) => Some(session.transaction),
            _ => None,
        }
    }

    fn open_as(
        &mut self,
        protection: Protection,
        len: Option<usize>,
        status: u8,
        reply: &[u8],
    ) -> Option<Bytes> {
        match self {
            Self::Legacy(session) => session.open(protection, len, reply),
            Self::Ev1(session) => session.open(protection, len, status, reply),
            Self::Ev2(session) => session.open(protection, status, reply),
        }
    }
}

fn forged(code: u8) -> Error {
    let problem = format!(
        "the reply to {} has a wrong MAC, checksum or padding, so it was changed on the way or \
         is in another mode; the command itself may have run",
        codes::name(code).unwrap_or("the command")
    );
    Error::new(ErrorKind::Malformed, problem)
}
