//! The ACR122's commands for its peripherals. Later models keep most of them.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, opt, success};
use nom::number::complete::u8 as byte;
use nom::sequence::{preceded, terminated};

use super::{Firmware, Leds, check_answered, check_refusal, command, with_success};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, array, code, reply};
use crate::wire::names::named_enum;

const SUCCESS: &[u8] = &[0x90, 0x00];

/// Parses a reply that has no status word unless it is a refusal.
fn bare_reply<'a, T>(
    name: &'static str,
    parser: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Result<T> {
    check_answered(name, input)?;
    check_refusal(name, input)?;
    reply(name, parser, input)
}

/// Real units answer `b` alone or `90 b`.
fn parameter_byte(input: &[u8]) -> Parsed<'_, u8> {
    let after_status = all_consuming(preceded(tag(&[0x90][..]), byte));
    alt((after_status, terminated(byte, opt(tag(SUCCESS))))).parse(input)
}

named_enum! {
    /// When the buzzer sounds during a blink.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum BuzzerLink {
        Silent = 0 => "never",
        FirstPhase = 1 => "in the first phase",
        SecondPhase = 2 => "in the second phase",
        BothPhases = 3 => "in both phases",
        _ => Other,
    }
}

/// Blinks and beeps, then sets the LEDs. The reply comes when all is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LedBuzzer {
    /// The state afterwards, for the LEDs in `update`.
    pub end_state: Leds,
    pub update: Leds,
    /// The state in the first phase, for the LEDs in `blink`.
    pub first_state: Leds,
    pub blink: Leds,
    /// The two phases, in steps of [`Self::TICK`].
    pub phases: [u8; 2],
    pub repeat: u8,
    pub buzzer: BuzzerLink,
}

impl LedBuzzer {
    pub const TICK: Duration = Duration::from_millis(100);

    /// Changes nothing, so only asks for the state.
    pub const QUERY: Self = {
        let none = Leds { red: false, green: false };
        Self {
            end_state: none,
            update: none,
            first_state: none,
            blink: none,
            phases: [0, 0],
            repeat: 0,
            buzzer: BuzzerLink::Silent,
        }
    };

    /// How long the reader is busy with it.
    pub fn duration(&self) -> Duration {
        let [first, second] = self.phases.map(u32::from);
        Self::TICK * (first + second) * self.repeat.into()
    }
}

impl Command for LedBuzzer {
    const NAME: &'static str = "LED and Buzzer Control";
    type Response = Leds;

    fn encode(&self) -> Vec<u8> {
        let pairs = [self.blink, self.first_state, self.update, self.end_state];
        let control = pairs.iter().fold(0, |control, pair| control << 2 | pair.bits());
        let [first, second] = self.phases;
        vec![0xFF, 0x00, 0x40, control, 0x04, first, second, self.repeat, self.buzzer.into()]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let fields = (terminated(byte, tag(&[0x04][..])), array, byte, code);
        let (input, (control, phases, repeat, buzzer)) =
            command(&[0xFF, 0x00, 0x40], fields, input)?;
        let [end_state, update, first_state, blink] =
            [0, 2, 4, 6].map(|shift| Leds::from_bits(control >> shift));
        Ok((input, Self { end_state, update, first_state, blink, phases, repeat, buzzer }))
    }

    fn encode_response(&self, leds: &Leds) -> Vec<u8> {
        vec![0x90, leds.bits()]
    }

    fn parse_response(&self, input: &[u8]) -> Result<Leds> {
        bare_reply(Self::NAME, preceded(tag(&[0x90][..]), byte).map(Leds::from_bits), input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Acr122Firmware;

impl Command for Acr122Firmware {
    const NAME: &'static str = "Get Firmware Version";
    type Response = Firmware;

    fn encode(&self) -> Vec<u8> {
        vec![0xFF, 0x00, 0x48, 0x00, 0x00]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(&Self.encode(), success(Self), input)
    }

    fn encode_response(&self, firmware: &Firmware) -> Vec<u8> {
        firmware.as_str().into()
    }

    fn parse_response(&self, input: &[u8]) -> Result<Firmware> {
        bare_reply(Self::NAME, terminated(Firmware::parse, opt(tag(SUCCESS))), input)
    }
}

/// Reads the PICC operating parameter: polling and tag types in one byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetParameter;

impl Command for GetParameter {
    const NAME: &'static str = "Get PICC Operating Parameter";
    type Response = u8;

    fn encode(&self) -> Vec<u8> {
        vec![0xFF, 0x00, 0x50, 0x00, 0x00]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(&Self.encode(), success(Self), input)
    }

    fn encode_response(&self, &parameter: &u8) -> Vec<u8> {
        vec![0x90, parameter]
    }

    fn parse_response(&self, input: &[u8]) -> Result<u8> {
        bare_reply(Self::NAME, parameter_byte, input)
    }
}

/// Declares `FF 00 instruction value 00`.
macro_rules! setter {
    ($(#[$meta:meta])* $name:ident $title:literal $instruction:literal, $respond:expr) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub struct $name(pub u8);

        impl Command for $name {
            const NAME: &'static str = $title;
            /// The value again, or 0 from a reader that answers `90 00`.
            type Response = u8;

            fn encode(&self) -> Vec<u8> {
                vec![0xFF, 0x00, $instruction, self.0, 0x00]
            }

            fn parse(input: &[u8]) -> Parsed<'_, Self> {
                let value = terminated(byte, tag(&[0x00][..]));
                command(&[0xFF, 0x00, $instruction], value.map(Self), input)
            }

            fn encode_response(&self, value: &u8) -> Vec<u8> {
                let respond: fn(&u8) -> Vec<u8> = $respond;
                respond(value)
            }

            fn parse_response(&self, input: &[u8]) -> Result<u8> {
                bare_reply($title, parameter_byte, input)
            }
        }
    };
}

setter! {
    /// Writes what [`GetParameter`] reads.
    SetParameter "Set PICC Operating Parameter" 0x51, |value| GetParameter.encode_response(value)
}

setter! {
    /// Whether the ACR122U beeps at each card: `FF` or `00`. It forgets when unplugged.
    SetDetectionBeep "Set Buzzer Output During Card Detection" 0x52, |_| with_success(&[])
}

setter! {
    /// How long the ACR122U waits for its PN532, in steps of 5 s; `00` and `FF` mean for ever.
    SetTimeout "Set Timeout Parameter" 0x41, |_| with_success(&[])
}

impl SetParameter {
    /// The bit that makes the firmware poll by itself.
    pub const AUTO_POLL: u8 = 0x80;
}
