//! Topaz (NFC Forum Type 1). Its commands are in the short form, to which the reader adds the UID.

use std::ops::Range;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::container::Container;
use super::tlv::Area;
use crate::wire::codec::{Parsed, array};

pub const BLOCK_LEN: usize = 8;
/// What READ ALL returns after the two header bytes.
pub const STATIC_LEN: usize = 120;
/// What a byte address reaches.
pub const SEGMENT_LEN: usize = 128;
pub const CONTAINER: Range<usize> = 8..12;
/// A lock bit for each of the first 15 blocks.
pub const STATIC_LOCKS: Range<usize> = 112..114;
/// The reserved block and the blocks of lock and one-time bits.
pub const RESERVED: Range<usize> = 104..128;

/// Whether the header ROM is that of a tag with more than the static memory.
pub fn is_dynamic(header: [u8; 2]) -> bool {
    header[0] & 0x0F != 1
}

/// Whether the header ROM is that of a tag that can hold NDEF. A Jewel cannot.
pub fn takes_ndef(header: [u8; 2]) -> bool {
    header[0] >> 4 == 1
}

pub fn memory_size(header: [u8; 2]) -> usize {
    if takes_ndef(header) && is_dynamic(header) { 512 } else { STATIC_LEN }
}

/// The capability container and control TLVs of a formatted tag.
pub fn preamble(header: [u8; 2]) -> Vec<u8> {
    let container = Container::new((memory_size(header) / BLOCK_LEN - 1) as u8);
    let controls: &[u8] =
        if is_dynamic(header) { b"\x01\x03\xF2\x30\x33\x02\x03\xF0\x02\x03" } else { b"" };
    [&container.encode(), controls].concat()
}

/// The data area that a capability container declares.
pub fn area(container: Container) -> Area {
    let end = BLOCK_LEN * (usize::from(container.size) + 1);
    Area { bytes: CONTAINER.end..end, reserved: vec![RESERVED], obeys_controls: true }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    ReadAll,
    Read {
        address: u8,
    },
    Write {
        address: u8,
        value: u8,
    },
    /// WRITE-NO-ERASE, the only way to set lock and one-time bits.
    SetBits {
        address: u8,
        value: u8,
    },
}

impl Request {
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadAll => "RALL",
            Self::Read { .. } => "READ",
            Self::Write { .. } => "WRITE-E",
            Self::SetBits { .. } => "WRITE-NE",
        }
    }

    pub fn encode(self) -> Vec<u8> {
        match self {
            Self::ReadAll => vec![0x00],
            Self::Read { address } => vec![0x01, address],
            Self::Write { address, value } => vec![0x53, address, value],
            Self::SetBits { address, value } => vec![0x1A, address, value],
        }
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let code = |code: &'static [u8]| tag(code);
        alt((
            code(&[0x00]).map(|_| Self::ReadAll),
            preceded(code(&[0x01]), byte).map(|address| Self::Read { address }),
            preceded(code(&[0x53]), array).map(|[address, value]| Self::Write { address, value }),
            preceded(code(&[0x1A]), array).map(|[address, value]| Self::SetBits { address, value }),
        ))
        .parse(input)
    }
}

/// Parses the reply to READ ALL: the header ROM, then the static memory.
pub fn all_memory(input: &[u8]) -> Parsed<'_, ([u8; 2], [u8; STATIC_LEN])> {
    (array, array).parse(input)
}

/// Parses the reply to the other commands: the byte, after its address on some readers.
pub fn one_byte(input: &[u8]) -> Parsed<'_, u8> {
    alt((preceded(byte, byte), byte)).parse(input)
}
