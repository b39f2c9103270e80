//! The kinds of file, and what a card says of one.

use std::ops::Range;

use nom::Parser;
use nom::combinator::{cond, fail, opt, rest};
use nom::number::complete::{le_i32, le_u24, u8 as byte};

use super::access::{FileAccess, FileMode, FileRight};
use super::codes::number;
use super::mirrors::{HAS_MIRRORS, Mirrors};
use crate::wire::codec::Parsed;

pub const HIGHEST_FILE: u8 = 0x1F;
const LIMITED_CREDIT: u8 = 0x01;
const FREE_VALUE: u8 = 0x02;
/// In a file's options, from EV2 on: further sets of rights follow.
pub const HAS_MORE_RIGHTS: u8 = 0x80;
/// The file in which a card keeps the count and the MAC of its last transaction.
pub const TRANSACTION_MAC: FileKind = FileKind::Other(5);
const TRANSACTION_MAC_SIZE: u64 = 12;

/// The kinds of DESFire file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileKind {
    /// Bytes.
    Standard,
    /// Bytes whose changes take effect together.
    Backup,
    /// A 32-bit number.
    Value,
    /// Records, until the file is full.
    LinearRecords,
    /// Records, of which the newest replaces the oldest.
    CyclicRecords,
    /// Another kind, by its code.
    Other(u8),
}

impl FileKind {
    fn from_code(code: u8) -> Self {
        let known =
            [Self::Standard, Self::Backup, Self::Value, Self::LinearRecords, Self::CyclicRecords];
        known.get(usize::from(code)).copied().unwrap_or(Self::Other(code))
    }

    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Standard => 0,
            Self::Backup => 1,
            Self::Value => 2,
            Self::LinearRecords => 3,
            Self::CyclicRecords => 4,
            Self::Other(code) => code,
        }
    }

    pub(crate) fn has_records(self) -> bool {
        matches!(self, Self::LinearRecords | Self::CyclicRecords)
    }
}

/// The kind and the size of a file that is to be made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileLayout {
    /// Bytes.
    Standard {
        /// How many.
        size: u32,
    },
    /// Bytes whose changes take effect together. They take twice their size of the memory.
    Backup {
        /// How many.
        size: u32,
    },
    /// A number.
    Value {
        /// The least that it may be.
        lower: i32,
        /// The most that it may be.
        upper: i32,
        /// What it is at first.
        value: i32,
        /// Whether the right to write allows a refund of the last debit.
        allows_limited_credit: bool,
        /// Whether it can be read without a key, whatever the rights say.
        is_free_to_read: bool,
    },
    /// Records, until the file is full.
    LinearRecords {
        /// The bytes in each.
        record_size: u32,
        /// How many there is room for.
        capacity: u32,
    },
    /// Records, of which the newest replaces the oldest.
    CyclicRecords {
        /// The bytes in each.
        record_size: u32,
        /// How many there is room for. The card keeps one of them free for the next write.
        capacity: u32,
    },
}

impl FileLayout {
    /// The kind of file.
    pub fn kind(self) -> FileKind {
        match self {
            Self::Standard { .. } => FileKind::Standard,
            Self::Backup { .. } => FileKind::Backup,
            Self::Value { .. } => FileKind::Value,
            Self::LinearRecords { .. } => FileKind::LinearRecords,
            Self::CyclicRecords { .. } => FileKind::CyclicRecords,
        }
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        match self {
            Self::Standard { size } | Self::Backup { size } => number(size).into(),
            Self::Value { lower, upper, value, allows_limited_credit, is_free_to_read } => {
                let flags = (LIMITED_CREDIT * u8::from(allows_limited_credit))
                    | (FREE_VALUE * u8::from(is_free_to_read));
                [[lower, upper, value].map(i32::to_le_bytes).as_flattened(), &[flags]].concat()
            }
            Self::LinearRecords { record_size, capacity }
            | Self::CyclicRecords { record_size, capacity } => {
                [number(record_size), number(capacity)].concat()
            }
        }
    }

    pub(crate) fn parse(kind: FileKind, input: &[u8]) -> Parsed<'_, Self> {
        match kind {
            FileKind::Standard => le_u24.map(|size| Self::Standard { size }).parse(input),
            FileKind::Backup => le_u24.map(|size| Self::Backup { size }).parse(input),
            FileKind::Value => (le_i32, le_i32, le_i32, byte)
                .map(|(lower, upper, value, flags)| Self::Value {
                    lower,
                    upper,
                    value,
                    allows_limited_credit: flags & LIMITED_CREDIT != 0,
                    is_free_to_read: flags & FREE_VALUE != 0,
                })
                .parse(input),
            FileKind::LinearRecords => (le_u24, le_u24)
                .map(|(record_size, capacity)| Self::LinearRecords { record_size, capacity })
                .parse(input),
            FileKind::CyclicRecords => (le_u24, le_u24)
                .map(|(record_size, capacity)| Self::CyclicRecords { record_size, capacity })
                .parse(input),
            FileKind::Other(_) => fail().parse(input),
        }
    }
}

/// The bounds of a value file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValueLimits {
    /// The least that the value may be.
    pub lower: i32,
    /// The most that it may be.
    pub upper: i32,
    /// How much a limited credit may add at present; `None` if the file allows none.
    pub limited_credit: Option<i32>,
    /// Whether the value can be read without a key, whatever the rights say.
    pub is_free_to_read: bool,
}

/// The records of a record file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordCounts {
    /// The bytes in each.
    pub record_size: u32,
    /// How many there is room for, as the file was made.
    pub capacity: u32,
    /// How many it holds.
    pub count: u32,
}

/// What a DESFire card says of one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileSettings {
    /// What it holds.
    pub kind: FileKind,
    /// The size of its content in bytes. Of a record file, that is the records written so far.
    pub size: u64,
    /// Who may read it.
    pub read: FileRight,
    /// Who may write it.
    pub write: FileRight,
    /// Who may do both.
    pub read_write: FileRight,
    /// Who may change these rights.
    pub change: FileRight,
    /// How its data travels.
    pub mode: FileMode,
    /// Of a value file.
    pub limits: Option<ValueLimits>,
    /// Of a record file.
    pub records: Option<RecordCounts>,
    pub(crate) mirrors: Option<Mirrors>,
    /// Other keys than the four above may have rights too.
    pub(crate) has_more_rights: bool,
}

impl FileSettings {
    /// Later chips add fields, which are dropped.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (kind, (access, options))) =
            (byte.map(FileKind::from_code), FileAccess::parse).parse(input)?;
        let layout = |input| FileLayout::parse(kind, input);
        let (input, layout) = match kind {
            FileKind::Value | FileKind::Other(_) => opt(layout).parse(input)?,
            _ => layout.map(Some).parse(input)?,
        };
        let (input, (count, mirrors, _)) = (
            cond(kind.has_records(), le_u24),
            cond(options & HAS_MIRRORS != 0, opt(Mirrors::parse)),
            rest,
        )
            .parse(input)?;
        let (mut limits, mut records) = (None, None);
        let size = match layout {
            Some(FileLayout::Standard { size } | FileLayout::Backup { size }) => size.into(),
            Some(
                FileLayout::LinearRecords { record_size, capacity }
                | FileLayout::CyclicRecords { record_size, capacity },
            ) => {
                let count = count.unwrap_or(0);
                records = Some(RecordCounts { record_size, capacity, count });
                u64::from(record_size) * u64::from(count)
            }
            // In the place of the first value stands what a limited credit may add.
            Some(FileLayout::Value {
                lower,
                upper,
                value,
                allows_limited_credit,
                is_free_to_read,
            }) => {
                let limited_credit = allows_limited_credit.then_some(value);
                limits = Some(ValueLimits { lower, upper, limited_credit, is_free_to_read });
                4
            }
            None if kind == TRANSACTION_MAC => TRANSACTION_MAC_SIZE,
            None => 4 * u64::from(kind == FileKind::Value),
        };
        let FileAccess { mode, read, write, read_write, change } = access;
        let (mirrors, has_more_rights) = (mirrors.flatten(), options & HAS_MORE_RIGHTS != 0);
        #[rustfmt::skip]
        let settings = Self {
            kind, size, read, write, read_write, change, mode, limits, records, mirrors, has_more_rights,
        };
        Ok((input, settings))
    }

    /// The part of them that can be changed.
    pub fn access(self) -> FileAccess {
        let Self { mode, read, write, read_write, change, .. } = self;
        FileAccess { mode, read, write, read_write, change }
    }

    /// Whether it can be read without a key.
    pub fn is_readable(self) -> bool {
        let is_free = |right| right == FileRight::Free;
        is_free(self.read)
            || is_free(self.read_write)
            || self.kind == FileKind::Value && is_free(self.write)
            || self.limits.is_some_and(|limits| limits.is_free_to_read)
    }

    /// Whether an NTAG 424 DNA counts the file's reads, or fills anything in.
    pub fn has_mirrors(self) -> bool {
        self.mirrors.is_some()
    }

    /// The bytes of the file that the card fills in anew for each reader without a key.
    pub(crate) fn mirrored(self) -> Vec<Range<usize>> {
        self.mirrors.map_or_else(Vec::new, Mirrors::places)
    }
}
