//! Switching between reading, peer-to-peer and emulation.

use std::time::Duration;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{map_opt, opt};
use nom::number::complete::{be_u16, u8 as byte};
use nom::sequence::preceded;

use super::{ImageKind, escape_command};
use crate::wire::codec::{Parsed, array};
use crate::wire::peer::{Mode, Speed};

const READER: u8 = 0x00;
/// One table of the ACM1252U manual says 06; both sections that define the command say 08.
const INITIATOR: u8 = 0x08;

pub fn mode_code(mode: Mode) -> u8 {
    match mode {
        Mode::Active => 0x01,
        Mode::Passive => 0x02,
    }
}

pub fn speed_code(speed: Speed) -> u8 {
    speed.exponent() + 1
}

pub fn mode(input: &[u8]) -> Parsed<'_, Mode> {
    let named = |code| [Mode::Active, Mode::Passive].into_iter().find(|&m| mode_code(m) == code);
    map_opt(byte, named).parse(input)
}

pub fn speed(input: &[u8]) -> Parsed<'_, Speed> {
    map_opt(byte, |code: u8| Speed::from_exponent(code.wrapping_sub(1))).parse(input)
}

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

escape_command! {
    EnterMode "the mode switch" 0x40 -> [u8; 3],
    |it| it.data().to_vec(),
    alt((
        (tag(&[READER][..]), array::<2>).map(|_| Self::Reader),
        preceded(tag(&[INITIATOR][..]), (mode, speed)).map(|(m, s)| Self::Initiator(m, s)),
        (ImageKind::parse, array::<2>).map(|(image, _)| Self::Emulation(image)),
    ))
}

/// `None` leaves the choice to an ACR1251U, which takes passive mode at 106 kbit/s.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EnterTarget(pub Option<(Speed, Mode)>);

impl EnterTarget {
    /// The speed and the mode as the reply names them.
    pub fn setting(self) -> [u8; 2] {
        let (speed, mode) = self.0.unwrap_or_default();
        [speed_code(speed), mode_code(mode)]
    }
}

escape_command! {
    EnterTarget "Enter Target Mode" 0x51 -> [u8; 2],
    |it| it.0.map_or(Vec::new(), |_| it.setting().to_vec()),
    opt((speed, mode)).map(Self)
}

/// In units of 10 ms.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetInitiatorTimeout(pub u16);

escape_command! {
    SetInitiatorTimeout "Set Initiator Mode Timeout" 0x41 -> [u8; 2],
    |it| it.0.to_be_bytes().to_vec(),
    be_u16.map(Self)
}

impl SetInitiatorTimeout {
    pub const UNIT: Duration = Duration::from_millis(10);
    pub const DEFAULT: Self = Self(0x0064);
}

/// In units of 100 µs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SetTargetTimeout(pub u16);

escape_command! {
    SetTargetTimeout "Set Target Mode Timeout" 0x59 -> [u8; 2],
    |it| it.0.to_be_bytes().to_vec(),
    be_u16.map(Self)
}

impl SetTargetTimeout {
    pub const UNIT: Duration = Duration::from_micros(100);
    pub const DEFAULT: Self = Self(0x00C8);
}
