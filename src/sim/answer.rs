//! Picking the command that some bytes spell, and its answer before that becomes a CCID reply.

use std::time::Duration;

use crate::wire::codec::Command;

pub const OK: [u8; 2] = [0x90, 0x00];
pub const FAILED: [u8; 2] = [0x63, 0x00];
pub const NOT_SUPPORTED: [u8; 2] = [0x6A, 0x81];

pub enum Answer {
    Data(Vec<u8>),
    /// The reader is busy that long first.
    Delayed(Duration, Vec<u8>),
    /// The answer depends on a card or a peer, for which the reader waits at most that long.
    Pending(Duration),
    /// The card or the chip said nothing.
    Mute,
    /// The reader does not know the command, or its chip cannot make it out.
    Unsupported,
}

impl Answer {
    /// The data and `90 00`, or the `63 00` that stands for every failure.
    pub fn or_failed(data: Option<Vec<u8>>) -> Self {
        Self::Data(data.map_or(FAILED.to_vec(), |data| [&data[..], &OK].concat()))
    }

    pub fn bytes(bytes: impl Into<Vec<u8>>) -> Self {
        Self::Data(bytes.into())
    }
}

/// Answers `command` at once.
pub fn now<C: Command>(command: &C, response: C::Response) -> Answer {
    Answer::Data(command.encode_response(&response))
}

/// Gives `Some(answer)` for the first listed command that all of `$input` parses as, and `None`
/// if there is none. An arm is `Type as pattern => answer`.
macro_rules! dispatch {
    ($input:expr, { $($command:ty as $parsed:pat => $answer:expr,)* }) => {
        $(if let Ok(([], $parsed)) = <$command as $crate::wire::codec::Command>::parse($input) {
            #[allow(unreachable_code, reason = "an arm may return")]
            Some($answer)
        } else)* {
            None
        }
    };
}
pub(super) use dispatch;
