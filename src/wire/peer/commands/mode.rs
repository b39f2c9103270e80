//! Switching between reading, peer-to-peer and emulation.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::map_opt;
use nom::number::complete::u8 as byte;

use super::{ImageKind, SettingEscape};
use crate::wire::codec::{Parsed, array};
use crate::wire::envelope::commands;
use crate::wire::field::{Field, fields, impl_field};
use crate::wire::peer::{Mode, Speed};

commands! {
    EnterMode "the mode switch": SettingEscape(0x40) -> [u8; 3];
    EnterTarget "Enter Target Mode": SettingEscape(0x51) -> [u8; 2];
    SetInitiatorTimeout "Set Initiator Mode Timeout": SettingEscape(0x41) -> [u8; 2];
    SetTargetTimeout "Set Target Mode Timeout": SettingEscape(0x59) -> [u8; 2];
}

const READER: u8 = 0x00;
/// One table of the ACM1252U manual says 06; both sections that define the command say 08.
const INITIATOR: u8 = 0x08;

fn mode_code(mode: Mode) -> u8 {
    match mode {
        Mode::Active => 0x01,
        Mode::Passive => 0x02,
    }
}

fn speed_code(speed: Speed) -> u8 {
    speed.exponent() + 1
}

fn mode_with(code: u8) -> Option<Mode> {
    [Mode::Active, Mode::Passive].into_iter().find(|&mode| mode_code(mode) == code)
}

fn speed_with(code: u8) -> Option<Speed> {
    Speed::from_exponent(code.wrapping_sub(1))
}

impl_field!(Mode, |&mode| vec![mode_code(mode)], map_opt(byte, mode_with));
impl_field!(Speed, |&speed| vec![speed_code(speed)], map_opt(byte, speed_with));

/// The reply opens with the mode's byte. The other two need not be those that were sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EnterMode {
    Reader,
    Initiator(Mode, Speed),
    Emulation(ImageKind),
}

impl EnterMode {
    pub fn data(self) -> [u8; 3] {
        match self {
            Self::Reader => [READER, 0, 0],
            Self::Initiator(mode, speed) => [INITIATOR, mode_code(mode), speed_code(speed)],
            Self::Emulation(image) => [image.code(), 0, 0],
        }
    }
}

impl Field for EnterMode {
    fn write(&self) -> Vec<u8> {
        self.data().to_vec()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        alt((
            (tag(&[READER][..]), array::<2>).map(|_| Self::Reader),
            (tag(&[INITIATOR][..]), Mode::read, Speed::read)
                .map(|(_, mode, speed)| Self::Initiator(mode, speed)),
            (ImageKind::read, array::<2>).map(|(image, _)| Self::Emulation(image)),
        ))
        .parse(input)
    }
}

fields! {
    /// `None` leaves the choice to an ACR1251U, which takes passive mode at 106 kbit/s.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct EnterTarget(pub Option<(Speed, Mode)>);
}

impl EnterTarget {
    /// The speed and the mode as the reply names them.
    pub fn setting(self) -> [u8; 2] {
        let (speed, mode) = self.0.unwrap_or_default();
        [speed_code(speed), mode_code(mode)]
    }
}

fields! {
    /// In units of 10 ms.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetInitiatorTimeout(pub u16);
}

impl SetInitiatorTimeout {
    pub const UNIT: Duration = Duration::from_millis(10);
    pub const DEFAULT: Self = Self(0x0064);
}

fields! {
    /// In units of 100 µs.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct SetTargetTimeout(pub u16);
}

impl SetTargetTimeout {
    pub const UNIT: Duration = Duration::from_micros(100);
    pub const DEFAULT: Self = Self(0x00C8);
}
