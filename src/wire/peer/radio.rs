//! How two peers share the air.

use std::fmt;

use crate::wire::pn532::BitRate;

/// Who makes the field.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// The initiator makes it, and the target answers as a card does.
    #[default]
    Passive,
    /// Each side makes it while it sends.
    Active,
}

/// A speed of NFC-DEP.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Speed {
    /// 106 kbit/s.
    #[default]
    Kbps106,
    /// 212 kbit/s.
    Kbps212,
    /// 424 kbit/s.
    Kbps424,
}

impl Speed {
    pub(crate) const ALL: [Self; 3] = [Self::Kbps106, Self::Kbps212, Self::Kbps424];

    /// The speed is 106 kbit/s times two to this power.
    pub(crate) fn exponent(self) -> u8 {
        self as u8
    }

    pub(crate) fn from_exponent(exponent: u8) -> Option<Self> {
        Self::ALL.get(usize::from(exponent)).copied()
    }

    pub(crate) fn bit_rate(self) -> BitRate {
        self.exponent().into()
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bit_rate().fmt(f)
    }
}
