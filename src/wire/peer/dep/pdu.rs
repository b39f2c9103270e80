//! The body of DEP_REQ and DEP_RES: a control byte (PFB), optional addresses, and data.

use nom::Parser;
use nom::combinator::{cond, map_opt};
use nom::number::complete::u8 as byte;

use crate::wire::codec::{Parsed, remainder};

const HAS_DID: u8 = 0x04;
const HAS_NAD: u8 = 0x08;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PduKind {
    Information {
        more: bool,
    },
    Ack,
    Nack,
    /// "Are you still there?", answered in kind.
    Attention,
    /// The target asks for more time, and the initiator repeats its one byte.
    TimeExtension,
}

impl PduKind {
    pub const ALL: [Self; 6] = [
        Self::Information { more: false },
        Self::Information { more: true },
        Self::Ack,
        Self::Nack,
        Self::Attention,
        Self::TimeExtension,
    ];

    fn bits(self) -> u8 {
        match self {
            Self::Information { more: false } => 0x00,
            Self::Information { more: true } => 0x10,
            Self::Ack => 0x40,
            Self::Nack => 0x50,
            Self::Attention => 0x80,
            Self::TimeExtension => 0x90,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pdu {
    pub kind: PduKind,
    /// The packet number, 0 to 3.
    pub number: u8,
    pub did: Option<u8>,
    pub nad: Option<u8>,
    pub data: Vec<u8>,
}

impl Pdu {
    pub fn new(kind: PduKind, number: u8) -> Self {
        Self { kind, number, did: None, nad: None, data: Vec::new() }
    }

    pub fn pfb(&self) -> u8 {
        let flags = self.did.map_or(0, |_| HAS_DID) | self.nad.map_or(0, |_| HAS_NAD);
        self.kind.bits() | flags | self.number & 0x03
    }

    /// All that follows the control byte.
    pub fn body(&self) -> Vec<u8> {
        self.did.iter().chain(&self.nad).chain(&self.data).copied().collect()
    }

    pub fn encode(&self) -> Vec<u8> {
        [vec![self.pfb()], self.body()].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let kind = |pfb: u8| PduKind::ALL.into_iter().find(|kind| kind.bits() == pfb & 0xF0);
        let (input, (kind, pfb)) = map_opt(byte, |pfb| Some((kind(pfb)?, pfb))).parse(input)?;
        (cond(pfb & HAS_DID != 0, byte), cond(pfb & HAS_NAD != 0, byte), remainder)
            .map(|(did, nad, data)| Self { kind, number: pfb & 0x03, did, nad, data })
            .parse(input)
    }
}
