//! Secure Dynamic Messaging: where a tag writes its UID, its counter and a MAC into a file.

use std::ops::Range;

use nom::Parser;
use nom::combinator::cond;
use nom::number::complete::{le_u24, u8 as byte};

use super::access::FileRight;
use super::codes::{LARGEST_NUMBER, number};
use crate::wire::codec::Parsed;

/// In a file's options.
pub const HAS_MIRRORS: u8 = 0x40;

/// Each mirror's length in characters.
pub const UID_LEN: usize = 14;
pub const COUNTER_LEN: usize = 6;
pub const PICC_DATA_LEN: usize = 32;
pub const MAC_LEN: usize = 16;
pub const TAMPER_LEN: usize = 2;

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Options: u8 {
        const UID = 0x80;
        const COUNTER = 0x40;
        const LIMIT = 0x20;
        const DATA = 0x10;
        /// Only on the TagTamper variant.
        const TAMPER = 0x08;
        const ASCII = 0x01;
    }
}

/// Offsets count from the start of the file. The options and the keys decide which are present.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mirrors {
    pub options: Options,
    /// The key that enciphers the UID and the counter; free if they are shown as they are.
    pub meta_key: FileRight,
    /// The key of the MAC and of the enciphered data.
    pub file_key: FileRight,
    /// Who may ask for the counter.
    pub counter_right: FileRight,
    pub uid_at: Option<u32>,
    /// The largest number hides the counter.
    pub counter_at: Option<u32>,
    pub picc_data_at: Option<u32>,
    pub tamper_at: Option<u32>,
    pub mac_from: Option<u32>,
    pub data_at: Option<u32>,
    pub data_len: Option<u32>,
    pub mac_at: Option<u32>,
    pub limit: Option<u32>,
}

impl Mirrors {
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (options, counter, keys)) =
            (byte.map(Options::from_bits_retain), byte, byte).parse(input)?;
        let [counter_right, meta_key, file_key] =
            [counter, keys >> 4, keys].map(FileRight::from_nibble);
        let (is_clear, has_mac) = (meta_key == FileRight::Free, file_key != FileRight::Never);
        let has = |option| options.contains(option);
        let (input, (uid_at, counter_at, picc_data_at, tamper_at)) = (
            cond(is_clear && has(Options::UID), le_u24),
            cond(is_clear && has(Options::COUNTER), le_u24),
            cond(matches!(meta_key, FileRight::Key(_)), le_u24),
            cond(has(Options::TAMPER), le_u24),
        )
            .parse(input)?;
        let (input, (mac_from, data_at, data_len, mac_at, limit)) = (
            cond(has_mac, le_u24),
            cond(has_mac && has(Options::DATA), le_u24),
            cond(has_mac && has(Options::DATA), le_u24),
            cond(has_mac, le_u24),
            cond(has(Options::LIMIT), le_u24),
        )
            .parse(input)?;
        #[rustfmt::skip]
        let mirrors = Self {
            options, meta_key, file_key, counter_right,
            uid_at, counter_at, picc_data_at, tamper_at, mac_from, data_at, data_len, mac_at, limit,
        };
        Ok((input, mirrors))
    }

    pub fn encode(self) -> Vec<u8> {
        let keys = self.meta_key.nibble() << 4 | self.file_key.nibble();
        let head = [self.options.bits(), 0xF0 | self.counter_right.nibble(), keys];
        let identity = [self.uid_at, self.counter_at, self.picc_data_at, self.tamper_at];
        let proof = [self.mac_from, self.data_at, self.data_len, self.mac_at, self.limit];
        head.into_iter()
            .chain(identity.into_iter().chain(proof).flatten().flat_map(number))
            .collect()
    }

    /// Where the counter is shown as it is.
    pub fn shown_counter_at(self) -> Option<u32> {
        self.counter_at.filter(|&at| at != LARGEST_NUMBER)
    }

    /// The bytes that the tag fills in.
    pub fn places(self) -> Vec<Range<usize>> {
        let places = [
            (self.uid_at, UID_LEN),
            (self.shown_counter_at(), COUNTER_LEN),
            (self.picc_data_at, PICC_DATA_LEN),
            (self.tamper_at, TAMPER_LEN),
            (self.data_at, self.data_len.unwrap_or(0) as usize),
            (self.mac_at, MAC_LEN),
        ];
        places.into_iter().filter_map(|(at, len)| Some(at? as usize..at? as usize + len)).collect()
    }
}
