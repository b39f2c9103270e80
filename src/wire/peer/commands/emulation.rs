//! The tags that an ACR1252U plays by itself.

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::map_opt;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::escape_command;
use crate::error::Result;
use crate::wire::acs::escape;
use crate::wire::codec::{Command, Parsed, array, counted, with_count};

const MEMORY: escape::Code = 0x60;
const READ: u8 = 0x00;
const WRITE: u8 = 0x01;

/// One of the two tag memories of an ACR1252U.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ImageKind {
    /// Pages 3 to 15 of a MIFARE Ultralight, so offset 0 is the capability container.
    Ultralight,
    /// Blocks 0 to 9 of a FeliCa card, so offset 0 is the attribute block.
    Felica,
}

impl ImageKind {
    pub(crate) const ALL: [Self; 2] = [Self::Ultralight, Self::Felica];

    /// Its size in bytes.
    pub fn size(self) -> usize {
        match self {
            Self::Ultralight => 52,
            Self::Felica => 160,
        }
    }

    pub(super) fn code(self) -> u8 {
        match self {
            Self::Ultralight => 0x01,
            Self::Felica => 0x03,
        }
    }

    /// Its bit in [`SetWriteLock`].
    pub(crate) fn lock_bit(self) -> u8 {
        1 << self as u8
    }

    pub(super) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        map_opt(byte, |code| Self::ALL.into_iter().find(|image| image.code() == code)).parse(input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReadImage {
    pub image: ImageKind,
    pub offset: u8,
    pub length: u8,
}

impl Command for ReadImage {
    const NAME: &'static str = "Read Card Emulation Data";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        escape::request(MEMORY, &[READ, self.image.code(), self.offset, self.length])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let fields = preceded(tag(&[READ][..]), (ImageKind::parse, byte, byte));
        let command = fields.map(|(image, offset, length)| Self { image, offset, length });
        escape::parse_request(MEMORY, command, input)
    }

    fn encode_response(&self, data: &Vec<u8>) -> Vec<u8> {
        escape::reply(data)
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        let data = (take(self.length), super::success).map(|(data, ()): (&[u8], _)| data.to_vec());
        escape::parse_reply(Self::NAME, data, input)
    }
}

/// The reply is the count of bytes written, and a status word.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WriteImage {
    pub image: ImageKind,
    pub offset: u8,
    pub data: Vec<u8>,
}

escape_command! {
    WriteImage "Write Card Emulation Data" 0x60 -> [u8; 3],
    |it| [&[WRITE, it.image.code(), it.offset][..], &with_count(&it.data)].concat(),
    preceded(tag(&[WRITE][..]), (ImageKind::parse, byte, counted))
        .map(|(image, offset, data)| Self { image, offset, data })
}

impl WriteImage {
    /// The reply where all went well.
    pub fn receipt(&self) -> [u8; 3] {
        [self.data.len() as u8, 0x90, 0x00]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetUid(pub [u8; 7]);

impl SetUid {
    pub const DEFAULT: Self = Self([0x04, 0x96, 0x50, 0x01, 0xF4, 0x02, 0x80]);
}

escape_command! {
    SetUid "Set Card Emulation UID" 0x61 -> (), |it| it.0.to_vec(), array.map(Self)
}

/// The part of the IDm after [`MAKER`](Self::MAKER).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetIdm(pub [u8; 6]);

impl SetIdm {
    pub const MAKER: [u8; 2] = [0x03, 0x88];
}

escape_command! {
    SetIdm "Set Card Emulation IDm" 0x64 -> [u8; 6], |it| it.0.to_vec(), array.map(Self)
}

/// The lock bits of the images that may not be written over the air.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetWriteLock(pub u8);

escape_command! {
    SetWriteLock "Set Card Emulation Lock" 0x65 -> [u8; 1], |it| vec![it.0], byte.map(Self)
}
