//! ICCD: the control requests of a token that has no bulk pipes.

use std::fmt;
use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{map_opt, rest};
use nom::number::complete::{le_u16, u8 as byte};
use nom::sequence::preceded;

use super::ccid::{Chain, Descriptor, Features, Level};
use super::codec::Parsed;
use super::usbip::Setup;

/// The most that Linux moves in one control transfer.
pub const LONGEST_TRANSFER: u16 = 4096;
pub const LONGEST_ATR: u16 = 33;
const OUT: u8 = 0x21;
const IN: u8 = 0xA1;

/// bInterfaceProtocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    A = 1,
    B = 2,
}

/// How a token describes itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Iccd {
    pub version: Version,
    pub declared: Descriptor,
}

impl Iccd {
    pub fn of(interface_protocol: u8, declared: Descriptor) -> Option<Self> {
        let version =
            [Version::A, Version::B].into_iter().find(|&it| it as u8 == interface_protocol);
        Some(Self { version: version?, declared })
    }

    /// Whether a command goes as T=0 sends it: first the header, and then the data.
    pub fn takes_header_first(&self) -> bool {
        self.version == Version::A && self.declared.level() <= Level::Tpdu
    }

    /// The CCID reader that the driver sees in the token's place. No token needs PPS or parameters.
    pub fn as_reader(&self) -> Descriptor {
        const SHORT_APDU_MESSAGE: u32 = 271;
        let Descriptor { protocols, max_message_length: declared_length, .. } = self.declared;
        let (level, protocols, max_message_length) = match self.version {
            _ if self.takes_header_first() => (Features::TPDU, 0b01, SHORT_APDU_MESSAGE),
            Version::A => (Features::SHORT_APDU, protocols, SHORT_APDU_MESSAGE),
            // They all chain, whatever level they declare.
            Version::B => {
                (Features::EXTENDED_APDU, protocols, declared_length.min(LONGEST_TRANSFER.into()))
            }
        };
        let features = (level | Features::AUTO_NEGOTIATE | Features::AUTO_VOLTAGE).bits();
        Descriptor {
            features,
            protocols,
            max_message_length,
            max_slot_index: 0,
            data_rate_count: 0,
            pin_support: 0,
            ..self.declared
        }
    }
}

/// `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
pub enum Request {
    PowerOff,
    /// Version A answers with the ATR, and version B keeps it to be fetched.
    PowerOn(Version),
    Status(Version),
    Send(Chain, Vec<u8>),
    /// Up to this many bytes.
    Fetch(u16),
}

impl Request {
    pub fn setup(&self, interface: u8) -> Setup {
        let (request_type, request, value, length) = match *self {
            Self::PowerOff => (OUT, 0x63, 0, 0),
            Self::PowerOn(Version::A) => (IN, 0x62, 0, LONGEST_ATR),
            Self::PowerOn(Version::B) => (OUT, 0x62, 1, 0),
            Self::Status(Version::A) => (IN, 0xA0, 0, 1),
            Self::Status(Version::B) => (IN, 0x81, 0, 3),
            Self::Send(chain, ref data) => (OUT, 0x65, (chain as u16) << 8, data.len() as u16),
            Self::Fetch(length) => (IN, 0x6F, 0, length),
        };
        Setup { request_type, request, value, index: interface.into(), length }
    }

    /// What follows the setup packet to the token.
    pub fn data(&self) -> &[u8] {
        if let Self::Send(_, data) = self { data } else { &[] }
    }

    pub fn of(setup: Setup, data: &[u8]) -> Option<Self> {
        Some(match (setup.request_type, setup.request) {
            (OUT, 0x63) => Self::PowerOff,
            (IN, 0x62) => Self::PowerOn(Version::A),
            (OUT, 0x62) => Self::PowerOn(Version::B),
            (IN, 0xA0) => Self::Status(Version::A),
            (IN, 0x81) => Self::Status(Version::B),
            (OUT, 0x65) => Self::Send(Chain::from_code(setup.value >> 8)?, data.to_vec()),
            (IN, 0x6F) => Self::Fetch(setup.length),
            _ => return None,
        })
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.setup(0).fmt(f)
    }
}

/// The status byte of version A.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Idle = 0x00,
    /// The command's data may be sent, or the response's fetched.
    DataMayMove = 0x10,
    StatusWordIsReady = 0x20,
    Busy = 0x40,
    Mute = 0x80,
}

impl Progress {
    /// The low bits count while the token is busy.
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let all = [Self::Busy, Self::Mute, Self::StatusWordIsReady, Self::DataMayMove];
        let of = |status| all.into_iter().find(|&it| status & it as u8 != 0).unwrap_or(Self::Idle);
        byte.map(of).parse(input)
    }
}

/// What version B gives for a fetch, and for a status request.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(any(test, fuzzing), derive(Debug))]
pub enum Block {
    Data(Chain, Vec<u8>),
    /// With the bStatus and bError of CCID.
    Status {
        status: u8,
        error: u8,
    },
    /// Ask again after this many hundredths of a second.
    Later(u16),
}

impl Block {
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let status = (byte, byte).map(|(status, error)| Self::Status { status, error });
        let chain = map_opt(byte, |code| Chain::from_code(code.into()));
        alt((
            preceded(tag(&[0x40][..]), status),
            preceded(tag(&[0x80][..]), le_u16).map(Self::Later),
            (chain, rest).map(|(chain, data): (_, &[u8])| Self::Data(chain, data.to_vec())),
        ))
        .parse(input)
    }

    pub fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Data(chain, ref data) => [&[chain as u8], &data[..]].concat(),
            Self::Status { status, error } => vec![0x40, status, error],
            Self::Later(time) => [&[0x80][..], &time.to_le_bytes()].concat(),
        }
    }
}

/// The unit of [`Block::Later`], and the pause before a busy token is asked again.
pub const POLLING_UNIT: Duration = Duration::from_millis(10);

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::field::Field;

    /// As libccid sends them.
    #[test]
    fn requests_have_the_setup_packets_that_tokens_know() {
        for (request, setup) in [
            (Request::PowerOff, "21 63 0000 0200 0000"),
            (Request::PowerOn(Version::A), "A1 62 0000 0200 2100"),
            (Request::PowerOn(Version::B), "21 62 0100 0200 0000"),
            (Request::Status(Version::A), "A1 A0 0000 0200 0100"),
            (Request::Status(Version::B), "A1 81 0000 0200 0300"),
            (Request::Send(Chain::Continue, vec![]), "21 65 0010 0200 0000"),
            (Request::Send(Chain::First, vec![1, 2, 3]), "21 65 0001 0200 0300"),
            (Request::Fetch(LONGEST_TRANSFER), "A1 6F 0000 0200 0010"),
        ] {
            assert_eq!(request.setup(2).write(), hex(setup));
            assert_eq!(Request::of(request.setup(2), request.data()), Some(request));
        }
    }

    #[test]
    fn a_busy_token_may_count_in_its_status() {
        let of = |status| Progress::parse(&[status]).unwrap().1;
        assert_eq!([0x00, 0x4B, 0x80].map(of), [Progress::Idle, Progress::Busy, Progress::Mute]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn a_block_survives_a_round_trip(
            kind in prop::sample::select(&[0, 1, 2, 3, 0x10, 0x40, 0x80][..]),
            tail in vec(any::<u8>(), 2..9),
        ) {
            let bytes = [&[kind][..], &tail].concat();
            let (rest, block) = Block::parse(&bytes).unwrap();
            prop_assert_eq!([&block.encode()[..], rest].concat(), bytes);
        }
    }
}
