//! The access bits of a sector trailer.

use std::fmt;

use super::{FIRST_LARGE_BLOCK, Sector};
use crate::error::{Remedy, Result, invalid};
use crate::wire::acs::KeyType;
use crate::wire::hex::Spaced;
use crate::wire::names::named_enum;
use KeyTypes::{A, B, Either, Neither};

#[derive(Debug, thiserror::Error)]
enum AccessError {
    #[error(
        "the access bits {} disagree with their inverted copy, which shuts a sector for good",
        Spaced(.0)
    )]
    Inconsistent([u8; 3]),
    #[error("an access condition has three bits, so {0} is too large")]
    Condition(u8),
}

named_enum! {
    /// The keys that may do something.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    pub enum KeyTypes {
        /// No key.
        Neither => "never",
        /// Key A only.
        A => "key A",
        /// Key B only.
        B => "key B",
        /// Key A or key B.
        Either => "key A or B",
    }
}

impl KeyTypes {
    /// Whether `key` is among them.
    pub fn contains(self, key: KeyType) -> bool {
        matches!((self, key), (Either, _) | (A, KeyType::A) | (B, KeyType::B))
    }

    /// The keys that are in both sets.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Either, keys) | (keys, Either) => keys,
            _ if self == other => self,
            _ => Neither,
        }
    }
}

/// Who may do what with a data block. Displays in words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct DataAccess {
    /// Read it.
    pub read: KeyTypes,
    /// Write it.
    pub write: KeyTypes,
    /// Add to its value.
    pub increment: KeyTypes,
    /// Subtract from its value, or copy a value from or to it.
    pub decrement: KeyTypes,
}

/// Who may do what with a trailer. Nobody can read key A. Displays in words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrailerAccess {
    /// Write key A and key B.
    pub write_keys: KeyTypes,
    /// Read the access bits and the user byte.
    pub read_access: KeyTypes,
    /// Write the access bits and the user byte.
    pub write_access: KeyTypes,
    /// Read key B.
    pub read_key_b: KeyTypes,
}

/// Indexed by the bits C1 C2 C3; the columns are the fields of [`DataAccess`].
const DATA_RULES: [[KeyTypes; 4]; 8] = [
    [Either, Either, Either, Either],
    [Either, Neither, Neither, Either],
    [Either, Neither, Neither, Neither],
    [B, B, Neither, Neither],
    [Either, B, Neither, Neither],
    [B, Neither, Neither, Neither],
    [Either, B, B, Either],
    [Neither, Neither, Neither, Neither],
];

/// Likewise for [`TrailerAccess`].
const TRAILER_RULES: [[KeyTypes; 4]; 8] = [
    [A, A, Neither, A],
    [A, A, A, A],
    [Neither, A, Neither, A],
    [B, Either, B, Neither],
    [B, Either, Neither, Neither],
    [Neither, Either, B, Neither],
    [Neither, Either, Neither, Neither],
    [Neither, Either, Neither, Neither],
];

/// Bytes 6 to 8 of a MIFARE Classic sector trailer. A value of this type is always consistent.
///
/// ```
/// use nearwire::tag::{AccessBits, KeyTypes};
///
/// let bits = AccessBits::new([0b100, 0b100, 0b100, 0b011])?;
/// assert_eq!(bits.to_bytes(), [0x78, 0x77, 0x88]);
/// assert_eq!(bits.data()[0].write, KeyTypes::B);
/// assert!(AccessBits::from_bytes([0xFF, 0xFF, 0xFF]).is_err());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct AccessBits([u8; 4]);

impl AccessBits {
    /// `FF 07 80`, as cards are sold: key A does everything.
    pub const FACTORY: Self = Self([0b000, 0b000, 0b000, 0b001]);
    /// `78 77 88`, for the directory: either key reads, key B writes.
    pub const MAD: Self = Self([0b100, 0b100, 0b100, 0b011]);
    /// `7F 07 88`, for NDEF: either key reads and writes, key B changes the trailer.
    pub const NDEF: Self = Self([0b000, 0b000, 0b000, 0b011]);
    /// `07 8F 0F`: either key reads, and nothing can be changed ever again.
    pub const READ_ONLY: Self = Self([0b010, 0b010, 0b010, 0b110]);

    /// From the bits C1 C2 C3 of the three data groups and the trailer, each read as a number.
    pub fn new(conditions: [u8; 4]) -> Result<Self> {
        match conditions.into_iter().find(|&condition| condition > 0b111) {
            Some(large) => Err(invalid(AccessError::Condition(large))),
            None => Ok(Self(conditions)),
        }
    }

    /// Fails if the bits disagree with their inverted copy.
    pub fn from_bytes(bytes: [u8; 3]) -> Result<Self> {
        let nibbles = [bytes[1] >> 4, bytes[2], bytes[2] >> 4];
        let condition = |group| nibbles.iter().fold(0, |bits, c| bits << 1 | c >> group & 1);
        let bits = Self(std::array::from_fn(condition));
        match bits.to_bytes() == bytes {
            true => Ok(bits),
            false => {
                Err(invalid(AccessError::Inconsistent(bytes)).with_remedy(Remedy::BuildAccessBits))
            }
        }
    }

    /// The bits of a whole 16-byte trailer.
    pub(crate) fn of_trailer(trailer: &[u8]) -> Result<Self> {
        let bytes = trailer.get(super::ACCESS).and_then(|bytes| bytes.try_into().ok());
        Self::from_bytes(bytes.unwrap_or_default())
    }

    /// The three bytes, inverted copy included.
    pub fn to_bytes(self) -> [u8; 3] {
        let nibble = |bit: u8| self.0.iter().rev().fold(0, |bits, c| bits << 1 | c >> bit & 1);
        let (c1, c2, c3) = (nibble(2), nibble(1), nibble(0));
        [!(c2 << 4 | c1), c1 << 4 | !c3 & 0x0F, c3 << 4 | c2]
    }

    /// What [`new`](Self::new) takes.
    pub fn conditions(self) -> [u8; 4] {
        self.0
    }

    /// The rights to the three data groups: a block each, or five blocks each from sector 32 on.
    ///
    /// A key B that can be read is mere data and grants nothing, which is allowed for here.
    pub fn data(self) -> [DataAccess; 3] {
        let valid = if self.trailer().read_key_b == Neither { Either } else { A };
        std::array::from_fn(|group| {
            let rule = DATA_RULES[usize::from(self.0[group])];
            let [read, write, increment, decrement] = rule.map(|keys| keys.and(valid));
            DataAccess { read, write, increment, decrement }
        })
    }

    /// The rights to a block, by its number on the card; `None` for a trailer.
    pub fn block(self, block: u8) -> Option<DataAccess> {
        let index = block - Sector::of(block).first_block();
        let group = if block < FIRST_LARGE_BLOCK { index } else { index / 5 };
        self.data().get(usize::from(group)).copied()
    }

    /// The rights to the trailer.
    pub fn trailer(self) -> TrailerAccess {
        let [write_keys, read_access, write_access, read_key_b] =
            TRAILER_RULES[usize::from(self.0[3])];
        TrailerAccess { write_keys, read_access, write_access, read_key_b }
    }
}

impl fmt::Display for AccessBits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Spaced(&self.to_bytes()).fmt(f)
    }
}

impl fmt::Display for DataAccess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { read, write, increment, decrement } = *self;
        in_words(
            f,
            [("read", read), ("write", write), ("increment", increment), ("decrement", decrement)],
        )
    }
}

impl fmt::Display for TrailerAccess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rights = [
            ("read access bits", self.read_access),
            ("write access bits", self.write_access),
            ("read key B", self.read_key_b),
            ("write keys", self.write_keys),
        ];
        in_words(f, rights)
    }
}

/// Such as "key A or B: read; key B: write".
fn in_words(f: &mut fmt::Formatter<'_>, rights: [(&str, KeyTypes); 4]) -> fmt::Result {
    let clause = |keys: KeyTypes| {
        let names: Vec<_> =
            rights.iter().filter(|right| right.1 == keys).map(|right| right.0).collect();
        (!names.is_empty()).then(|| format!("{keys}: {}", names.join(", ")))
    };
    let clauses: Vec<_> = [Either, A, B].into_iter().filter_map(clause).collect();
    f.pad(&if clauses.is_empty() { "no access".into() } else { clauses.join("; ") })
}
