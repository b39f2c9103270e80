//! An ISO 14443-4 card played by the PN532 of an ACR122, with the host answering its APDUs.

use std::time::Duration;

use super::chip::ChipRadio;
use super::{Incoming, Radio};
use crate::error::{ErrorKind, Result};
use crate::reader::Reader;
use crate::reader::acs::pn532::TgInitAsTarget;
use crate::wait::Deadline;
use crate::wire::pn532::{parameter, register};

const SAK_ISO_DEP: u8 = 0x20;

/// What a wait brought.
#[derive(Debug)]
pub enum Visit {
    Command(Vec<u8>),
    /// The other reader has let go of the card.
    Left,
    Nothing,
}

#[derive(Debug)]
pub struct HostedCard {
    radio: ChipRadio,
    identity: TgInitAsTarget,
    is_selected: bool,
}

impl HostedCard {
    pub fn is_available(reader: &Reader) -> bool {
        reader.port().has_pn532()
    }

    pub fn require(reader: &Reader) -> Result<()> {
        reader.port().require(Self::is_available(reader), "Type 4 emulation")
    }

    /// The chip puts `08` in front of `uid`.
    pub fn new(reader: &mut Reader, uid: [u8; 3]) -> Result<Self> {
        let mut radio = ChipRadio::new(reader.port())?;
        let chip = radio.chip()?;
        // Whatever was last polled for, a target starts as type A with its CRC on.
        let type_a = [register::TX_MODE, register::RX_MODE].map(|it| (it, register::CRC_ON));
        chip.write_registers(&type_a)?;
        chip.set_parameters(parameter::DEFAULT | parameter::ISO_DEP_CARD)?;
        let identity = TgInitAsTarget {
            mode: TgInitAsTarget::PASSIVE_ONLY | TgInitAsTarget::ISO_DEP_ONLY,
            atqa: [0x04, 0x00],
            uid,
            sak: SAK_ISO_DEP,
            ..TgInitAsTarget::default()
        };
        Ok(Self { radio, identity, is_selected: false })
    }

    /// One wait, which the firmware ends after some 5 s.
    pub fn wait(&mut self) -> Result<Visit> {
        if !self.is_selected {
            self.is_selected = self.radio.await_initiator(&self.identity)?.is_some();
            return Ok(Visit::Nothing);
        }
        Ok(match self.radio.receive(Deadline::after(Duration::ZERO))? {
            Incoming::Message(command) => Visit::Command(command),
            Incoming::Silence => Visit::Nothing,
            Incoming::Released => {
                self.is_selected = false;
                Visit::Left
            }
        })
    }

    /// If the other reader has left meanwhile, the next wait says so.
    pub fn answer(&mut self, response: &[u8]) -> Result<()> {
        match self.radio.send(response) {
            Err(error) if error.kind() == ErrorKind::CardRemoved => Ok(()),
            sent => sent,
        }
    }

    pub fn finish(self) -> Result<()> {
        Box::new(self.radio).finish()
    }
}
