//! Commands about the chip itself.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, opt, verify};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::{BitRate, Chip, ChipError, Status};
use crate::wire::codec::{Parsed, array, code, remainder};
use crate::wire::envelope::commands;
use crate::wire::field::{CountedItems, Exactly, Field, Form, OneOrMore, fields};
use crate::wire::names::named_enum;

commands! {
    Diagnose: Chip(0x00) -> Vec<u8>;
    GetFirmwareVersion: Chip(0x02) -> ChipVersion;
    GetGeneralStatus: Chip(0x04) -> GeneralStatus;
    ReadRegister: Chip(0x06) -> Vec<u8> as |read| Exactly(read.0.len());
    WriteRegister: Chip(0x08) -> ();
    SetParameters: Chip(0x12) -> ();
    SamConfiguration "SAMConfiguration": Chip(0x14) -> ();
    PowerDown: Chip(0x16) -> Status;
    RfConfiguration "RFConfiguration": Chip(0x32) -> ();
}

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

fields! {
    /// Runs a self-test. Test 0 echoes its number and data.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct Diagnose {
        pub test: u8,
        pub data: Vec<u8>,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetFirmwareVersion;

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

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetGeneralStatus;
}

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

fields! {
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
}

impl Field for GeneralStatus {
    fn write(&self) -> Vec<u8> {
        let head = vec![self.last_error.map_or(0, u8::from), self.external_field.into()];
        [head, CountedItems.write(&self.targets), vec![self.sam]].concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (status, field, targets, sam)) =
            (Status::read, byte, |input| CountedItems.read(input), byte).parse(input)?;
        Ok((input, Self { last_error: status.error(), external_field: field != 0, targets, sam }))
    }
}

fields! {
    /// Reads one byte from each address. No status byte precedes the values.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct ReadRegister(pub Vec<u16> as OneOrMore);

    /// Writes pairs of address and value.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct WriteRegister(pub Vec<(u16, u8)> as OneOrMore);

    /// Sets the [`parameter`] flags. They cannot be read back.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetParameters(pub u8);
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

impl Field for SamConfiguration {
    fn write(&self) -> Vec<u8> {
        let timeout = self.timeout.or(self.irq.map(|_| 0));
        [Some(self.mode.into()), timeout, self.irq].into_iter().flatten().collect()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        (code, opt(byte), opt(byte))
            .map(|(mode, timeout, irq)| Self { mode, timeout, irq })
            .parse(input)
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct PowerDown {
        /// One bit for each source that may wake the chip.
        pub wake_on: u8,
        pub irq: Option<u8>,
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

impl Field for RfConfiguration {
    fn write(&self) -> Vec<u8> {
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

    fn read(input: &[u8]) -> Parsed<'_, Self> {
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
