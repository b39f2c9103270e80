//! How each kind of card lays out its memory, as far as files care.

use std::ops::Range;

use super::CardImage;
use crate::wire::kind::CardKind::{self, *};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Classic,
    Type2,
    Topaz,
    Felica,
    /// Cards with files, or with no known content.
    Files,
}

impl Family {
    pub fn of(kind: CardKind) -> Self {
        match kind {
            Topaz => Self::Topaz,
            Felica => Self::Felica,
            _ if classic_size(kind) > 0 => Self::Classic,
            _ if Type2Chip::find(kind, 0).is_some() => Self::Type2,
            _ => Self::Files,
        }
    }

    pub fn block_size(self) -> usize {
        match self {
            Self::Type2 => 4,
            Self::Topaz => 8,
            Self::Classic | Self::Felica | Self::Files => 16,
        }
    }

    /// The two families that Proxmark's formats were made for.
    pub fn is_mifare(self) -> bool {
        matches!(self, Self::Classic | Self::Type2)
    }
}

/// From the smallest up.
pub const CLASSIC_KINDS: [CardKind; 4] =
    [MifareMini, MifareClassic1k, MifareClassic2k, MifareClassic4k];

/// The blocks of each sector; none for a card that is no Classic.
pub fn sectors(kind: CardKind) -> impl Iterator<Item = Range<usize>> {
    let count = match kind {
        MifareMini => 5,
        MifareClassic1k => 16,
        MifareClassic2k | MifarePlus2k => 32,
        MifareClassic4k | MifarePlus4k => 40,
        _ => 0,
    };
    let start = |sector: usize| 4 * sector + 12 * sector.saturating_sub(32);
    (0..count).map(move |sector| start(sector)..start(sector + 1))
}

pub fn classic_size(kind: CardKind) -> usize {
    sectors(kind).last().map_or(0, |blocks| 16 * blocks.end)
}

#[derive(Debug, Clone, Copy)]
pub struct Type2Chip {
    pub kind: CardKind,
    pub size: usize,
    /// The size without the password or key pages.
    pub readable_size: usize,
    pub version: Option<[u8; 8]>,
}

impl Type2Chip {
    pub fn all() -> impl Iterator<Item = Self> {
        [
            (MifareUltralight, 16, 0, None),
            (MifareUltralightC, 48, 4, None),
            (Ntag203, 42, 0, None),
            (MifareUltralightEv1, 20, 2, Some([3, 1, 0x0B])),
            (MifareUltralightEv1, 41, 2, Some([3, 1, 0x0E])),
            (Ntag210, 20, 2, Some([4, 1, 0x0B])),
            (Ntag212, 41, 2, Some([4, 1, 0x0E])),
            (Ntag213, 45, 2, Some([4, 2, 0x0F])),
            (Ntag215, 135, 2, Some([4, 2, 0x11])),
            (Ntag216, 231, 2, Some([4, 2, 0x13])),
        ]
        .into_iter()
        .map(|(kind, pages, secret, version): (_, usize, usize, Option<[u8; 3]>)| Self {
            kind,
            size: 4 * pages,
            readable_size: 4 * (pages - secret),
            version: version.map(|[a, b, c]| [0, 4, a, b, 1, 0, c, 3]),
        })
    }

    /// The smallest chip of this kind that holds `size` bytes.
    pub fn find(kind: CardKind, size: usize) -> Option<Self> {
        Self::all().find(|chip| chip.kind == kind && chip.size >= size)
    }

    pub fn of(image: &CardImage) -> Option<Self> {
        Self::find(image.kind, image.memory.len())
    }

    pub fn with_version(version: &[u8]) -> Option<Self> {
        let same = |own: [u8; 8]| [2, 4, 6].iter().all(|&at| version.get(at) == own.get(at));
        Self::all().find(|chip| chip.version.is_some_and(same))
    }
}

pub fn is_type3_attributes(block: &[u8]) -> bool {
    let sum: u16 = block[..14].iter().copied().map(u16::from).sum();
    block[0] >> 4 == 1 && block[14..] == sum.to_be_bytes()
}
