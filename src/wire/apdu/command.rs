//! Command APDUs, short and extended.

use std::fmt;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, eof, opt, verify};
use nom::multi::length_data;
use nom::number::complete::{be_u16, u8 as byte};
use nom::sequence::preceded;

use super::StatusWord;
use crate::wire::codec::{Parsed, array};

const GSM_CLASS: u8 = 0xA0;

/// A command APDU. `Debug` leaves the data out, since it may be a key or a PIN.
#[derive(Clone, PartialEq, Eq)]
pub struct Apdu {
    pub cla: u8,
    pub ins: u8,
    pub p1: u8,
    pub p2: u8,
    /// At most 65535 bytes.
    pub data: Vec<u8>,
    /// How many bytes are wanted back: 1 to 65536.
    pub le: Option<usize>,
    /// Use the extended form even where the short one would do.
    pub extended: bool,
}

impl Apdu {
    pub fn new([cla, ins, p1, p2]: [u8; 4], data: impl Into<Vec<u8>>, le: Option<usize>) -> Self {
        let data = data.into();
        let extended = data.len() > 255 || le > Some(256);
        Self { cla, ins, p1, p2, data, le, extended }
    }

    /// Asks in class `cla` for the `count` bytes that a card has announced.
    pub fn get_response(cla: u8, count: u8) -> Self {
        Self::new([cla, 0xC0, 0, 0], [], Some(short_le(count)))
    }

    /// The classes in which a card may want GET RESPONSE after this command, the likelier first.
    /// They are ISO's class for the command's channel, and the command's own if it is proprietary.
    pub fn fetching_classes(&self) -> (u8, Option<u8>) {
        let own = self.cla;
        let iso = if own & 0x40 == 0 { own & 0x03 } else { own & 0x4F };
        match own {
            0x00..=0x7F => (iso, None),
            // Readers and GSM cards know no other.
            0xFF | GSM_CLASS => (own, None),
            // EMV and GlobalPlatform, which has channels 5 to 19 in `Cx` and `Ex`.
            0x80..=0xBF | 0xC1..=0xCF | 0xE1..=0xEF => (iso, Some(own)),
            // `C0` and `E0` are its channel 4, but far more often a card's own class.
            0xC0 | 0xE0 => (own, Some(iso)),
            _ => (own, Some(0x00)),
        }
    }

    /// How many bytes `status` announces after this command. A GSM card says `9F xx` for `61 xx`.
    pub fn announced(&self, status: StatusWord) -> Option<u8> {
        match (status.to_bytes(), self.cla) {
            ([0x61, count], _) | ([0x9F, count], GSM_CLASS) => Some(count),
            _ => None,
        }
    }

    /// The same command with the Le that `6C count` asked for.
    pub fn with_le(&self, count: u8) -> Self {
        Self { le: Some(short_le(count)), ..self.clone() }
    }

    pub fn header(&self) -> [u8; 4] {
        [self.cla, self.ins, self.p1, self.p2]
    }

    pub fn is_extended(&self) -> bool {
        self.extended || self.data.len() > 255 || self.le > Some(256)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = self.header().to_vec();
        let width = if self.is_extended() { 2 } else { 1 };
        // The largest Le wraps to zero, as the standard wants.
        let length = |value: usize| (value as u16).to_be_bytes().into_iter().skip(2 - width);
        if width == 2 && (!self.data.is_empty() || self.le.is_some()) {
            bytes.push(0);
        }
        if !self.data.is_empty() {
            bytes.extend(length(self.data.len()));
            bytes.extend(&self.data);
        }
        bytes.extend(self.le.into_iter().flat_map(length));
        bytes
    }

    /// Takes all of `input`, since only the total length tells the cases apart.
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let none: &[u8] = &[];
        let marker = || tag(&[0][..]);
        let short = || byte.map(short_le);
        let long = || be_u16.map(|le| if le == 0 { 65536 } else { usize::from(le) });
        let short_data = length_data(verify(byte, |&lc| lc != 0));
        let long_data = preceded(marker(), length_data(verify(be_u16, |&lc| lc != 0)));
        let body = alt((
            eof.map(|_| (none, None, false)),
            all_consuming(short()).map(|le| (none, Some(le), false)),
            all_consuming(preceded(marker(), long())).map(|le| (none, Some(le), true)),
            all_consuming((short_data, opt(short()))).map(|(data, le)| (data, le, false)),
            all_consuming((long_data, opt(long()))).map(|(data, le)| (data, le, true)),
        ));
        (array, body)
            .map(|(header, (data, le, extended))| Self { extended, ..Self::new(header, data, le) })
            .parse_complete(input)
    }
}

fn short_le(byte: u8) -> usize {
    if byte == 0 { 256 } else { byte.into() }
}

impl fmt::Debug for Apdu {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Apdu({:02X?}, {} bytes, Le {:?})", self.header(), self.data.len(), self.le)
    }
}
