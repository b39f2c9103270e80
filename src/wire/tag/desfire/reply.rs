//! The replies that have no type of their own, and a frame as it comes.

use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::many0;
use nom::number::complete::{le_i32, le_u16, le_u24, le_u32, u8 as byte};
use nom::sequence::terminated;

use crate::wire::codec::{Parsed, array};

/// A DESFire's answer. `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DesfireReply {
    /// 0 for success, [`MORE`](Self::MORE), or the card's error code.
    pub status: u8,
    /// The bytes without the status.
    pub data: Vec<u8>,
}

impl DesfireReply {
    /// The status and the command that mean "another frame".
    pub const MORE: u8 = 0xAF;
}

impl std::fmt::Debug for DesfireReply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "DesfireReply({:02X}, {} bytes)", self.status, self.data.len())
    }
}

/// What a card with a transaction MAC file says of a transaction, for a back end to check.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransactionMac {
    /// How many transactions there have been.
    pub counter: u32,
    /// The MAC over this one.
    pub mac: [u8; 8],
}

impl TransactionMac {
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (le_u32, array).map(|(counter, mac)| Self { counter, mac }).parse(input)
    }

    pub(crate) fn encode(self) -> Vec<u8> {
        [&self.counter.to_le_bytes()[..], &self.mac].concat()
    }
}

pub fn nothing(input: &[u8]) -> Parsed<'_, ()> {
    Ok((input, ()))
}

pub fn free_memory(input: &[u8]) -> Parsed<'_, u32> {
    le_u24(input)
}

pub fn application_ids(input: &[u8]) -> Parsed<'_, Vec<u32>> {
    many0(le_u24).parse(input)
}

pub fn file_numbers(input: &[u8]) -> Parsed<'_, Vec<u8>> {
    many0(byte).parse(input)
}

pub fn iso_file_ids(input: &[u8]) -> Parsed<'_, Vec<u16>> {
    many0(le_u16).parse(input)
}

pub fn key_version(input: &[u8]) -> Parsed<'_, u8> {
    byte(input)
}

pub fn value(input: &[u8]) -> Parsed<'_, i32> {
    le_i32(input)
}

/// The last two bytes are reserved.
pub fn tap_counter(input: &[u8]) -> Parsed<'_, u32> {
    terminated(le_u24, take(2usize)).parse(input)
}

pub fn signature(input: &[u8]) -> Parsed<'_, [u8; 56]> {
    array(input)
}
