//! How a CCID command fails.

use std::time::Duration;

use crate::error::{Error, ErrorKind, Remedy};
use crate::wire::ccid::{CardState, Outcome, Reply, SlotError};

#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error(
        "the reader did not answer {command} within {:.1} s; it may or may not have run. Try again, \
         with a longer timeout if the card is slow", waited.as_secs_f32()
    )]
    Silent { command: &'static str, waited: Duration },
    #[error(
        "the reader kept asking for more time for {command} for {:.1} s; it may or may not have run. \
         Allow a longer timeout if the card is that slow", waited.as_secs_f32()
    )]
    Endless { command: &'static str, waited: Duration },
    #[error(
        "the reader keeps sending what is no answer to {command}; unplug it and plug it in again"
    )]
    Flood { command: &'static str },
    #[error(
        "{selector} is silent, and no step of recovery helped; unplug it for a few seconds and plug it in again"
    )]
    Dead { selector: String },
    #[error(
        "the reader is busy with an earlier command, and has not run this one; let it finish and try \
         again, or allow a longer timeout"
    )]
    Busy,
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
    #[error(
        "the card did not answer, or answered with no bytes at all; check that it takes this \
         command and lies still on the reader"
    )]
    Empty,
    #[error(
        "the reader announced {announced} bytes in its reply to {command}, and sent only {received}; \
         the command has probably run. Ask the card for fewer bytes at a time"
    )]
    CutShort { command: &'static str, announced: usize, received: usize },
    #[error(
        "the reader broke {command} off by itself (FF), as some do when the card does not take a \
         command or falls silent; check the command, and that the card sits well"
    )]
    BrokenOff { command: &'static str },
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
            Outcome::Failed(SlotError::ABORTED) => Some(Self::BrokenOff { command }),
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
            CommandError::Flood { .. } | CommandError::CutShort { .. } => ErrorKind::Malformed,
            CommandError::Busy => ErrorKind::Busy,
            CommandError::Hardware { .. } => ErrorKind::Io,
            CommandError::CardGone => ErrorKind::CardRemoved,
            CommandError::Mute { .. } | CommandError::Empty => ErrorKind::NoResponse,
            CommandError::Refused { .. } | CommandError::BrokenOff { .. } => ErrorKind::Refused,
            CommandError::TooLong { .. } => ErrorKind::Unsupported,
        };
        let is_slow = matches!(
            error,
            CommandError::Silent { .. } | CommandError::Endless { .. } | CommandError::Busy
        );
        Self::new(kind, error).with_remedy(is_slow.then_some(Remedy::RaiseTimeout))
    }
}

impl Error {
    /// Whether this [`ErrorKind::NoResponse`] stands for an exchange that the reader called a
    /// success, with no bytes in the answer. That is how a card acknowledges some frames, but also
    /// how some readers report silence.
    pub fn is_empty_answer(&self) -> bool {
        matches!(self.detail(), Some(CommandError::Empty))
    }
}

/// Why a card cannot be switched to a protocol.
#[derive(Debug, thiserror::Error)]
pub enum ProtocolError {
    #[error("the card does not offer T={0}; choose T=0 or T=1, as its ATR allows")]
    NotOffered(u8),
    #[error("this reader cannot switch the card to T={0}; keep the present protocol")]
    NotByThisReader(u8),
    #[error("the card or the reader declined T={0}; the card was reset, and has another protocol")]
    Declined(u8),
}

impl From<ProtocolError> for Error {
    fn from(error: ProtocolError) -> Self {
        let is_declined = matches!(error, ProtocolError::Declined(_));
        Self::new(if is_declined { ErrorKind::Refused } else { ErrorKind::Unsupported }, error)
    }
}
