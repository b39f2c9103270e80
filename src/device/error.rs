//! How a CCID command fails.

use std::time::Duration;

use crate::error::{Error, ErrorKind};
use crate::wire::ccid::{CardState, Outcome, Reply, SlotError};

#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error(
        "the reader did not answer {command} within {:.1} s; it may or may not have run. Try again, \
         with a longer --timeout if the card is slow", waited.as_secs_f32()
    )]
    Silent { command: &'static str, waited: Duration },
    #[error(
        "the reader kept asking for more time for {command} for {:.1} s; it may or may not have run. \
         Give a longer --timeout if the card is that slow", waited.as_secs_f32()
    )]
    Endless { command: &'static str, waited: Duration },
    #[error(
        "the reader keeps sending what is no answer to {command}; unplug it and plug it in again"
    )]
    Babbling { command: &'static str },
    #[error(
        "{selector} is silent, and could not be revived; unplug it for a few seconds and plug it in again"
    )]
    Dead { selector: String },
    #[error(
        "the reader reported a hardware fault (code {code:02X}); take the card out and check it"
    )]
    Hardware { code: u8 },
    #[error("the card left the reader; hold it still until the command has finished")]
    CardGone,
    #[error(
        "the card did not answer; check that it takes this command and lies still on the reader"
    )]
    Mute { card: CardState },
    #[error("the reader refused {command}: {error}")]
    Refused { command: &'static str, error: SlotError },
    #[error(
        "the APDU has {len} bytes, and this reader takes at most {limit}; send it in shorter commands"
    )]
    TooLong { len: usize, limit: usize },
}

impl CommandError {
    /// What is wrong with the reply to a command for the reader itself, if anything.
    pub fn of_reply(command: &'static str, reply: &Reply) -> Option<Self> {
        match reply.outcome() {
            _ if reply.is_mute() => Some(Self::Mute { card: reply.card() }),
            Outcome::Failed(error) => Some(Self::Refused { command, error }),
            _ => None,
        }
    }

    /// The same for a command that needs the card.
    pub fn of_card_reply(command: &'static str, reply: &Reply) -> Option<Self> {
        let problem = Self::of_reply(command, reply)?;
        Some(if reply.card() == CardState::Absent { Self::CardGone } else { problem })
    }
}

impl From<CommandError> for Error {
    fn from(error: CommandError) -> Self {
        let kind = match error {
            CommandError::Silent { .. }
            | CommandError::Endless { .. }
            | CommandError::Dead { .. } => ErrorKind::Timeout,
            CommandError::Babbling { .. } => ErrorKind::Malformed,
            CommandError::Hardware { .. } => ErrorKind::Io,
            CommandError::CardGone => ErrorKind::CardRemoved,
            CommandError::Mute { .. } => ErrorKind::NoResponse,
            CommandError::Refused { .. } => ErrorKind::Refused,
            CommandError::TooLong { .. } => ErrorKind::Unsupported,
        };
        Self::new(kind, error)
    }
}
