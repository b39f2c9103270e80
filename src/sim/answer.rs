//! What a slot makes of a command, before it becomes a CCID reply.

use std::time::Duration;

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
