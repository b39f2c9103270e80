//! MIFARE Classic: sectors, access bits, value blocks and the application directory.

mod access;
pub mod mad;
mod value;

use std::ops::{Range, RangeInclusive};

pub use access::{AccessBits, DataAccess, KeyTypes, TrailerAccess};
pub use value::ValueBlock;

use crate::wire::kind::CardKind;

pub const BLOCK_LEN: usize = 16;

/// The fields of a trailer.
pub const KEY_A: Range<usize> = 0..6;
pub const ACCESS: Range<usize> = 6..9;
pub const USER_BYTE: usize = 9;
pub const KEY_B: Range<usize> = 10..16;

pub const FACTORY_KEY: [u8; 6] = [0xFF; 6];
/// Key A of the directory sectors.
pub const MAD_KEY: [u8; 6] = [0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5];
/// Key A of the NDEF sectors.
pub const NDEF_KEY: [u8; 6] = [0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7];

/// The user byte of an NDEF sector: mapping version 1.0, and the bits that make it read-only.
pub const NDEF_USER_BYTE: u8 = 0x40;
pub const NDEF_READ_ONLY: u8 = 0x03;

const SMALL_SECTORS: u8 = 32;
const FIRST_LARGE_BLOCK: u8 = 4 * SMALL_SECTORS;

/// `None` for the kinds that do not work like a Classic.
pub fn sector_count(kind: CardKind) -> Option<u8> {
    match kind {
        CardKind::MifareMini => Some(5),
        CardKind::MifareClassic1k => Some(16),
        CardKind::MifareClassic2k | CardKind::MifarePlus2k => Some(32),
        CardKind::MifareClassic4k | CardKind::MifarePlus4k => Some(40),
        _ => None,
    }
}

/// The size in bytes; `None` for the kinds that do not work like a Classic.
pub fn memory_size(kind: CardKind) -> Option<usize> {
    sector_count(kind).map(|count| Sector(count - 1).bytes().end)
}

/// The address of a block's first byte.
pub fn address(block: u8) -> usize {
    BLOCK_LEN * usize::from(block)
}

/// One of the 40 sectors that a card can have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Sector(u8);

impl Sector {
    /// How many the largest card has.
    pub const MOST: u8 = 40;

    /// The sector that holds `block`.
    pub const fn of(block: u8) -> Self {
        match block.checked_sub(FIRST_LARGE_BLOCK) {
            None => Self(block / 4),
            Some(beyond) => Self(SMALL_SECTORS + beyond / 16),
        }
    }

    /// The first `count` sectors.
    pub fn all(count: u8) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (0..count.min(Self::MOST)).map(Self)
    }

    /// Counted from 0.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The number of its first block.
    pub fn first_block(self) -> u8 {
        match self.0.checked_sub(SMALL_SECTORS) {
            None => 4 * self.0,
            Some(beyond) => FIRST_LARGE_BLOCK + 16 * beyond,
        }
    }

    /// The number of its last block, which holds its keys and access bits.
    pub fn trailer(self) -> u8 {
        self.first_block() + if self.0 < SMALL_SECTORS { 3 } else { 15 }
    }

    /// All its blocks but the trailer.
    pub fn data_blocks(self) -> Range<u8> {
        self.first_block()..self.trailer()
    }

    /// All its blocks.
    pub fn blocks(self) -> RangeInclusive<u8> {
        self.first_block()..=self.trailer()
    }

    /// Its addresses in the card's memory.
    pub fn bytes(self) -> Range<usize> {
        address(self.first_block())..address(self.trailer()) + BLOCK_LEN
    }
}

pub fn is_trailer(block: u8) -> bool {
    Sector::of(block).trailer() == block
}

/// Whether byte `at` of what was read from `block` belongs to a key, which the card shows as zeros.
pub fn is_hidden_key(block: u8, data: &[u8], at: usize) -> bool {
    let hides_key_b = || {
        AccessBits::of_trailer(data)
            .is_ok_and(|bits| bits.trailer().read_key_b == KeyTypes::Neither)
    };
    is_trailer(block) && (KEY_A.contains(&at) || KEY_B.contains(&at) && hides_key_b())
}

/// A trailer from its fields.
pub fn trailer(key_a: &[u8; 6], access: AccessBits, user_byte: u8, key_b: &[u8; 6]) -> Vec<u8> {
    [&key_a[..], &access.to_bytes(), &[user_byte], key_b].concat()
}

/// RATS, which a MIFARE Plus answers and a Classic does not.
pub const REQUEST_ATS: [u8; 2] = [0xE0, 0x80];

/// Whether an ATS or an ATR has the historical bytes of a MIFARE Plus.
pub fn names_plus(answer: &[u8]) -> bool {
    answer.windows(4).any(|bytes| bytes == [0xC1, 0x05, 0x2F, 0x2F])
}
