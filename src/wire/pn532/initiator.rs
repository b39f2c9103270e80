//! Talking to an activated target.

use nom::Parser;
use nom::combinator::{cond, verify};
use nom::number::complete::u8 as byte;

use super::{BitRate, Chip, Reply, Status};
use crate::wire::codec::{Parsed, array, code, remainder};
use crate::wire::envelope::commands;
use crate::wire::field::{Field, fields};

commands! {
    InDataExchange: Chip(0x40) -> Reply;
    InCommunicateThru: Chip(0x42) -> Reply;
    InDeselect: Chip(0x44) -> Status;
    InPsl "InPSL": Chip(0x4E) -> Status;
    InRelease: Chip(0x52) -> Status;
    InSelect: Chip(0x54) -> Status;
    InJumpForDep "InJumpForDEP": Chip(0x56) -> Result<DepTarget, Status>;
}

/// Sends data by the target's protocol: the chip runs ISO-DEP, DEP and MIFARE.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InDataExchange {
    pub target: u8,
    /// Another piece of the same message follows.
    pub more: bool,
    pub data: Vec<u8>,
}

impl InDataExchange {
    /// What fits in one Direct Transmit.
    pub const MAX_DATA: usize = 252;

    pub fn new(target: u8, data: impl Into<Vec<u8>>) -> Self {
        Self { target, more: false, data: data.into() }
    }
}

impl Field for InDataExchange {
    fn write(&self) -> Vec<u8> {
        [&[self.target | u8::from(self.more) << 6], &self.data[..]].concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        (byte, remainder)
            .map(|(target, data)| Self { target: target & !0x40, more: target & 0x40 != 0, data })
            .parse(input)
    }
}

fields! {
    /// Sends one frame, shaped by the registers alone.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct InCommunicateThru(pub Vec<u8>);

    /// Puts a target to sleep and keeps its record. Target 0 means all.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct InDeselect(pub u8);

    /// Forgets a target, and ends target mode. Target 0 means all.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct InRelease(pub u8);

    /// Wakes a deselected target.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct InSelect(pub u8);

    /// Changes speed, straight after activation.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct InPsl {
        pub target: u8,
        pub send: BitRate,
        pub receive: BitRate,
    }
}

/// How to activate a peer for NFC-DEP.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct InJumpForDep {
    /// Each side makes its own field.
    pub active: bool,
    /// The speed to start at.
    pub rate: BitRate,
    /// Passive mode: a UID of 4 bytes at 106 kbit/s, else the polling frame of 5.
    pub passive_data: Option<Vec<u8>>,
    /// Left out, the chip makes one up.
    pub nfcid3: Option<[u8; 10]>,
    /// At most 48 bytes for the layer above.
    pub general_bytes: Vec<u8>,
}

impl InJumpForDep {
    /// Passive mode, with whichever peer answers.
    pub fn passive(rate: BitRate) -> Self {
        let passive_data = (rate != BitRate::Kbps106).then(|| vec![0x00, 0xFF, 0xFF, 0x00, 0x00]);
        Self { active: false, rate, passive_data, nfcid3: None, general_bytes: Vec::new() }
    }

    /// Active mode.
    pub fn active(rate: BitRate) -> Self {
        Self { active: true, passive_data: None, ..Self::passive(rate) }
    }

    pub(crate) fn passive_data_len(rate: BitRate) -> usize {
        if rate == BitRate::Kbps106 { 4 } else { 5 }
    }
}

fields! {
    /// A peer's answer to the attribute request.
    #[derive(Debug, Clone, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct DepTarget {
        /// The number by which commands name it.
        pub number: u8,
        /// Its random identifier.
        pub nfcid3: [u8; 10],
        /// Its device identifier.
        pub did: u8,
        /// The speeds at which it can send.
        pub bs: u8,
        /// The speeds at which it can receive.
        pub br: u8,
        /// The code of its response waiting time.
        pub to: u8,
        /// Its frame limit and options.
        pub pp: u8,
        /// Its bytes for the layer above.
        pub general_bytes: Vec<u8>,
    }
}

impl Field for InJumpForDep {
    fn write(&self) -> Vec<u8> {
        let present = u8::from(self.passive_data.is_some())
            | u8::from(self.nfcid3.is_some()) << 1
            | u8::from(!self.general_bytes.is_empty()) << 2;
        let mut bytes = vec![self.active.into(), self.rate.into(), present];
        bytes.extend(self.passive_data.iter().flatten());
        bytes.extend(self.nfcid3.iter().flatten());
        bytes.extend(&self.general_bytes);
        bytes
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let active = verify(byte, |&mode| mode < 2).map(|mode| mode == 1);
        let (input, (active, rate, present)) = (active, code, byte).parse(input)?;
        let passive_data = nom::bytes::complete::take(Self::passive_data_len(rate));
        let (input, (passive_data, nfcid3, general_bytes)) = (
            cond(present & 1 != 0, passive_data.map(<[u8]>::to_vec)),
            cond(present & 2 != 0, array),
            cond(present & 4 != 0, remainder).map(Option::unwrap_or_default),
        )
            .parse(input)?;
        Ok((input, Self { active, rate, passive_data, nfcid3, general_bytes }))
    }
}

/// The status stands alone where no peer answered.
impl Field for Result<DepTarget, Status> {
    fn write(&self) -> Vec<u8> {
        self.as_ref().map_or_else(Status::write, |peer| [Status::OK.write(), peer.write()].concat())
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let (input, status) = Status::read(input)?;
        match status.error() {
            Some(_) => remainder.map(|_| Err(status)).parse(input),
            None => DepTarget::read.map(Ok).parse(input),
        }
    }
}
