//! The first two configuration pages of Ultralight EV1 and NTAG21x.

use std::ops::Range;

use super::chip::Series;
use super::{Chip, FIRST_USER_PAGE, PAGE_LEN};

const MIRROR: usize = 0;
const MIRROR_PAGE: usize = 2;
const AUTH0: usize = 3;
const ACCESS: usize = 4;

/// Bits of the ACCESS byte.
const PROTECT_READS: u8 = 0x80;
const FROZEN: u8 = 0x40;
const COUNTER_ON: u8 = 0x10;
const ATTEMPT_LIMIT: u8 = 0x07;

/// What an NTAG's mirror shows, as upper-case hex.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum MirrorContent {
    /// 14 characters.
    Uid,
    /// The count of reads, in 6 characters.
    Counter,
    /// Both, with an `x` between them.
    UidAndCounter,
    /// On an NTAG213 TT: the tamper message, after whatever else is switched on.
    WithTamper,
}

/// Where an NTAG shows its UID or its counter in place of what its memory holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mirror {
    /// What it shows.
    pub content: MirrorContent,
    /// The address of its first byte, which is four times its page and then its place in that.
    pub start: usize,
}

impl MirrorContent {
    /// The most characters that it takes.
    pub fn text_len(self) -> usize {
        match self {
            Self::Uid => 14,
            Self::Counter => 6,
            Self::UidAndCounter => 21,
            Self::WithTamper => 30,
        }
    }
}

impl Mirror {
    /// A mirror over the first placeholder in a tag's `memory` that is long enough for `content`.
    ///
    /// A placeholder is a run of the character `0`. It may have the `x` that the tag puts
    /// between its UID and its counter.
    pub fn find(content: MirrorContent, memory: &[u8]) -> Option<Self> {
        let separator = (MirrorContent::Uid.text_len(), b'x');
        let is_placeholder = |bytes: &[u8]| {
            bytes.iter().enumerate().all(|(at, &byte)| byte == b'0' || (at, byte) == separator)
        };
        let start = memory.windows(content.text_len()).position(is_placeholder)?;
        Some(Self { content, start })
    }

    pub(crate) fn bytes(self) -> Range<usize> {
        self.start..self.start + self.content.text_len()
    }
}

/// The values of MIRROR_CONF, from 1 on.
const CONTENTS: [MirrorContent; 3] =
    [MirrorContent::Uid, MirrorContent::Counter, MirrorContent::UidAndCounter];

/// Where MIRROR_BYTE is in its byte. MIRROR_CONF follows it.
fn mirror_shift(chip: Chip) -> Option<u8> {
    match chip.series {
        Series::Ntag | Series::SmallNtag => Some(4),
        Series::Tamper => Some(3),
        _ => None,
    }
}

/// All eight bytes are kept, so that a change leaves the other settings as they were.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Config(pub [u8; 8]);

impl Config {
    /// The AUTH0 that protects nothing.
    pub const UNPROTECTED: u8 = 0xFF;

    /// With nothing but this ACCESS byte.
    pub fn with_access(access: u8) -> Self {
        Self([0, 0, 0, 0, access, 0, 0, 0])
    }

    pub fn first_protected_page(self) -> u8 {
        self.0[AUTH0]
    }

    pub fn protects_reads(self) -> bool {
        self.0[ACCESS] & PROTECT_READS != 0
    }

    /// CFGLCK: these two pages can never be written again.
    pub fn is_locked(self) -> bool {
        self.0[ACCESS] & FROZEN != 0
    }

    pub fn counts_reads(self) -> bool {
        self.0[ACCESS] & COUNTER_ON != 0
    }

    /// AUTHLIM; 0 allows any number of wrong passwords.
    pub fn attempt_limit(self) -> u8 {
        self.0[ACCESS] & ATTEMPT_LIMIT
    }

    pub fn with_protection(mut self, first_page: u8, reads_too: bool) -> Self {
        self.0[AUTH0] = first_page;
        self.with_flag(PROTECT_READS, reads_too)
    }

    pub fn with_counter(self, on: bool) -> Self {
        self.with_flag(COUNTER_ON, on)
    }

    fn with_flag(mut self, flag: u8, on: bool) -> Self {
        self.0[ACCESS] = self.0[ACCESS] & !flag | if on { flag } else { 0 };
        self
    }

    /// Whether some chip would have a mirror on with these bytes.
    pub fn may_mirror(self) -> bool {
        usize::from(self.0[MIRROR_PAGE]) >= FIRST_USER_PAGE
    }

    pub fn mirror(self, chip: Chip) -> Option<Mirror> {
        let bits = self.0[MIRROR] >> mirror_shift(chip).filter(|_| self.may_mirror())?;
        let content = match usize::from(bits >> 2) {
            _ if chip.series == Series::SmallNtag => MirrorContent::Uid,
            0 => return None,
            mode => CONTENTS.get(mode - 1).copied().unwrap_or(MirrorContent::WithTamper),
        };
        Some(Mirror {
            content,
            start: PAGE_LEN * usize::from(self.0[MIRROR_PAGE]) + usize::from(bits & 3),
        })
    }

    /// `None` if the chip has no such mirror.
    pub fn with_mirror(mut self, chip: Chip, mirror: Option<Mirror>) -> Option<Self> {
        let shift = mirror_shift(chip)?;
        let (mode, start) = match mirror {
            None => (0, 0),
            Some(Mirror { content: MirrorContent::Uid, start })
                if chip.series == Series::SmallNtag =>
            {
                (0, start)
            }
            Some(_) if chip.series == Series::SmallNtag => return None,
            Some(Mirror { content, start }) => {
                (CONTENTS.iter().position(|&it| it == content)? + 1, start)
            }
        };
        let others = self.0[MIRROR] & !(u8::MAX << shift);
        self.0[MIRROR] = others | (((mode << 2) | (start % PAGE_LEN)) as u8) << shift;
        self.0[MIRROR_PAGE] = (start / PAGE_LEN).try_into().ok()?;
        Some(self)
    }
}
