//! Commands about the chip itself.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, opt, verify};
use nom::multi::{length_count, many1};
use nom::number::complete::{be_u16, u8 as byte};
use nom::sequence::preceded;

use super::status::{answers_with, plain_command};
use super::{BitRate, ChipCommand, ChipError, Status};
use crate::wire::codec::{Parsed, array, code, remainder};
use crate::wire::names::named_enum;

/// The flags of [`SetParameters`].
pub mod parameter {
    pub const AUTOMATIC_ATR_RES: u8 = 0x04;
    pub const AUTOMATIC_RATS: u8 = 0x10;
    pub const ISO_DEP_CARD: u8 = 0x20;
    /// Drops the preamble that the reader's firmware needs to find the chip's frames.
    pub const NO_PREAMBLE: u8 = 0x40;
    /// As after power-up.
    pub const DEFAULT: u8 = AUTOMATIC_ATR_RES | AUTOMATIC_RATS;
}

/// Addresses in the chip's contactless interface unit, and their bits.
pub mod register {
    pub const TX_MODE: u16 = 0x6302;
    pub const RX_MODE: u16 = 0x6303;
    pub const MANUAL_RCV: u16 = 0x630D;
    pub const CONTROL: u16 = 0x633C;
    pub const BIT_FRAMING: u16 = 0x633D;

    /// In `TX_MODE` and `RX_MODE`.
    pub const CRC_ON: u8 = 0x80;
    /// In `MANUAL_RCV`.
    pub const PARITY_OFF: u8 = 0x10;
    /// In `CONTROL` for the last byte received, in `BIT_FRAMING` for the last one sent.
    pub const LAST_BITS: u8 = 0x07;
}

/// Runs a self-test. Test 0 echoes its number and data.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnose {
    pub test: u8,
    pub data: Vec<u8>,
}

impl ChipCommand for Diagnose {
    const TITLE: &'static str = "Diagnose";
    const CODE: u8 = 0x00;
    type Answer = Vec<u8>;

    fn parameters(&self) -> Vec<u8> {
        [&[self.test], &self.data[..]].concat()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        (byte, remainder).map(|(test, data)| Self { test, data }).parse(input)
    }

    fn encode_answer(&self, result: &Vec<u8>) -> Vec<u8> {
        result.clone()
    }

    fn parse_answer<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<u8>> {
        remainder(input)
    }
}

plain_command!(GetFirmwareVersion 0x02 -> ChipVersion);

/// Which chip this is, and what it can talk to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChipVersion {
    /// `0x32` for a PN532.
    pub ic: u8,
    /// The firmware's major version.
    pub version: u8,
    /// The firmware's minor version.
    pub revision: u8,
    /// Bit 0: ISO 14443 type A; bit 1: type B; bit 2: ISO 18092.
    pub support: u8,
}

impl ChipVersion {
    fn encode(&self) -> Vec<u8> {
        vec![self.ic, self.version, self.revision, self.support]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        array
            .map(|[ic, version, revision, support]| Self { ic, version, revision, support })
            .parse(input)
    }
}

plain_command!(GetGeneralStatus 0x04 -> GeneralStatus);

/// What the chip remembers. It does not look whether the targets are still there.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct GeneralStatus {
    /// The last error on the air.
    pub last_error: Option<ChipError>,
    /// Whether another device's field is present.
    pub external_field: bool,
    /// The targets it has activated.
    pub targets: Vec<ActiveTarget>,
    /// The state of the chip's SAM lines, `0x80` when idle.
    pub sam: u8,
}

/// A target in the [`GeneralStatus`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ActiveTarget {
    /// The number by which commands name it.
    pub number: u8,
    /// The speed from the target.
    pub receive: BitRate,
    /// The speed to the target.
    pub send: BitRate,
    /// `0x00` ISO 14443 or MIFARE, `0x01` active mode, `0x02` Jewel, `0x10` FeliCa.
    pub modulation: u8,
}

impl GeneralStatus {
    fn encode(&self) -> Vec<u8> {
        let error = self.last_error.map_or(0, u8::from);
        let mut bytes = vec![error, self.external_field.into(), self.targets.len() as u8];
        for target in &self.targets {
            let ActiveTarget { number, receive, send, modulation } = *target;
            bytes.extend([number, receive.into(), send.into(), modulation]);
        }
        bytes.push(self.sam);
        bytes
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let target = (byte, code, code, byte).map(|(number, receive, send, modulation)| {
            ActiveTarget { number, receive, send, modulation }
        });
        (code.map(Status::error), byte.map(|field| field != 0), length_count(byte, target), byte)
            .map(|(last_error, external_field, targets, sam)| Self {
                last_error,
                external_field,
                targets,
                sam,
            })
            .parse(input)
    }
}

/// Reads one byte from each address. No status byte precedes the values.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReadRegister(pub Vec<u16>);

impl ChipCommand for ReadRegister {
    const TITLE: &'static str = "ReadRegister";
    const CODE: u8 = 0x06;
    type Answer = Vec<u8>;

    fn parameters(&self) -> Vec<u8> {
        self.0.iter().flat_map(|address| address.to_be_bytes()).collect()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        many1(be_u16).map(Self).parse(input)
    }

    fn encode_answer(&self, values: &Vec<u8>) -> Vec<u8> {
        values.clone()
    }

    fn parse_answer<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<u8>> {
        take(self.0.len()).map(<[u8]>::to_vec).parse(input)
    }
}

/// Writes pairs of address and value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WriteRegister(pub Vec<(u16, u8)>);

impl ChipCommand for WriteRegister {
    const TITLE: &'static str = "WriteRegister";
    const CODE: u8 = 0x08;
    answers_with!(nothing);

    fn parameters(&self) -> Vec<u8> {
        let entry = |&(address, value): &(u16, u8)| [(address >> 8) as u8, address as u8, value];
        self.0.iter().flat_map(entry).collect()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        many1((be_u16, byte)).map(Self).parse(input)
    }
}

plain_command! {
    /// Sets the [`parameter`] flags. They cannot be read back.
    SetParameters(byte) 0x12 -> nothing
}

named_enum! {
    /// How the chip uses a SAM wired to it. The ACR122 has none there.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum SamMode {
        Normal = 1 => "no SAM",
        VirtualCard = 2 => "the SAM appears as a card to other readers",
        WiredCard = 3 => "the SAM appears as a card to the host",
        DualCard = 4 => "chip and SAM appear as two cards",
        _ => Other,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SamConfiguration {
    pub mode: SamMode,
    /// In steps of 50 ms.
    pub timeout: Option<u8>,
    /// Can be sent only after a timeout.
    pub irq: Option<u8>,
}

impl ChipCommand for SamConfiguration {
    const TITLE: &'static str = "SAMConfiguration";
    const CODE: u8 = 0x14;
    answers_with!(nothing);

    fn parameters(&self) -> Vec<u8> {
        let timeout = self.timeout.or(self.irq.map(|_| 0));
        [Some(self.mode.into()), timeout, self.irq].into_iter().flatten().collect()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        (code, opt(byte), opt(byte))
            .map(|(mode, timeout, irq)| Self { mode, timeout, irq })
            .parse(input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PowerDown {
    /// One bit for each source that may wake the chip.
    pub wake_on: u8,
    pub irq: Option<u8>,
}

impl ChipCommand for PowerDown {
    const TITLE: &'static str = "PowerDown";
    const CODE: u8 = 0x16;
    answers_with!(Status);

    fn parameters(&self) -> Vec<u8> {
        [self.wake_on].into_iter().chain(self.irq).collect()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        (byte, opt(byte)).map(|(wake_on, irq)| Self { wake_on, irq }).parse(input)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RfConfiguration {
    Field {
        on: bool,
        avoid_collision: bool,
    },
    /// Each a [`timeout_code`].
    Timeouts {
        atr: u8,
        exchange: u8,
    },
    ExchangeRetries(u8),
    /// [`Self::ENDLESS`] makes a poll of an empty field block the reader.
    Retries {
        atr: u8,
        psl: u8,
        passive: u8,
    },
    /// The analog settings, items `0A` to `0D`, and whatever else has no shape of its own.
    Other {
        item: u8,
        data: Vec<u8>,
    },
}

impl RfConfiguration {
    pub const ENDLESS: u8 = 0xFF;
    /// As after power-up: 102.4 and 51.2 ms.
    pub const DEFAULT_TIMEOUTS: Self = Self::Timeouts { atr: 0x0B, exchange: 0x0A };
    /// Few enough that a poll of an empty field comes back at once.
    pub const BOUNDED_RETRIES: Self = Self::Retries { atr: 0, psl: 1, passive: 2 };

    pub const fn field(on: bool) -> Self {
        Self::Field { on, avoid_collision: false }
    }
}

/// The code of the shortest chip timeout that covers `time`; `None` above 3.28 s.
pub fn timeout_code(time: Duration) -> Option<u8> {
    (1..=0x10).find(|code| Duration::from_micros(100 << (code - 1)) >= time)
}

impl ChipCommand for RfConfiguration {
    const TITLE: &'static str = "RFConfiguration";
    const CODE: u8 = 0x32;
    answers_with!(nothing);

    fn parameters(&self) -> Vec<u8> {
        match *self {
            Self::Field { on, avoid_collision } => {
                vec![0x01, u8::from(on) | u8::from(avoid_collision) << 1]
            }
            Self::Timeouts { atr, exchange } => vec![0x02, 0x00, atr, exchange],
            Self::ExchangeRetries(retries) => vec![0x04, retries],
            Self::Retries { atr, psl, passive } => vec![0x05, atr, psl, passive],
            Self::Other { item, ref data } => [&[item], &data[..]].concat(),
        }
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        let known = alt((
            preceded(tag(&[0x01][..]), verify(byte, |&bits| bits < 4))
                .map(|bits| Self::Field { on: bits & 1 != 0, avoid_collision: bits & 2 != 0 }),
            preceded(tag(&[0x02, 0x00][..]), array)
                .map(|[atr, exchange]| Self::Timeouts { atr, exchange }),
            preceded(tag(&[0x04][..]), byte).map(Self::ExchangeRetries),
            preceded(tag(&[0x05][..]), array).map(|[atr, psl, passive]| Self::Retries {
                atr,
                psl,
                passive,
            }),
        ));
        let other = (byte, remainder).map(|(item, data)| Self::Other { item, data });
        alt((all_consuming(known), other)).parse(input)
    }
}
