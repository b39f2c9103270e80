//! The ACR1251U and ACR1252U: a PN512 behind firmware that takes escapes.
//!
//! Only the ACR1252U has a transparent session and emulates tags.

mod emulation;
mod nfc_commands;
mod radio;

use std::time::Duration;

pub use self::nfc_commands::NfcCommands;
use super::escapes::Escapes;
use super::interface::nfc::{Radio, StoredTag, TagImage};
use super::interface::{Controls, Family, FrameLink};
use super::session::{self, SessionObject};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::{is_turned_down, unless_turned_down};
use crate::reader::port::Port;
use crate::wire::acs::{
    DataItem, DirectTransmit, GetData, GetPiccType, GetTagTypesExt, PiccData, PiccStatus,
};
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;

pub struct Acr125x;

impl Family for Acr125x {
    fn restart_polling(&self, port: &Port) -> Result<Option<Duration>> {
        session::end_leftover(port)
    }

    fn felica_exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        card.send(&DirectTransmit(frame.to_vec()).encode(), Policy::ONCE)
    }

    fn frame_link(&self, port: &Port, kind: CardKind) -> Option<Box<dyn FrameLink>> {
        session::frames::link(port, kind)
    }

    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        self.require_picc_queries(card.port(), "command for a card's ATQA and SAK")?;
        PiccData::decode(&card.call(&GetData::all(DataItem::PiccData), Policy::REPEATABLE)?)
    }

    fn picc_status(&self, port: &Port) -> Result<PiccStatus> {
        self.require_picc_queries(port, "command for the PICC type")?;
        port.call(&GetPiccType, Policy::QUERY)
    }

    fn controls(&self) -> Option<&'static dyn Controls> {
        Some(&Escapes)
    }

    fn has_late_firmware(&self, port: &Port) -> Result<bool> {
        if let Some(known) = port.cache().late_firmware {
            return Ok(known);
        }
        let late = match port.firmware()?.version() {
            Some(version @ 200..) => port.features().late_from.is_some_and(|from| version >= from),
            // Some ACR1252U builds count from V100, so the number says nothing: try a late command.
            _ if port.features().picc_queries => match port.call(&GetTagTypesExt, Policy::QUERY) {
                Err(error) if is_turned_down(&error) => false,
                result => result.map(|_| true)?,
            },
            _ => false,
        };
        Ok(*port.cache().late_firmware.insert(late))
    }

    /// A session holds the polling off without a write to the reader's memory.
    fn switch_field(&self, port: &Port, on: bool) -> Result<()> {
        use SessionObject::{End, FieldOff, FieldOn, Start};
        // The session is open already if the field was switched off before.
        session::manage(port, vec![Start]).map(drop).or_else(unless_turned_down)?;
        session::manage(port, if on { vec![FieldOn, End] } else { vec![FieldOff] }).map(drop)
    }

    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>> {
        Ok(Box::new(radio::EscapeRadio::new(NfcCommands::take(port)?)))
    }

    fn store_tag(&self, port: &Port, image: &TagImage) -> Result<Box<dyn StoredTag>> {
        Ok(Box::new(emulation::EmulatedTag::present(port, image)?))
    }

    fn enter_reader_mode(&self, port: &Port) -> Result<()> {
        NfcCommands::take(port)?.enter_reader_mode()
    }
}

impl Acr125x {
    fn require_picc_queries(&self, port: &Port, feature: &str) -> Result<()> {
        port.require(port.features().picc_queries, feature)?;
        port.require(self.has_late_firmware(port)?, format_args!("{feature} before firmware 208"))
    }
}
