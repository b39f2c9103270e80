//! The MIFARE application directory (MAD), which says what each sector is for.

use std::ops::Range;

use nom::Parser;
use nom::combinator::verify;
use nom::multi::count;
use nom::number::complete::{le_u16, u8 as byte};

use super::{BLOCK_LEN, Sector, address};
use crate::wire::codec::whole;
use crate::wire::tag::tlv::Area;

pub const FREE: u16 = 0x0000;
pub const NOT_APPLICABLE: u16 = 0x0005;
pub const NDEF: u16 = 0xE103;

const PRESENT: u8 = 0x80;
const MULTI_APPLICATION: u8 = 0x40;
const VERSION_BITS: u8 = 0x03;

/// A half of the directory. Version 1 has only the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    First,
    Second,
}

impl Part {
    /// The parts that the user byte of sector 0 announces.
    pub fn announced(user_byte: u8) -> &'static [Self] {
        match (user_byte & PRESENT, user_byte & VERSION_BITS) {
            (PRESENT, 1) => &[Self::First],
            (PRESENT, 2) => &[Self::First, Self::Second],
            _ => &[],
        }
    }

    /// The user byte for a card with this many sectors.
    pub fn user_byte(sectors: u8) -> u8 {
        PRESENT | MULTI_APPLICATION | if sectors > 16 { 2 } else { 1 }
    }

    pub fn blocks(self) -> Range<u8> {
        match self {
            Self::First => 1..3,
            Self::Second => 64..67,
        }
    }

    pub fn bytes(self) -> Range<usize> {
        address(self.blocks().start)..address(self.blocks().end)
    }

    /// The sector that holds it.
    pub fn sector(self) -> Sector {
        Sector::of(self.blocks().start)
    }

    /// The sectors that it describes.
    pub fn described(self) -> impl Iterator<Item = Sector> {
        let entries = self.bytes().len() / 2 - 1;
        Sector::all(Sector::MOST).skip(usize::from(self.sector().number()) + 1).take(entries)
    }

    /// Each sector's application; `None` if the size or the CRC is wrong.
    pub fn parse(self, bytes: &[u8]) -> Option<Vec<(Sector, u16)>> {
        let checksum = verify(byte, |&sum| sum == crc(&bytes[1..]));
        let ids = (checksum, byte, count(le_u16, self.described().count())).map(|(_, _, ids)| ids);
        Some(self.described().zip(whole(ids, bytes)?).collect())
    }

    pub fn encode(self, application: impl Fn(Sector) -> u16) -> Vec<u8> {
        // The info byte names the publisher's sector. These are the values on cards from phones.
        let mut bytes = vec![0, u8::from(self == Self::First)];
        bytes.extend(self.described().map(application).flat_map(u16::to_le_bytes));
        bytes[0] = crc(&bytes[1..]);
        bytes
    }
}

fn crc(bytes: &[u8]) -> u8 {
    let shift = |sum: u8, _| sum << 1 ^ if sum & 0x80 == 0 { 0 } else { 0x1D };
    bytes.iter().fold(0xC7, |sum, byte| (0..8).fold(sum ^ byte, shift))
}

/// The data blocks of `sectors`, which are in rising order, as one TLV stream.
pub fn ndef_area(sectors: &[Sector]) -> Option<Area> {
    let data_end = |sector: &Sector| sector.bytes().end - BLOCK_LEN;
    let reserved =
        sectors.windows(2).map(|pair| data_end(&pair[0])..pair[1].bytes().start).collect();
    let bytes = sectors.first()?.bytes().start..data_end(sectors.last()?);
    Some(Area { bytes, reserved, obeys_controls: false })
}
