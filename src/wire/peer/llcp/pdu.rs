//! Two access points of six bits with a type of four between them, then the body.

use nom::Parser;
use nom::combinator::{complete, success};
use nom::multi::{length_data, many0};
use nom::number::complete::{be_u16, u8 as byte};

use super::Parameters;
use crate::wire::codec::{Parsed, array, code, remainder};
use crate::wire::names::named_enum;

named_enum! {
    /// Why there is no connection.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Reason {
        Disconnected = 0x00 => "it closed the connection",
        NoConnection = 0x01 => "it knows no such connection",
        NoService = 0x02 => "it has no such service",
        Rejected = 0x03 => "the service rejected the connection",
        NeverAtThisPoint = 0x10 => "the service takes no connections",
        NeverAnywhere = 0x11 => "it takes no connections",
        BusyAtThisPoint = 0x20 => "the service is busy",
        BusyEverywhere = 0x21 => "it is busy",
        _ => Other,
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Body {
    /// SYMM: nothing to say, which keeps the link alive.
    Symmetry,
    /// AGF: several units, still encoded, so that nesting costs no stack.
    Aggregate(Vec<Vec<u8>>),
    /// UI.
    Datagram(Vec<u8>),
    Connect(Parameters),
    /// DISC. Between the access points 0 it ends the link.
    Disconnect,
    /// CC.
    Connected(Parameters),
    /// DM.
    NotConnected(Reason),
    /// FRMR: flags and type, sequence byte, and the rejecting side's four counters.
    FrameReject([u8; 4]),
    /// SNL.
    Lookup(Parameters),
    /// I. `number` counts this unit, `expected` the next one awaited; both modulo 16.
    Information {
        number: u8,
        expected: u8,
        data: Vec<u8>,
    },
    /// RR, or RNR where `busy`.
    Acknowledge {
        expected: u8,
        busy: bool,
    },
    /// A type that has no use over NFC-DEP in version 1.1.
    Other(u8, Vec<u8>),
}

impl Body {
    pub fn kind(&self) -> u8 {
        match self {
            Self::Symmetry => 0,
            Self::Aggregate(_) => 2,
            Self::Datagram(_) => 3,
            Self::Connect(_) => 4,
            Self::Disconnect => 5,
            Self::Connected(_) => 6,
            Self::NotConnected(_) => 7,
            Self::FrameReject(_) => 8,
            Self::Lookup(_) => 9,
            Self::Information { .. } => 12,
            Self::Acknowledge { busy, .. } => 13 + u8::from(*busy),
            Self::Other(kind, _) => *kind,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Symmetry | Self::Disconnect => Vec::new(),
            Self::Aggregate(units) => {
                let counted =
                    |unit: &Vec<u8>| [&(unit.len() as u16).to_be_bytes(), &unit[..]].concat();
                units.iter().flat_map(counted).collect()
            }
            Self::Datagram(data) | Self::Other(_, data) => data.clone(),
            Self::Connect(list) | Self::Connected(list) | Self::Lookup(list) => list.encode(),
            Self::NotConnected(reason) => vec![(*reason).into()],
            Self::FrameReject(details) => details.to_vec(),
            Self::Information { number, expected, data } => {
                [&[number << 4 | expected], &data[..]].concat()
            }
            Self::Acknowledge { expected, .. } => vec![*expected],
        }
    }

    fn parse(kind: u8, input: &[u8]) -> Parsed<'_, Self> {
        let unit = complete(length_data(be_u16)).map(<[u8]>::to_vec);
        let information = |(sequence, data): (u8, _)| Self::Information {
            number: sequence >> 4,
            expected: sequence & 0x0F,
            data,
        };
        let acknowledge = |n: u8| Self::Acknowledge { expected: n & 0x0F, busy: kind == 14 };
        match kind {
            0 => success(Self::Symmetry).parse(input),
            2 => many0(unit).map(Self::Aggregate).parse(input),
            3 => remainder.map(Self::Datagram).parse(input),
            4 => Parameters::parse.map(Self::Connect).parse(input),
            5 => success(Self::Disconnect).parse(input),
            6 => Parameters::parse.map(Self::Connected).parse(input),
            7 => code.map(Self::NotConnected).parse(input),
            8 => array.map(Self::FrameReject).parse(input),
            9 => Parameters::parse.map(Self::Lookup).parse(input),
            12 => (byte, remainder).map(information).parse(input),
            13 | 14 => byte.map(acknowledge).parse(input),
            _ => remainder.map(|data| Self::Other(kind, data)).parse(input),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pdu {
    /// The receiver's access point, 0 to 63.
    pub to: u8,
    /// The sender's.
    pub from: u8,
    pub body: Body,
}

impl Pdu {
    pub fn encode(&self) -> Vec<u8> {
        let head =
            u16::from(self.to) << 10 | u16::from(self.body.kind()) << 6 | u16::from(self.from);
        [&head.to_be_bytes()[..], &self.body.encode()].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, head) = be_u16(input)?;
        let (input, body) = Body::parse((head >> 6 & 0x0F) as u8, input)?;
        Ok((input, Self { to: (head >> 10) as u8, from: (head & 0x3F) as u8, body }))
    }
}
