//! The capability container (CC) of a Type 5 tag, which starts block 0.

use std::ops::Range;

use nom::Parser;
use nom::combinator::{cond, verify};
use nom::number::complete::{be_u16, u8 as byte};

use super::{MemorySize, SHORT_RANGE};
use crate::wire::codec::{Parsed, array};
use crate::wire::tag::tlv::Area;

const MAGIC: u8 = 0xE1;
/// The tag takes block numbers of two bytes.
const EXTENDED_MAGIC: u8 = 0xE2;
const VERSION_1_0: u8 = 0x40;
const WRITE_ACCESS: u8 = 0x03;
/// A size counts this many bytes.
const UNIT: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Container {
    pub extended: bool,
    /// Two bits each: major version, minor version, read access, write access.
    pub version_and_access: u8,
    /// Counts 8 bytes. Writers differ on whether that includes the container.
    pub size: u16,
    pub features: u8,
    /// The two reserved bytes of the form of 8 bytes; `None` in the form of 4.
    pub long_form: Option<[u8; 2]>,
}

impl Container {
    pub const MAX_LEN: usize = 8;
    /// A feature: the tag has Read Multiple Blocks.
    pub const READS_MANY: u8 = 0x01;
    /// A feature of ST and onsemi: the tag has more memory than a size of one byte can tell.
    pub const OVERFLOWS: u8 = 0x04;
    /// A feature: writes and locks need the option flag.
    pub const NEEDS_OPTION: u8 = 0x10;

    /// Version 1.0 and open to all, for this much usable memory. The size leaves the container
    /// out, so that whichever way it is read, it claims no more than there is.
    pub fn new(memory: MemorySize, features: u8) -> Self {
        let units = |own_len| (memory.blocks * memory.block_len).saturating_sub(own_len) / UNIT;
        let is_long = units(Self::MAX_LEN / 2) > u8::MAX.into();
        let size = units(if is_long { Self::MAX_LEN } else { Self::MAX_LEN / 2 });
        Self {
            extended: memory.blocks > SHORT_RANGE,
            version_and_access: VERSION_1_0,
            size: size.try_into().unwrap_or(u16::MAX),
            features,
            long_form: (is_long || size == 0).then_some([0; 2]),
        }
    }

    /// As Android formats a large chip that lacks the extended commands, which the long form implies.
    pub fn overflowing(features: u8) -> Self {
        Self {
            extended: false,
            version_and_access: VERSION_1_0,
            size: u8::MAX.into(),
            features: features | Self::OVERFLOWS,
            long_form: None,
        }
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let magic = verify(byte, |magic| [MAGIC, EXTENDED_MAGIC].contains(magic));
        let (input, (magic, [version_and_access, size, features])) = (magic, array).parse(input)?;
        let (input, long) = cond(size == 0, (array, be_u16)).parse(input)?;
        let (long_form, long_size) = long.unzip();
        let (extended, size) = (magic == EXTENDED_MAGIC, long_size.unwrap_or(size.into()));
        Ok((input, Self { extended, version_and_access, size, features, long_form }))
    }

    pub fn encode(self) -> Vec<u8> {
        let magic = if self.extended { EXTENDED_MAGIC } else { MAGIC };
        let head = |size| [magic, self.version_and_access, size, self.features];
        match self.long_form {
            None => head(self.size as u8).to_vec(),
            Some(reserved) => [&head(0)[..], &reserved, &self.size.to_be_bytes()].concat(),
        }
    }

    /// The major version in the high nibble, and the minor in the low.
    pub fn version(self) -> u8 {
        self.version_and_access >> 6 << 4 | self.version_and_access >> 4 & 0x03
    }

    /// Any version 1.x is read like 1.0.
    pub fn is_supported(self) -> bool {
        self.version() >> 4 == 1
    }

    /// The value 2 leaves the matter to the vendor's means, such as a password.
    pub fn is_read_only(self) -> bool {
        self.version_and_access & WRITE_ACCESS & 1 != 0
    }

    pub fn made_read_only(self) -> Self {
        Self { version_and_access: self.version_and_access | WRITE_ACCESS, ..self }
    }

    /// Where the TLV stream lies on a tag that stores `usable` bytes.
    pub fn area_within(self, usable: usize) -> Area {
        let Range { start, end } = self.area();
        let overflows = self.size == u16::from(u8::MAX) && self.features & Self::OVERFLOWS != 0;
        let end = if overflows { usable } else { end };
        Area {
            bytes: start..end.min(usable).max(start),
            reserved: Vec::new(),
            obeys_controls: false,
        }
    }

    /// The bytes that it claims for the TLV stream, which may be more than the tag has.
    pub fn area(self) -> Range<usize> {
        let start = if self.long_form.is_some() { Self::MAX_LEN } else { Self::MAX_LEN / 2 };
        start..start + UNIT * usize::from(self.size)
    }
}
