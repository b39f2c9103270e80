//! Escapes for the peripherals and settings of the ACR1251U, ACR1252U, ACR1552U and ACM1281S.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{map_opt, opt, success};
use nom::number::complete::{le_u16, u8 as byte};
use nom::sequence::preceded;

use super::Firmware;
use super::escape::{CLASS, Escape, parse_reply, reply};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, code, whole};
use crate::wire::envelope::{Envelope, commands};
use crate::wire::field::{Field, Terminated, fields, impl_field};
use crate::wire::names::named_enum;
use crate::wire::pn532::BitRate;

commands! {
    GetRegister "Read Setting": RegisterEscape -> u8;
    SetRegister "Write Setting": RegisterEscape -> u8;
    GetAutoPps "Read Auto PPS": Escape(0x24) -> AutoPps;
    SetAutoPps "Set Auto PPS": Escape(0x24) -> AutoPps;
    GetSerialNumber "Read Serial Number": Escape(0x33) -> Vec<u8>;
    GetPiccType "Read PICC Type": Escape(0x35) -> PiccStatus;
    GetTagTypesExt "Read Tag Types": Escape(0x0120) -> [u8; 2];
    SetTagTypesExt "Set Tag Types": Escape(0x0120) -> [u8; 2];
}

/// The state of the two LEDs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Leds {
    /// Whether the red one is lit.
    pub red: bool,
    /// Whether the green one is lit.
    pub green: bool,
}

impl Leds {
    pub(crate) const BOTH: Self = Self { red: true, green: true };

    pub(crate) fn from_bits(bits: u8) -> Self {
        Self { red: bits & 1 != 0, green: bits & 2 != 0 }
    }

    pub(crate) fn bits(self) -> u8 {
        u8::from(self.red) | u8::from(self.green) << 1
    }
}

impl_field!(Leds, |leds| vec![leds.bits()], byte.map(Self::from_bits));

/// How many of `tick` make `time`, rounded up. It has to fit.
pub fn ticks(time: Duration, tick: Duration) -> u8 {
    time.as_millis().div_ceil(tick.as_millis()) as u8
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetSerialNumber;

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetPiccType;

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetAutoPps;

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetTagTypesExt;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetFirmware;

impl Command for GetFirmware {
    const NAME: &'static str = "Get Firmware Version";
    type Response = Firmware;

    fn encode(&self) -> Vec<u8> {
        Escape(0x18).request(&[])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        Escape(0x18).parse_request(input).map(|(rest, ())| (rest, Self))
    }

    fn encode_response(&self, firmware: &Firmware) -> Vec<u8> {
        reply(firmware.as_str().as_bytes())
    }

    /// Also accepts the text without an envelope, as the only log from a real reader has it.
    fn parse_response(&self, input: &[u8]) -> Result<Firmware> {
        whole(Firmware::parse, input)
            .map_or_else(|| parse_reply(Self::NAME, Firmware::parse, input), Ok)
    }
}

/// One byte of the reader's state, with one escape to read it and one to write it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Register {
    /// Stored.
    TagTypes = 0x20,
    /// Stored: what the LEDs and the buzzer do by themselves.
    Indicator = 0x21,
    /// Stored.
    Polling = 0x23,
    Antenna = 0x25,
    /// Counts 10 ms. Readers differ in what they answer, so the reply means nothing.
    Buzzer = 0x28,
    /// [`Leds`].
    Leds = 0x29,
}

impl Register {
    pub const ALL: [Self; 6] =
        [Self::TagTypes, Self::Indicator, Self::Polling, Self::Antenna, Self::Buzzer, Self::Leds];

    fn with_code(code: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&it| it as u8 == code)
    }
}

impl_field!(Register, |&register| vec![register as u8], map_opt(byte, Self::with_code));

/// The envelope of an escape whose code is a [`Register`]. Code and count are among the fields.
pub struct RegisterEscape;

impl Envelope for RegisterEscape {
    fn head(&self) -> Vec<u8> {
        vec![CLASS, 0x00, 0x00]
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetRegister(pub Register as Terminated(&[0x00]));
}

/// The response is the value now in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetRegister(pub Register, pub u8);

impl Field for SetRegister {
    fn write(&self) -> Vec<u8> {
        vec![self.0 as u8, 0x01, self.1]
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        (Register::read, tag(&[0x01][..]), byte)
            .map(|(register, _, value)| Self(register, value))
            .parse(input)
    }
}

fields! {
    /// The tag types with SRIX and Picopass, on the ACR1252U from firmware 208.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetTagTypesExt(pub [u8; 2]);
}

/// The speeds that the reader may agree with a card, and those in use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct AutoPps {
    /// The highest speed to the card.
    pub max_send: BitRate,
    /// The speed to the card now.
    pub send: BitRate,
    /// The highest speed from the card.
    pub max_receive: BitRate,
    /// The speed from the card now.
    pub receive: BitRate,
    /// Whether each direction has a limit of its own, as on the ACR1252U.
    pub per_direction: bool,
}

impl Field for AutoPps {
    fn write(&self) -> Vec<u8> {
        let rates = [self.max_send, self.send, self.max_receive, self.receive].map(u8::from);
        rates[..if self.per_direction { 4 } else { 2 }].to_vec()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (max_send, send, back)) = (code, code, opt((code, code))).parse(input)?;
        let (max_receive, receive) = back.unwrap_or((max_send, send));
        Ok((input, Self { max_send, send, max_receive, receive, per_direction: back.is_some() }))
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetAutoPps {
        pub max_send: BitRate,
        /// Left out on the ACM1281S, which has one limit for both directions.
        pub max_receive: Option<BitRate>,
    }
}

named_enum! {
    /// The sort of tag that the reader sees.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum PiccType {
        Absent = 0xCC => "no tag",
        Topaz = 0x04 => "Topaz",
        Mifare = 0x10 => "MIFARE",
        Felica212 = 0x11 => "FeliCa at 212 kbit/s",
        Felica424 = 0x12 => "FeliCa at 424 kbit/s",
        IsoDepA = 0x20 => "ISO 14443-4 type A",
        IsoDepB = 0x23 => "ISO 14443-4 type B",
        Innovatron = 0x25 => "Innovatron",
        Srix = 0x28 => "SRIX",
        Picopass = 0x30 => "Picopass",
        _ => Other,
    }
}

fields! {
    /// What the reader's own polling has found.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct PiccStatus {
        /// The sort of tag.
        pub picc_type: PiccType,
        /// 0 while the tag is unpowered or absent.
        pub state: u8,
    }
}

/// The ACM1281S's count of card detections. Each response is the count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CounterCommand {
    Get,
    Set(u16),
    /// Taken to save the count to EEPROM; the manual does not say.
    Update,
}

impl CounterCommand {
    const ACCESS: Escape = Escape(0x09);
    const UPDATE: Escape = Escape(0x0A);

    fn data(count: u16) -> Vec<u8> {
        [[0x00, 0x00], count.to_le_bytes()].concat()
    }
}

impl Command for CounterCommand {
    const NAME: &'static str = "Card Detection Counter";
    type Response = u16;

    fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Get => Self::ACCESS.request(&[]),
            Self::Set(count) => Self::ACCESS.request(&Self::data(count)),
            Self::Update => Self::UPDATE.request(&[]),
        }
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        match Self::ACCESS.parse_request::<Option<[u8; 4]>>(input) {
            Ok((rest, None)) => Ok((rest, Self::Get)),
            Ok((rest, Some([0x00, 0x00, low, high]))) => {
                Ok((rest, Self::Set(u16::from_le_bytes([low, high]))))
            }
            _ => Self::UPDATE.parse_request(input).map(|(rest, ())| (rest, Self::Update)),
        }
    }

    fn encode_response(&self, &count: &u16) -> Vec<u8> {
        reply(&Self::data(count))
    }

    fn parse_response(&self, input: &[u8]) -> Result<u16> {
        let count = preceded(take(2usize), le_u16);
        match *self {
            // The ACR1281U-C1 answers a write with no data.
            Self::Set(written) => parse_reply(Self::NAME, alt((count, success(written))), input),
            Self::Get | Self::Update => parse_reply(Self::NAME, count, input),
        }
    }
}
