//! The reply to GetVersion, and the products that it tells apart.

use nom::Parser;
use nom::combinator::rest;

use crate::wire::codec::{Parsed, array};
use crate::wire::tag::type4;

const LIGHT_APPLICATION: &[u8] =
    b"\xA0\x00\x00\x03\x96\x56\x43\x41\x03\xF0\x15\x40\x00\x00\x00\x0B";

/// The products whose commands differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    Original,
    Ev1,
    /// EV2 and all later ones.
    Ev2,
    Light,
    Ntag424,
}

impl Generation {
    /// The ISO name of the only application, on a card that is made with one and takes no other.
    pub fn fixed_application(self) -> Option<&'static [u8]> {
        match self {
            Self::Light => Some(LIGHT_APPLICATION),
            Self::Ntag424 => Some(type4::APPLICATION),
            Self::Original | Self::Ev1 | Self::Ev2 => None,
        }
    }

    pub fn is_fixed(self) -> bool {
        self.fixed_application().is_some()
    }
}

/// What a DESFire card, or a relative such as NTAG 424 DNA, says of itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DesfireVersion {
    hardware: [u8; 7],
    software: [u8; 7],
    production: [u8; 14],
}

impl DesfireVersion {
    /// Later chips add bytes to the last frame, which are dropped.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (array, array, array, rest)
            .map(|(hardware, software, production, _)| Self { hardware, software, production })
            .parse(input)
    }

    /// The 28 bytes of the reply to GetVersion.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.hardware[..], &self.software, &self.production].concat()
    }

    /// The product, such as "MIFARE DESFire EV1", if it is a known one.
    pub fn product(&self) -> Option<&'static str> {
        Some(match (self.family(), self.hardware[3]) {
            (1, 0x00) => "MIFARE DESFire",
            (1, 0x01) => "MIFARE DESFire EV1",
            (1, 0x12) => "MIFARE DESFire EV2",
            (1, 0x22) => "MIFARE DESFire EV2 XL",
            (1, 0x33) => "MIFARE DESFire EV3",
            (2, _) => "MIFARE Plus",
            (4, 0x30) => "NTAG 424 DNA",
            (8, _) => "MIFARE DESFire Light",
            _ => return None,
        })
    }

    /// The high nibble of the type byte only says how the product is implemented.
    fn family(&self) -> u8 {
        self.hardware[1] & 0x0F
    }

    pub(crate) fn is_desfire(&self) -> bool {
        matches!(self.family(), 1 | 8)
    }

    /// `None` for a card that only shares GetVersion with these, as MIFARE Plus does.
    pub(crate) fn generation(&self) -> Option<Generation> {
        Some(match (self.family(), self.hardware[3]) {
            (1, 0x00) => Generation::Original,
            (1, 0x01..=0x0F) => Generation::Ev1,
            (1, _) => Generation::Ev2,
            (4, 0x30) => Generation::Ntag424,
            (8, _) => Generation::Light,
            _ => return None,
        })
    }

    pub(crate) fn is_plus(&self) -> bool {
        self.family() == 2
    }

    /// The major and minor version of the hardware.
    pub fn hardware(&self) -> (u8, u8) {
        (self.hardware[3], self.hardware[4])
    }

    /// The major and minor version of the software.
    pub fn software(&self) -> (u8, u8) {
        (self.software[3], self.software[4])
    }

    /// The memory in bytes, rounded down to a power of two.
    pub fn storage(&self) -> u64 {
        1u64.checked_shl((self.hardware[5] >> 1).into()).unwrap_or(0)
    }

    /// The UID, which is zeros on a card that hides it.
    pub fn uid(&self) -> &[u8] {
        &self.production[..7]
    }

    /// The production batch.
    pub fn batch(&self) -> &[u8] {
        &self.production[7..12]
    }

    /// The year and week of production.
    pub fn produced(&self) -> (u16, u8) {
        let decimal = |bcd: u8| 10 * (bcd >> 4) + (bcd & 0x0F);
        (2000 + u16::from(decimal(self.production[13])), decimal(self.production[12] & 0x7F))
    }
}
