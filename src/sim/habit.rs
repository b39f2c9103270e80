//! What only some real readers do, and a timed reader does on request.

use std::str::FromStr;

use crate::error::Error;
use crate::wire::names::{Named, by_name, named_enum};

named_enum! {
    /// A habit for [`SimReader::add_habit`](super::SimReader::add_habit). Displays as, and parses
    /// from, a name such as `late-notices`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum SimHabit {
        /// A card's coming or going is reported 2 s after the reader has noticed it.
        LateNotices => "late-notices",
        /// Each notice is sent twice.
        DoubledNotices => "doubled-notices",
        /// A contactless card is reported as there and as gone again, before it can be powered.
        FlappingNotices => "flapping-notices",
        /// The reader looks for no card until the host has tried to power one.
        PollsAfterPowerOn => "polls-after-power-on",
    }
}

impl SimHabit {
    /// Every habit.
    pub const ALL: &[Self] = Self::VARIANTS;
}

impl FromStr for SimHabit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        by_name(text, "a habit")
    }
}
