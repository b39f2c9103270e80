//! Parameters: type, length and value.

use std::time::Duration;

use nom::Parser;
use nom::bytes::complete::tag;
use nom::multi::many0;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use crate::wire::codec::{Parsed, counted, with_count};

/// The maximum information unit of a link or connection that names none.
pub const DEFAULT_MIU: usize = 128;
pub const LARGEST_MIU: usize = DEFAULT_MIU + 0x7FF;

/// Opens the general bytes of a peer that speaks LLCP.
const MAGIC: &[u8] = b"Ffm";
const TIMEOUT_UNIT: Duration = Duration::from_millis(10);
const DEFAULT_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Parameter {
    /// The major version in the high four bits.
    Version(u8),
    /// What the maximum information unit has over 128, in the low eleven bits.
    MiuExtension(u16),
    /// One bit for each of the access points 0 to 15 that has a service.
    WellKnownServices(u16),
    /// In units of 10 ms.
    LinkTimeout(u8),
    ReceiveWindow(u8),
    ServiceName(Vec<u8>),
    /// The low two bits announce datagrams and connections.
    Options(u8),
    Lookup {
        id: u8,
        name: Vec<u8>,
    },
    /// The access point is 0 where there is no such service.
    Found {
        id: u8,
        access_point: u8,
    },
    /// An unassigned type, or a value of the wrong length. A receiver ignores both.
    Other(u8, Vec<u8>),
}

impl Parameter {
    pub fn miu(miu: usize) -> Self {
        Self::MiuExtension((miu.clamp(DEFAULT_MIU, LARGEST_MIU) - DEFAULT_MIU) as u16)
    }

    pub fn link_timeout(timeout: Duration) -> Self {
        let units = timeout.as_millis().div_ceil(TIMEOUT_UNIT.as_millis());
        Self::LinkTimeout(units.clamp(1, 255) as u8)
    }

    fn encode(&self) -> Vec<u8> {
        let (kind, value) = match self {
            Self::Version(version) => (1, vec![*version]),
            Self::MiuExtension(extension) => (2, extension.to_be_bytes().to_vec()),
            Self::WellKnownServices(services) => (3, services.to_be_bytes().to_vec()),
            Self::LinkTimeout(units) => (4, vec![*units]),
            Self::ReceiveWindow(window) => (5, vec![*window]),
            Self::ServiceName(name) => (6, name.clone()),
            Self::Options(options) => (7, vec![*options]),
            Self::Lookup { id, name } => (8, [&[*id], &name[..]].concat()),
            Self::Found { id, access_point } => (9, vec![*id, *access_point]),
            Self::Other(kind, value) => (*kind, value.clone()),
        };
        [vec![kind], with_count(&value)].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let named = |(kind, value): (u8, Vec<u8>)| match (kind, &value[..]) {
            (1, &[version]) => Self::Version(version),
            (2, &[high, low]) => Self::MiuExtension(u16::from_be_bytes([high, low])),
            (3, &[high, low]) => Self::WellKnownServices(u16::from_be_bytes([high, low])),
            (4, &[units]) => Self::LinkTimeout(units),
            (5, &[window]) => Self::ReceiveWindow(window),
            (6, _) => Self::ServiceName(value),
            (7, &[options]) => Self::Options(options),
            (8, [id, name @ ..]) => Self::Lookup { id: *id, name: name.to_vec() },
            (9, &[id, access_point]) => Self::Found { id, access_point },
            _ => Self::Other(kind, value),
        };
        (byte, counted).map(named).parse(input)
    }
}

/// A list of parameters. The getters fill in the defaults of the specification.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Parameters(pub Vec<Parameter>);

/// The value of the first parameter that matches.
macro_rules! find {
    ($list:expr, $variant:ident) => {
        $list.0.iter().find_map(|parameter| match parameter {
            Parameter::$variant(value) => Some(value),
            _ => None,
        })
    };
}

impl Parameters {
    pub fn version(&self) -> Option<u8> {
        find!(self, Version).copied()
    }

    pub fn miu(&self) -> usize {
        DEFAULT_MIU + find!(self, MiuExtension).map_or(0, |bits| usize::from(bits & 0x7FF))
    }

    pub fn link_timeout(&self) -> Duration {
        let units = find!(self, LinkTimeout).filter(|&&units| units != 0);
        units.map_or(DEFAULT_TIMEOUT, |&units| TIMEOUT_UNIT * units.into())
    }

    pub fn receive_window(&self) -> u8 {
        find!(self, ReceiveWindow).map_or(1, |window| window & 0x0F)
    }

    pub fn service_name(&self) -> Option<&[u8]> {
        find!(self, ServiceName).map(Vec::as_slice)
    }

    pub fn encode(&self) -> Vec<u8> {
        self.0.iter().flat_map(Parameter::encode).collect()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        many0(Parameter::parse).map(Self).parse(input)
    }

    /// As the general bytes of an attribute request or response.
    pub fn to_general_bytes(&self) -> Vec<u8> {
        [MAGIC, &self.encode()].concat()
    }

    /// `None` if the peer does not speak LLCP. Padding after the last parameter is ignored.
    pub fn from_general_bytes(bytes: &[u8]) -> Option<Self> {
        preceded(tag(MAGIC), Self::parse).parse(bytes).ok().map(|(_, parameters)| parameters)
    }
}
