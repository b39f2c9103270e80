//! The tags that an ACR1252U plays by itself.

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::map_opt;
use nom::number::complete::u8 as byte;
use nom::sequence::terminated;

use super::{Done, Escape, SettingEscape};
use crate::wire::codec::Parsed;
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, Form, Preceded, fields, impl_field};

commands! {
    ReadImage "Read Card Emulation Data": Escape(0x60) -> Vec<u8> as |read| ImageData(read.length);
    WriteImage "Write Card Emulation Data": SettingEscape(0x60) -> [u8; 3];
    SetUid "Set Card Emulation UID": Escape(0x61) -> () as |_| Done;
    SetIdm "Set Card Emulation IDm": SettingEscape(0x64) -> [u8; 6];
    SetWriteLock "Set Card Emulation Lock": SettingEscape(0x65) -> [u8; 1];
}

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

    fn with_code(code: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|image| image.code() == code)
    }
}

impl_field!(ImageKind, |image| vec![image.code()], map_opt(byte, Self::with_code));

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct ReadImage {
        pub image: ImageKind as Preceded(&[READ]),
        pub offset: u8,
        pub length: u8,
    }
}

/// This many bytes, which `90 00` may follow.
struct ImageData(u8);

impl Form<Vec<u8>> for ImageData {
    fn write(&self, data: &Vec<u8>) -> Vec<u8> {
        data.clone()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<u8>> {
        terminated(take(self.0), |input| Done.read(input)).map(<[u8]>::to_vec).parse(input)
    }
}

fields! {
    /// The reply is the count of bytes written, and a status word.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct WriteImage {
        pub image: ImageKind as Preceded(&[WRITE]),
        pub offset: u8,
        pub data: Vec<u8> as Counted,
    }
}

impl WriteImage {
    /// The reply where all went well.
    pub fn receipt(&self) -> [u8; 3] {
        [self.data.len() as u8, 0x90, 0x00]
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetUid(pub [u8; 7]);
}

impl SetUid {
    pub const DEFAULT: Self = Self([0x04, 0x96, 0x50, 0x01, 0xF4, 0x02, 0x80]);
}

fields! {
    /// The part of the IDm after [`MAKER`](Self::MAKER).
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetIdm(pub [u8; 6]);
}

impl SetIdm {
    pub const MAKER: [u8; 2] = [0x03, 0x88];
}

fields! {
    /// The lock bits of the images that may not be written over the air.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetWriteLock(pub u8);
}
