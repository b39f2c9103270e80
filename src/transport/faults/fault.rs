//! The things that go wrong between a host and a reader.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, ErrorKind};

/// One way for a command to go wrong. Displays as, and parses from, a name such as `lost-reply`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// The command never reaches the reader.
    LostCommand,
    /// The command runs, but its reply never comes.
    LostReply,
    /// The reply comes only after the next command has been sent.
    LateReply,
    /// The reply comes, and again after the next command.
    DoubledReply,
    /// The reply stops short.
    TruncatedReply,
    /// The reply's type, length, slot or sequence number is wrong. Its data stays right: CCID has no
    /// checksum of its own, and USB and the serial framing reject damaged data.
    CorruptReply,
    /// An old reply comes first.
    StaleReply,
    /// The command runs, but the reader asks for more time until it is aborted.
    EndlessExtensions,
    /// The command runs, and both bulk pipes stall until they are cleared.
    Stall,
    /// A hardware-error notice comes instead of the reply.
    HardwareError,
    /// The reader takes nothing until it is reset.
    Wedge,
    /// The reader is gone until [`Faults::plug_in`](super::Faults::plug_in).
    Unplug,
    /// The function given to [`Faults::on_card_change`](super::Faults::on_card_change) runs, just
    /// before or just after the command.
    CardChange,
}

impl Fault {
    /// Every fault.
    pub const ALL: &[Self] = &[
        Self::LostCommand,
        Self::LostReply,
        Self::LateReply,
        Self::DoubledReply,
        Self::TruncatedReply,
        Self::CorruptReply,
        Self::StaleReply,
        Self::EndlessExtensions,
        Self::Stall,
        Self::HardwareError,
        Self::Wedge,
        Self::Unplug,
        Self::CardChange,
    ];
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::LostCommand => "lost-command",
            Self::LostReply => "lost-reply",
            Self::LateReply => "late-reply",
            Self::DoubledReply => "doubled-reply",
            Self::TruncatedReply => "truncated-reply",
            Self::CorruptReply => "corrupt-reply",
            Self::StaleReply => "stale-reply",
            Self::EndlessExtensions => "endless-extensions",
            Self::Stall => "stall",
            Self::HardwareError => "hardware-error",
            Self::Wedge => "wedge",
            Self::Unplug => "unplug",
            Self::CardChange => "card-change",
        })
    }
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|fault| fault.to_string() == text).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            Error::new(
                ErrorKind::InvalidInput,
                format!("{text:?} is not a fault; choose from {}", known.join(", ")),
            )
        })
    }
}

/// SplitMix64. A seed must give the same faults in every release, so this is not left to a crate.
#[derive(Debug)]
pub struct Dice(pub u64);

impl Dice {
    /// A number below `bound`, which must not be zero.
    pub fn roll(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }
}
