//! The ACR1251U and ACR1252U: a PN512 behind firmware that takes escapes.
//!
//! Only the ACR1252U has a transparent session and emulates tags.

mod emulation;
mod nfc_commands;
mod radio;

pub use self::nfc_commands::NfcCommands;
use super::escapes::{CardCommands, Escapes};
use super::interface::OptionalCommand::{Blink, BuzzerStatus, PeerSpeed, PiccType, SerialNumber};
use super::interface::nfc::{PeerAccess, Radio, StoredTag, TagImage, TagStore};
use super::interface::{Family, Interfaces, Manual};
use super::session::Sessions;
use crate::error::Result;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout;

const ACR1251U: Manual = Manual {
    commands: &[Blink, BuzzerStatus, PeerSpeed],
    settings: layout::ACR1251,
    late_from: Some(206),
};

const ACR1252U: Manual = Manual {
    commands: &[Blink, BuzzerStatus, SerialNumber, PiccType],
    settings: layout::ACR1252,
    late_from: Some(208),
};

#[derive(Debug)]
pub enum Acr125x {
    Acr1251u(Escapes),
    Acr1252u(Escapes),
}

impl Acr125x {
    pub fn acr1251u() -> Self {
        Self::Acr1251u(Escapes::new(&ACR1251U))
    }

    pub fn acr1252u() -> Self {
        Self::Acr1252u(Escapes::new(&ACR1252U))
    }
}

impl Family for Acr125x {
    fn interfaces(&self) -> Interfaces<'_> {
        let (Self::Acr1251u(escapes) | Self::Acr1252u(escapes)) = self;
        let common = Interfaces {
            felica: Some(&CardCommands),
            controls: Some(escapes),
            peer: Some(self),
            ..Interfaces::GENERIC
        };
        match self {
            Self::Acr1251u(_) => common,
            Self::Acr1252u(_) => Interfaces {
                cards: &Sessions,
                waking: Some(&Sessions),
                selection: Some(&CardCommands),
                frames: Some(&Sessions),
                antenna: Some(&Sessions),
                tag_store: Some(self),
                ..common
            },
        }
    }
}

impl PeerAccess for Acr125x {
    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>> {
        Ok(Box::new(radio::EscapeRadio::new(NfcCommands::take(port)?)))
    }

    fn enter_reader_mode(&self, port: &Port) -> Result<()> {
        NfcCommands::take(port)?.enter_reader_mode()
    }
}

impl TagStore for Acr125x {
    fn store_tag(&self, port: &Port, image: &TagImage) -> Result<Box<dyn StoredTag>> {
        Ok(Box::new(emulation::EmulatedTag::present(port, image)?))
    }
}
