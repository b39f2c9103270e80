//! The four-byte capability container (CC) of Type 1 and Type 2 tags.

use nom::Parser;
use nom::bytes::complete::tag;
use nom::sequence::preceded;

use crate::wire::codec::{Parsed, array};

const MAGIC: u8 = 0xE1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Container {
    pub version: u8,
    /// Counts 8 bytes: of the data area on Type 2, of all memory less one block on Type 1.
    pub size: u8,
    pub access: u8,
}

impl Container {
    pub const READ_ONLY: u8 = 0x0F;

    /// Version 1.0, open to all.
    pub const fn new(size: u8) -> Self {
        Self { version: 0x10, size, access: 0x00 }
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        preceded(tag(&[MAGIC][..]), array)
            .map(|[version, size, access]| Self { version, size, access })
            .parse(input)
    }

    pub fn encode(self) -> [u8; 4] {
        [MAGIC, self.version, self.size, self.access]
    }

    /// Any version 1.x is read like 1.0.
    pub fn is_supported(self) -> bool {
        self.version >> 4 == 1
    }

    /// A nibble from 8 to E leaves the matter to the vendor's means, such as a password.
    pub fn is_read_only(self) -> bool {
        !matches!(self.access & 0x0F, 0x0 | 0x8..=0xE)
    }
}
