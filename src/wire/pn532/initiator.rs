//! Talking to an activated target.

use nom::Parser;
use nom::combinator::{cond, verify};
use nom::number::complete::u8 as byte;

use super::status::{answers_with, plain_command};
use super::{BitRate, ChipCommand, Reply, Status};
use crate::wire::codec::{Parsed, array, code, remainder};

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

impl ChipCommand for InDataExchange {
    const TITLE: &'static str = "InDataExchange";
    const CODE: u8 = 0x40;
    answers_with!(Reply);

    fn parameters(&self) -> Vec<u8> {
        [&[self.target | u8::from(self.more) << 6], &self.data[..]].concat()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        (byte, remainder)
            .map(|(target, data)| Self { target: target & !0x40, more: target & 0x40 != 0, data })
            .parse(input)
    }
}

plain_command! {
    /// Sends one frame, shaped by the registers alone.
    InCommunicateThru(data) 0x42 -> Reply
}

plain_command! {
    /// Puts a target to sleep and keeps its record. Target 0 means all.
    InDeselect(byte) 0x44 -> Status
}

plain_command! {
    /// Forgets a target, and ends target mode. Target 0 means all.
    InRelease(byte) 0x52 -> Status
}

plain_command! {
    /// Wakes a deselected target.
    InSelect(byte) 0x54 -> Status
}

/// Changes speed, straight after activation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InPsl {
    pub target: u8,
    pub send: BitRate,
    pub receive: BitRate,
}

impl ChipCommand for InPsl {
    const TITLE: &'static str = "InPSL";
    const CODE: u8 = 0x4E;
    answers_with!(Status);

    fn parameters(&self) -> Vec<u8> {
        vec![self.target, self.send.into(), self.receive.into()]
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        (byte, code, code)
            .map(|(target, send, receive)| Self { target, send, receive })
            .parse(input)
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

impl ChipCommand for InJumpForDep {
    const TITLE: &'static str = "InJumpForDEP";
    const CODE: u8 = 0x56;
    /// The status stands alone where no peer answered.
    type Answer = Result<DepTarget, Status>;

    fn parameters(&self) -> Vec<u8> {
        let present = u8::from(self.passive_data.is_some())
            | u8::from(self.nfcid3.is_some()) << 1
            | u8::from(!self.general_bytes.is_empty()) << 2;
        let mut bytes = vec![self.active.into(), self.rate.into(), present];
        bytes.extend(self.passive_data.iter().flatten());
        bytes.extend(self.nfcid3.iter().flatten());
        bytes.extend(&self.general_bytes);
        bytes
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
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

    fn encode_answer(&self, answer: &Self::Answer) -> Vec<u8> {
        match answer {
            Err(status) => vec![status.0],
            Ok(DepTarget { number, nfcid3, did, bs, br, to, pp, general_bytes }) => {
                [&[0x00, *number][..], nfcid3, &[*did, *bs, *br, *to, *pp], general_bytes].concat()
            }
        }
    }

    fn parse_answer<'a>(&self, input: &'a [u8]) -> Parsed<'a, Self::Answer> {
        let (input, status) = code::<Status>(input)?;
        if status.error().is_some() {
            return remainder.map(|_| Err(status)).parse(input);
        }
        let (input, (number, nfcid3, [did, bs, br, to, pp], general_bytes)) =
            (byte, array, array, remainder).parse(input)?;
        Ok((input, Ok(DepTarget { number, nfcid3, did, bs, br, to, pp, general_bytes })))
    }
}
