//! How each kind of card lays out its memory, as far as files care.

use std::ops::Range;

use super::CardImage;
use crate::wire::kind::CardKind::{self, *};
use crate::wire::tag::classic::{self, Sector};
use crate::wire::tag::type1;
use crate::wire::tag::type2::{self, Chip, Claim, Layout};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Classic,
    Type2,
    Topaz,
    Felica,
    Vicinity,
    /// Cards with files, or with no known content.
    Files,
}

impl Family {
    pub fn of(kind: CardKind) -> Self {
        match kind {
            Topaz => Self::Topaz,
            Felica => Self::Felica,
            Iso15693 => Self::Vicinity,
            _ if classic_size(kind) > 0 => Self::Classic,
            _ if Chip::of(kind, 0).is_some() => Self::Type2,
            _ => Self::Files,
        }
    }

    pub fn block_size(self) -> usize {
        match self {
            Self::Type2 | Self::Vicinity => type2::PAGE_LEN,
            Self::Topaz => type1::BLOCK_LEN,
            Self::Classic | Self::Felica | Self::Files => classic::BLOCK_LEN,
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
    let blocks = |sector: Sector| sector.first_block().into()..usize::from(sector.trailer()) + 1;
    Sector::all(classic::sector_count(kind).unwrap_or(0)).map(blocks)
}

/// Zero for a card that is no Classic.
pub fn classic_size(kind: CardKind) -> usize {
    classic::memory_size(kind).unwrap_or(0)
}

/// The smallest Type 2 chip of this kind that holds `size` bytes. A tag that could not be
/// identified is dumped as an Ultralight, at any size.
pub fn type2_chip(kind: CardKind, size: usize) -> Option<Chip> {
    let pages = size.div_ceil(type2::PAGE_LEN);
    Chip::of(kind, pages).or((kind == MifareUltralight).then(|| Chip::of_pages(pages)))
}

/// The same, with the last pages of an unlisted chip made out where they are like NXP's.
pub fn type2_layout(image: &CardImage) -> Option<Chip> {
    let chip = type2_chip(image.kind, image.memory.len())?;
    let surveyed =
        (!chip.is_listed).then(|| Layout::surveyed(image.memory.zero_filled(), Claim::Unlisted));
    Some(surveyed.filter(|layout| layout.is_size_known).map_or(chip, |layout| layout.chip))
}

/// The size of a Type 2 chip less its password or key pages, which some tools leave out.
pub fn size_without_secrets(chip: Chip) -> usize {
    type2::PAGE_LEN * (0..chip.pages).filter(|&page| !chip.role(page).is_secret()).count()
}
