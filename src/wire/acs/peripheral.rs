//! Escapes for the peripherals and settings of the ACR1251U, ACR1252U, ACR1552U and ACM1281S.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{map_opt, opt, success};
use nom::number::complete::{le_u16, u8 as byte};
use nom::sequence::preceded;

use super::Firmware;
use super::escape::{Code, parse_reply, parse_request, reply, reply_to, request};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, array, code, remainder, whole};
use crate::wire::names::named_enum;
use crate::wire::pn532::BitRate;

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

/// How many of `tick` make `time`, rounded up. It has to fit.
pub fn ticks(time: Duration, tick: Duration) -> u8 {
    time.as_millis().div_ceil(tick.as_millis()) as u8
}

/// Declares an escape that carries no data.
macro_rules! query {
    ($name:ident $title:literal $code:expr => $response:ty, $encode:expr, $parse:expr) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub struct $name;

        impl Command for $name {
            const NAME: &'static str = $title;
            type Response = $response;

            fn encode(&self) -> Vec<u8> {
                request($code, &[])
            }

            fn parse(input: &[u8]) -> Parsed<'_, Self> {
                parse_request($code, success(Self), input)
            }

            fn encode_response(&self, response: &$response) -> Vec<u8> {
                let encode: fn(&$response) -> Vec<u8> = $encode;
                reply_to($code, &encode(response))
            }

            fn parse_response(&self, input: &[u8]) -> Result<$response> {
                parse_reply($title, $parse, input)
            }
        }
    };
}

const AUTO_PPS: Code = 0x24;
const TAG_TYPES_EXT: Code = 0x0120;

query!(GetSerialNumber "Read Serial Number" 0x33 => Vec<u8>, Vec::clone, remainder);
query!(GetPiccType "Read PICC Type" 0x35 => PiccStatus, PiccStatus::encode, PiccStatus::parse);
query!(GetAutoPps "Read Auto PPS" AUTO_PPS => AutoPps, AutoPps::encode, AutoPps::parse);
query!(GetTagTypesExt "Read Tag Types" TAG_TYPES_EXT => [u8; 2], |bits| bits.to_vec(), array);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetFirmware;

impl Command for GetFirmware {
    const NAME: &'static str = "Get Firmware Version";
    type Response = Firmware;

    fn encode(&self) -> Vec<u8> {
        request(0x18, &[])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        parse_request(0x18, success(Self), input)
    }

    fn encode_response(&self, firmware: &Firmware) -> Vec<u8> {
        reply(firmware.as_str().as_bytes())
    }

    /// The one log of this reply from a real reader shows the text alone, so that passes too.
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

    /// The register that a request names.
    fn named_by(input: &[u8]) -> Parsed<'_, Self> {
        let named = |code| Self::ALL.into_iter().find(|&register| register as u8 == code);
        map_opt(preceded(take(3usize), byte), named).parse(input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetRegister(pub Register);

impl Command for GetRegister {
    const NAME: &'static str = "Read Setting";
    type Response = u8;

    fn encode(&self) -> Vec<u8> {
        request(self.0 as Code, &[])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (_, register) = Register::named_by(input)?;
        parse_request(register as Code, success(Self(register)), input)
    }

    fn encode_response(&self, &value: &u8) -> Vec<u8> {
        reply(&[value])
    }

    fn parse_response(&self, input: &[u8]) -> Result<u8> {
        parse_reply(Self::NAME, byte, input)
    }
}

/// The response is the value now in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetRegister(pub Register, pub u8);

impl Command for SetRegister {
    const NAME: &'static str = "Write Setting";
    type Response = u8;

    fn encode(&self) -> Vec<u8> {
        request(self.0 as Code, &[self.1])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (_, register) = Register::named_by(input)?;
        parse_request(register as Code, byte.map(|value| Self(register, value)), input)
    }

    fn encode_response(&self, value: &u8) -> Vec<u8> {
        GetRegister(self.0).encode_response(value)
    }

    fn parse_response(&self, input: &[u8]) -> Result<u8> {
        parse_reply(Self::NAME, byte, input)
    }
}

/// The tag types with SRIX and Picopass, on the ACR1252U from firmware 208.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetTagTypesExt(pub [u8; 2]);

impl Command for SetTagTypesExt {
    const NAME: &'static str = "Set Tag Types";
    type Response = [u8; 2];

    fn encode(&self) -> Vec<u8> {
        request(TAG_TYPES_EXT, &self.0)
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        parse_request(TAG_TYPES_EXT, array.map(Self), input)
    }

    fn encode_response(&self, bits: &[u8; 2]) -> Vec<u8> {
        GetTagTypesExt.encode_response(bits)
    }

    fn parse_response(&self, input: &[u8]) -> Result<[u8; 2]> {
        parse_reply(Self::NAME, array, input)
    }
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

impl AutoPps {
    fn encode(&self) -> Vec<u8> {
        let rates = [self.max_send, self.send, self.max_receive, self.receive].map(u8::from);
        rates[..if self.per_direction { 4 } else { 2 }].to_vec()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (max_send, send, back)) = (code, code, opt((code, code))).parse(input)?;
        let (max_receive, receive) = back.unwrap_or((max_send, send));
        Ok((input, Self { max_send, send, max_receive, receive, per_direction: back.is_some() }))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetAutoPps {
    pub max_send: BitRate,
    /// Left out on the ACM1281S, which has one limit for both directions.
    pub max_receive: Option<BitRate>,
}

impl Command for SetAutoPps {
    const NAME: &'static str = "Set Auto PPS";
    type Response = AutoPps;

    fn encode(&self) -> Vec<u8> {
        let rates = [self.max_send].into_iter().chain(self.max_receive);
        request(AUTO_PPS, &rates.map(u8::from).collect::<Vec<_>>())
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let rates = (code, opt(code)).map(|(max_send, max_receive)| Self { max_send, max_receive });
        parse_request(AUTO_PPS, rates, input)
    }

    fn encode_response(&self, speeds: &AutoPps) -> Vec<u8> {
        GetAutoPps.encode_response(speeds)
    }

    fn parse_response(&self, input: &[u8]) -> Result<AutoPps> {
        parse_reply(Self::NAME, AutoPps::parse, input)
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

/// What the reader's own polling has found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PiccStatus {
    /// The sort of tag.
    pub picc_type: PiccType,
    /// 0 while the tag is unpowered or absent.
    pub state: u8,
}

impl PiccStatus {
    fn encode(&self) -> Vec<u8> {
        vec![self.picc_type.into(), self.state]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (code, byte).map(|(picc_type, state)| Self { picc_type, state }).parse(input)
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
    const ACCESS: Code = 0x09;
    const UPDATE: Code = 0x0A;

    fn data(count: u16) -> Vec<u8> {
        [[0x00, 0x00], count.to_le_bytes()].concat()
    }
}

impl Command for CounterCommand {
    const NAME: &'static str = "Card Detection Counter";
    type Response = u16;

    fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Get => request(Self::ACCESS, &[]),
            Self::Set(count) => request(Self::ACCESS, &Self::data(count)),
            Self::Update => request(Self::UPDATE, &[]),
        }
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let set = preceded(tag(&[0x00, 0x00][..]), le_u16).map(Self::Set);
        parse_request(Self::ACCESS, alt((set, success(Self::Get))), input)
            .or_else(|_| parse_request(Self::UPDATE, success(Self::Update), input))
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
