//! The things that go wrong between a host and a reader.

use std::str::FromStr;

use crate::error::Error;
use crate::wire::names::{Named, by_name, named_enum};

named_enum! {
    /// One way for a command to go wrong. Displays as, and parses from, a name such as `lost-reply`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Fault {
        /// The command never reaches the reader.
        LostCommand => "lost-command",
        /// The command runs, but its reply never comes.
        LostReply => "lost-reply",
        /// The reply comes only after the next command has been sent.
        LateReply => "late-reply",
        /// The reply comes, and again after the next command.
        DoubledReply => "doubled-reply",
        /// The reply stops short.
        TruncatedReply => "truncated-reply",
        /// The reply's type, length, slot or sequence number is wrong. Its data stays right: CCID has no
        /// checksum of its own, and USB and the serial framing reject damaged data.
        CorruptReply => "corrupt-reply",
        /// An old reply comes first.
        StaleReply => "stale-reply",
        /// The command runs, but the reader asks for more time until it is aborted.
        EndlessExtensions => "endless-extensions",
        /// The command runs, and both bulk pipes stall until they are cleared.
        Stall => "stall",
        /// A hardware-error notice comes instead of the reply.
        HardwareError => "hardware-error",
        /// The reader takes nothing until it is reset.
        Wedge => "wedge",
        /// The reader is gone until [`Faults::plug_in`](super::Faults::plug_in).
        Unplug => "unplug",
        /// The function given to [`Faults::on_card_change`](super::Faults::on_card_change) runs, just
        /// before or just after the command.
        CardChange => "card-change",
    }
}

impl Fault {
    /// Every fault.
    pub const ALL: &[Self] = Self::VARIANTS;
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        by_name(text, "a fault")
    }
}

/// SplitMix64. A seed must give the same faults in every release, so this is not left to a crate.
#[derive(Debug, Default)]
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
