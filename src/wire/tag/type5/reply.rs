//! What an ISO 15693 tag answers.

use nom::Parser;
use nom::combinator::cond;
use nom::number::complete::{le_u16, u8 as byte};

use super::UID_LEN;
use crate::wire::codec::{Parsed, array, code, remainder};
use crate::wire::names::named_enum;

const ERROR_FLAG: u8 = 0x01;

named_enum! {
    /// Why a tag refused a request.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum TagError {
        Unsupported = 0x01 => "the tag does not have this command",
        Malformed = 0x02 => "the tag did not understand the command",
        OptionUnsupported = 0x03 => "the tag does not have this option",
        Unspecified = 0x0F => "the tag gives no reason",
        NoSuchBlock = 0x10 => "there is no such block",
        AlreadyLocked = 0x11 => "the block is locked already",
        Locked = 0x12 => "the block is locked",
        WriteFailed = 0x13 => "the block was not stored",
        LockFailed = 0x14 => "the block was not locked",
        ReadProtected = 0x15 => "the block is protected against reading",
        _ => Other,
    }
}

/// A tag's data, or its refusal.
pub type Answer = Result<Vec<u8>, TagError>;

/// The frame of an answer, with its flags byte.
pub fn encode_answer(answer: &Answer) -> Vec<u8> {
    match answer {
        Ok(data) => [&[0x00], &data[..]].concat(),
        Err(error) => vec![ERROR_FLAG, (*error).into()],
    }
}

pub fn parse_answer(input: &[u8]) -> Parsed<'_, Answer> {
    let (input, flags) = byte(input)?;
    match flags & ERROR_FLAG {
        0 => remainder.map(Ok).parse(input),
        _ => code.map(Err).parse(input),
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MemorySize {
    /// From 1; at most 256 in the plain system information.
    pub blocks: usize,
    /// From 1 to 32.
    pub block_len: usize,
}

/// The data of the answer to Get System Information. A tag may leave out any field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SystemInfo {
    pub uid: [u8; UID_LEN],
    pub dsfid: Option<u8>,
    pub afi: Option<u8>,
    pub size: Option<MemorySize>,
    /// The maker's number for the chip.
    pub ic_reference: Option<u8>,
}

impl SystemInfo {
    pub const DSFID: u8 = 0x01;
    pub const AFI: u8 = 0x02;
    pub const SIZE: u8 = 0x04;
    pub const IC_REFERENCE: u8 = 0x08;

    /// `extended` is that of the request, and gives the number of blocks two bytes.
    pub fn encode(&self, extended: bool) -> Vec<u8> {
        let size = self.size.map(|MemorySize { blocks, block_len }| {
            let last = (blocks.wrapping_sub(1) as u16).to_le_bytes();
            [&last[..1 + usize::from(extended)], &[block_len.wrapping_sub(1) as u8]].concat()
        });
        let one = |field: Option<u8>| field.map(|value| vec![value]);
        let fields = [one(self.dsfid), one(self.afi), size, one(self.ic_reference)];
        let flags = (0..).zip(&fields).map(|(bit, field)| u8::from(field.is_some()) << bit).sum();
        [flags].into_iter().chain(self.uid).chain(fields.into_iter().flatten().flatten()).collect()
    }

    /// Leaves over the further fields that the extended form can have.
    pub fn parse(extended: bool, input: &[u8]) -> Parsed<'_, Self> {
        let (input, (flags, uid)) = (byte, array).parse(input)?;
        let last = |input| if extended { le_u16(input) } else { byte.map(u16::from).parse(input) };
        let size = (last, byte).map(|(last, len)| MemorySize {
            blocks: usize::from(last) + 1,
            block_len: usize::from(len & 0x1F) + 1,
        });
        let field = |flag: u8| cond(flags & flag != 0, byte);
        let size = cond(flags & Self::SIZE != 0, size);
        (field(Self::DSFID), field(Self::AFI), size, field(Self::IC_REFERENCE))
            .map(|(dsfid, afi, size, ic_reference)| Self { uid, dsfid, afi, size, ic_reference })
            .parse(input)
    }
}
