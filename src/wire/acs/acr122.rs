//! The ACR122's commands for its peripherals. Later models keep most of them.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, opt, value};
use nom::number::complete::u8 as byte;
use nom::sequence::{preceded, terminated};

use super::{Firmware, Leds, check_answered, check_refusal};
use crate::error::Result;
use crate::wire::codec::{Parsed, array, code, reply};
use crate::wire::envelope::{Envelope, commands};
use crate::wire::field::{Field, Form, Preceded, Terminated, fields, impl_field};
use crate::wire::names::named_enum;

commands! {
    LedBuzzer "LED and Buzzer Control": Acr122(0x40) -> Leds as |_| Preceded(&[0x90]);
    SetTimeout "Set Timeout Parameter": Acr122(0x41) -> u8 as |_| ParameterByte::LeftOut;
    Acr122Firmware "Get Firmware Version": Acr122(0x48) -> Firmware as |_| FirmwareText;
    GetParameter "Get PICC Operating Parameter": Acr122(0x50) -> u8 as |_| ParameterByte::Shown;
    SetParameter "Set PICC Operating Parameter": Acr122(0x51) -> u8 as |_| ParameterByte::Shown;
    SetDetectionBeep "Set Buzzer Output During Card Detection":
        Acr122(0x52) -> u8 as |_| ParameterByte::LeftOut;
}

const SUCCESS: &[u8] = &[0x90, 0x00];
/// P2 and Le of a command that only asks.
const NO_ARGUMENT: &[u8] = &[0x00, 0x00];

/// The envelope of `FF 00 instruction fields`, whose reply has no status word unless it is a refusal.
pub struct Acr122(u8);

impl Envelope for Acr122 {
    fn head(&self) -> Vec<u8> {
        vec![0xFF, 0x00, self.0]
    }

    fn reply(&self, fields: &[u8]) -> Vec<u8> {
        fields.to_vec()
    }

    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        check_answered(name, input)?;
        check_refusal(name, input)?;
        reply(name, fields, input)
    }
}

/// The reply with a parameter's value `b`. Real units answer `b` alone or `90 b`.
enum ParameterByte {
    Shown,
    /// The reader answers `90 00`, which reads as 0.
    LeftOut,
}

impl Form<u8> for ParameterByte {
    fn write(&self, &value: &u8) -> Vec<u8> {
        vec![0x90, if matches!(self, Self::Shown) { value } else { 0x00 }]
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, u8> {
        let after_status = all_consuming(preceded(tag(&[0x90][..]), byte));
        alt((after_status, terminated(byte, opt(tag(SUCCESS))))).parse(input)
    }
}

/// The firmware string, which some units end with `90 00`.
struct FirmwareText;

impl Form<Firmware> for FirmwareText {
    fn write(&self, firmware: &Firmware) -> Vec<u8> {
        firmware.as_str().into()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Firmware> {
        terminated(Firmware::parse, opt(tag(SUCCESS))).parse(input)
    }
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

impl Field for LedBuzzer {
    fn write(&self) -> Vec<u8> {
        let pairs = [self.blink, self.first_state, self.update, self.end_state];
        let control = pairs.iter().fold(0, |control, pair| control << 2 | pair.bits());
        let [first, second] = self.phases;
        vec![control, 0x04, first, second, self.repeat, self.buzzer.into()]
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let mut fields = (terminated(byte, tag(&[0x04][..])), array, byte, code);
        let (input, (control, phases, repeat, buzzer)) = fields.parse(input)?;
        let [end_state, update, first_state, blink] =
            [0, 2, 4, 6].map(|shift| Leds::from_bits(control >> shift));
        Ok((input, Self { end_state, update, first_state, blink, phases, repeat, buzzer }))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Acr122Firmware;

impl_field!(Acr122Firmware, |_| NO_ARGUMENT.to_vec(), value(Self, tag(NO_ARGUMENT)));

/// Reads the PICC operating parameter: polling and tag types in one byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetParameter;

impl_field!(GetParameter, |_| NO_ARGUMENT.to_vec(), value(Self, tag(NO_ARGUMENT)));

fields! {
    /// Writes what [`GetParameter`] reads.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetParameter(pub u8 as Terminated(&[0x00]));

    /// Whether the ACR122U beeps at each card: `FF` or `00`. It forgets when unplugged.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetDetectionBeep(pub u8 as Terminated(&[0x00]));

    /// How long the ACR122U waits for its PN532, in steps of 5 s; `00` and `FF` mean for ever.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetTimeout(pub u8 as Terminated(&[0x00]));
}

impl SetParameter {
    /// The bit that makes the firmware poll by itself.
    pub const AUTO_POLL: u8 = 0x80;
}
