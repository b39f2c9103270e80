//! Requests from `D4` on, and responses from `D5` on.

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::{cond, fail, opt};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::Pdu;
use crate::wire::codec::{Parsed, array, remainder};
use crate::wire::field::{Field, fields};
use crate::wire::peer::Speed;

pub const REQUEST: u8 = 0xD4;
pub const RESPONSE: u8 = 0xD5;

/// Request codes. Each response has the next higher one.
const ATR: u8 = 0x00;
const WUP: u8 = 0x02;
const PSL: u8 = 0x04;
const DEP: u8 = 0x06;
const DSL: u8 = 0x08;
const RLS: u8 = 0x0A;

const HAS_GENERAL_BYTES: u8 = 0x02;
/// The length reduction code for frames of 254 bytes.
const LONGEST_FRAMES: u8 = 3;

/// The bytes in a frame, from `D4` or `D5` on, that a length reduction code allows.
fn frame_limit(code: u8) -> usize {
    [64, 128, 192, 254][usize::from(code & 0x03)]
}

/// What a peer says of itself in ATR_REQ or ATR_RES.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attributes {
    /// Its random identifier.
    pub nfcid3: [u8; 10],
    /// The device identifier that the initiator assigns; 0 for none.
    pub did: u8,
    /// The speeds above 424 kbit/s at which it can send.
    pub bs: u8,
    /// The speeds above 424 kbit/s at which it can receive.
    pub br: u8,
    /// A target's code for its response waiting time. An initiator has none.
    pub to: Option<u8>,
    /// Its frame limit and options.
    pub pp: u8,
    /// Its bytes for the layer above, such as the LLCP parameters.
    pub general_bytes: Vec<u8>,
}

impl Attributes {
    /// The most general bytes that fit both a request and a response.
    pub(crate) const MAX_GENERAL_BYTES: usize = 47;

    /// An initiator that takes frames of the full size and assigns no device identifier.
    pub fn new(nfcid3: [u8; 10], general_bytes: &[u8]) -> Self {
        let pp = LONGEST_FRAMES << 4 | if general_bytes.is_empty() { 0 } else { HAS_GENERAL_BYTES };
        Self { nfcid3, did: 0, bs: 0, br: 0, to: None, pp, general_bytes: general_bytes.to_vec() }
    }

    /// The longest frame that it takes, in bytes.
    pub(crate) fn frame_limit(&self) -> usize {
        frame_limit(self.pp >> 4)
    }

    /// Whether the reserved bits are clear. Bytes that were read at a wrong offset seldom pass.
    pub(super) fn is_plausible(&self) -> bool {
        let announces_bytes = self.pp & HAS_GENERAL_BYTES != 0;
        (self.did | self.bs | self.br | self.to.unwrap_or(0)) & 0xF0 == 0
            && self.pp & 0xCC == 0
            && (announces_bytes || self.general_bytes.is_empty())
    }

    /// All but the general bytes.
    pub(crate) fn head(&self) -> Vec<u8> {
        [&self.nfcid3[..], &[self.did, self.bs, self.br], self.to.as_slice(), &[self.pp]].concat()
    }

    pub(crate) fn parse_head(input: &[u8], of_target: bool) -> Parsed<'_, Self> {
        let (input, (nfcid3, [did, bs, br], to, pp)) =
            (array, array, cond(of_target, byte), byte).parse(input)?;
        Ok((input, Self { nfcid3, did, bs, br, to, pp, general_bytes: Vec::new() }))
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        [&self.head()[..], &self.general_bytes].concat()
    }

    pub(super) fn parse(input: &[u8], of_target: bool) -> Parsed<'_, Self> {
        (|input| Self::parse_head(input, of_target), remainder)
            .map(|(head, general_bytes)| Self { general_bytes, ..head })
            .parse(input)
    }
}

fields! {
    /// What PSL_REQ asks for.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Parameters {
        pub did: u8,
        /// The speed in each direction.
        pub brs: u8,
        /// The frame limit in both.
        pub fsl: u8,
    }
}

impl Parameters {
    /// Changes the speed, and leaves frames as long as `target` takes them.
    pub fn new(speed: Speed, target: &Attributes) -> Self {
        let brs = speed.exponent() << 3 | speed.exponent();
        Self { did: target.did, brs, fsl: target.pp >> 4 & 0x03 }
    }

    pub(crate) fn frame_limit(self) -> usize {
        frame_limit(self.fsl)
    }
}

/// What an initiator sends.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    Attributes(Attributes),
    WakeUp { nfcid3: [u8; 10], did: u8 },
    Parameters(Parameters),
    Exchange(Pdu),
    Deselect { did: Option<u8> },
    Release { did: Option<u8> },
}

impl Request {
    pub fn encode(&self) -> Vec<u8> {
        let (code, body) = match self {
            Self::Attributes(attributes) => (ATR, attributes.encode()),
            Self::WakeUp { nfcid3, did } => (WUP, [&nfcid3[..], &[*did]].concat()),
            Self::Parameters(parameters) => (PSL, parameters.write().to_vec()),
            Self::Exchange(pdu) => (DEP, pdu.encode()),
            Self::Deselect { did } => (DSL, did.as_slice().to_vec()),
            Self::Release { did } => (RLS, did.as_slice().to_vec()),
        };
        [vec![REQUEST, code], body].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, code) = preceded(tag(&[REQUEST][..]), byte).parse(input)?;
        match code {
            ATR => (|input| Attributes::parse(input, false)).map(Self::Attributes).parse(input),
            WUP => (array, byte).map(|(nfcid3, did)| Self::WakeUp { nfcid3, did }).parse(input),
            PSL => Parameters::read.map(Self::Parameters).parse(input),
            DEP => Pdu::parse.map(Self::Exchange).parse(input),
            DSL => opt(byte).map(|did| Self::Deselect { did }).parse(input),
            RLS => opt(byte).map(|did| Self::Release { did }).parse(input),
            _ => fail().parse(input),
        }
    }
}

/// What a target answers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Response {
    Attributes(Attributes),
    WakeUp { did: u8 },
    Parameters { did: u8 },
    Exchange(Pdu),
    Deselect { did: Option<u8> },
    Release { did: Option<u8> },
}

impl Response {
    pub fn encode(&self) -> Vec<u8> {
        let (code, body) = match self {
            Self::Attributes(attributes) => (ATR, attributes.encode()),
            Self::WakeUp { did } => (WUP, vec![*did]),
            Self::Parameters { did } => (PSL, vec![*did]),
            Self::Exchange(pdu) => (DEP, pdu.encode()),
            Self::Deselect { did } => (DSL, did.as_slice().to_vec()),
            Self::Release { did } => (RLS, did.as_slice().to_vec()),
        };
        [vec![RESPONSE, code + 1], body].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, code) = preceded(tag(&[RESPONSE][..]), byte).parse(input)?;
        match code.wrapping_sub(1) {
            ATR => (|input| Attributes::parse(input, true)).map(Self::Attributes).parse(input),
            WUP => byte.map(|did| Self::WakeUp { did }).parse(input),
            PSL => byte.map(|did| Self::Parameters { did }).parse(input),
            DEP => Pdu::parse.map(Self::Exchange).parse(input),
            DSL => opt(byte).map(|did| Self::Deselect { did }).parse(input),
            RLS => opt(byte).map(|did| Self::Release { did }).parse(input),
            _ => fail().parse(input),
        }
    }
}
