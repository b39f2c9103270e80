//! What only some real readers do, and a timed reader does on request.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, ErrorKind};

/// A habit for [`SimReader::add_habit`](super::SimReader::add_habit). Displays as, and parses
/// from, a name such as `late-notices`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SimHabit {
    /// A card's coming or going is reported 2 s after the reader has noticed it.
    LateNotices,
    /// Each notice is sent twice.
    DoubledNotices,
    /// A contactless card is reported as there and as gone again, before it can be powered.
    FlappingNotices,
    /// The reader looks for no card until the host has tried to power one.
    PollsAfterPowerOn,
}

impl SimHabit {
    /// Every habit.
    pub const ALL: &[Self] =
        &[Self::LateNotices, Self::DoubledNotices, Self::FlappingNotices, Self::PollsAfterPowerOn];
}

impl fmt::Display for SimHabit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::LateNotices => "late-notices",
            Self::DoubledNotices => "doubled-notices",
            Self::FlappingNotices => "flapping-notices",
            Self::PollsAfterPowerOn => "polls-after-power-on",
        })
    }
}

impl FromStr for SimHabit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|habit| habit.to_string() == text).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            let problem = format!("{text:?} is not a habit; choose from {}", known.join(", "));
            Error::new(ErrorKind::InvalidInput, problem)
        })
    }
}
