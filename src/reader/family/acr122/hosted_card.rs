//! An ISO 14443-4 card played by the PN532 of an ACR122, with the host answering its APDUs.

use std::time::Duration;

use super::radio::ChipRadio;
use crate::error::{ErrorKind, Result};
use crate::reader::family::interface::nfc::{HostedCard, Incoming, Radio};
use crate::reader::port::Port;
use crate::wait::Deadline;
use crate::wire::pn532::{TgInitAsTarget, parameter, register};

const SAK_ISO_DEP: u8 = 0x20;

#[derive(Debug)]
pub struct ChipCard {
    radio: ChipRadio,
    identity: TgInitAsTarget,
    is_selected: bool,
}

impl ChipCard {
    pub fn new(port: &Port, uid: [u8; 3]) -> Result<Self> {
        let mut radio = ChipRadio::new(port)?;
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
}

impl HostedCard for ChipCard {
    fn wait(&mut self) -> Result<Incoming> {
        if !self.is_selected {
            self.is_selected = self.radio.await_initiator(&self.identity)?.is_some();
            return Ok(Incoming::Silence);
        }
        let incoming = self.radio.receive(Deadline::after(Duration::ZERO))?;
        self.is_selected = !matches!(incoming, Incoming::Released);
        Ok(incoming)
    }

    fn answer(&mut self, response: &[u8]) -> Result<()> {
        match self.radio.send(response) {
            Err(error) if error.kind() == ErrorKind::CardRemoved => Ok(()),
            sent => sent,
        }
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Box::new(self.radio).finish()
    }
}
