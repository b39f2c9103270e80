//! All that differs between families of readers, other than the profile's plain data.

pub mod nfc;

use std::fmt::Debug;
use std::time::Duration;

use self::nfc::{HostedCard, Radio, StoredTag, TagImage};
use super::generic::{self, Found, Generic};
use crate::device::{Activation, Policy};
use crate::error::Result;
use crate::reader::Card;
use crate::reader::port::{ActiveCard, Port};
use crate::wire::acs::frame::Frame;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{Firmware, KeyType, Leds, PiccData, PiccStatus};
use crate::wire::ccid;
use crate::wire::kind::CardKind;
use crate::wire::uid::Uid;

/// How a family does each job. The defaults are those of a [`Generic`] reader.
pub trait Family {
    /// Proves that the reader is listening and in step.
    fn first_exchange(&self, port: &Port) -> Result<()> {
        port.exchange(&ccid::Command::GetSlotStatus, Policy::QUERY).map(drop)
    }

    /// Sends the user's command for the reader itself.
    fn escape(&self, port: &Port, command: &[u8]) -> Result<Vec<u8>> {
        port.escape(command, Policy::ONCE)
    }

    /// Switches on polling that is known to be off. Gives the time that finding a card now takes.
    fn enable_polling(&self, _: &Port) -> Result<Option<Duration>> {
        Ok(None)
    }

    /// The same where the reader cannot be asked, after a first look has found no card.
    fn restart_polling(&self, _: &Port) -> Result<Option<Duration>> {
        Ok(None)
    }

    /// Powers the card, if there is one.
    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        generic::activate(port)
    }

    /// The UID of the card that is there now.
    fn read_uid(&self, port: &Port, card: &mut Activation) -> Result<Uid> {
        generic::read_uid(port, card)
    }

    /// Makes sure that a card listens after it was switched off and on. `false` if it has left.
    fn ensure_selected(&self, _: &Port, _: &ActiveCard) -> Result<bool> {
        Ok(true)
    }

    /// Selects a MIFARE Classic that has refused a key, with no power cycle. `false` if that
    /// cannot be done here, or the card has left.
    fn select_again(&self, _: &Port, _: Uid) -> Result<bool> {
        Ok(false)
    }

    /// Offers a Classic a key without loading it into a slot. `None` where that cannot be done.
    fn offer_key(&self, _: &Card, _block: u8, _: KeyType, _key: &[u8; 6]) -> Result<Option<bool>> {
        Ok(None)
    }

    /// Exchanges an APDU or a pseudo-APDU.
    fn transmit(
        &self,
        port: &Port,
        card: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        port.channel().transmit(card, apdu, policy)
    }

    /// Sends a FeliCa frame, and gives the reader's reply.
    fn felica_exchange(&self, card: &Card, _frame: &[u8]) -> Result<Vec<u8>> {
        Err(card.port().lacks("FeliCa commands"))
    }

    /// The way for raw frames to a contactless card of this kind. It sends nothing yet.
    fn frame_link(&self, _: &Port, _: CardKind) -> Option<Box<dyn FrameLink>> {
        None
    }

    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        Err(card.port().lacks("command for a card's ATQA and SAK"))
    }

    fn picc_status(&self, port: &Port) -> Result<PiccStatus> {
        Err(port.lacks("command for the PICC type"))
    }

    fn controls(&self) -> Option<&'static dyn Controls> {
        None
    }

    /// Whether the firmware is past the model's one change in the layout of its settings.
    fn has_late_firmware(&self, _: &Port) -> Result<bool> {
        Ok(false)
    }

    fn switch_field(&self, port: &Port, _on: bool) -> Result<()> {
        Err(port.lacks("antenna switch"))
    }

    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>> {
        Err(port.lacks("peer-to-peer or emulation commands"))
    }

    /// The reader puts `08` in front of `uid`.
    fn host_card(&self, port: &Port, _uid: [u8; 3]) -> Result<Box<dyn HostedCard>> {
        Err(port.lacks("Type 4 emulation"))
    }

    fn store_tag(&self, port: &Port, _: &TagImage) -> Result<Box<dyn StoredTag>> {
        Err(port.lacks("Ultralight or FeliCa emulation"))
    }

    /// Ends any peer or emulation mode.
    fn enter_reader_mode(&self, _: &Port) -> Result<()> {
        Ok(())
    }
}

impl Family for Generic {}

/// Carries raw frames, and takes the radio from the firmware where that needs it.
pub trait FrameLink: Debug + Send + Sync {
    fn transceive(&mut self, card: &mut Card, frame: Frame) -> Result<Vec<u8>>;
    fn has_radio(&self) -> bool;
    /// Whether even a plain frame takes the radio, which then costs a power cycle.
    fn needs_session(&self) -> bool;
    /// Gives the radio back to the firmware, as a drop does.
    fn release(&mut self) -> Result<()>;
}

/// The commands for a reader's firmware version, LEDs, buzzer and settings.
pub trait Controls {
    fn firmware(&self, port: &Port) -> Result<Firmware>;
    fn leds(&self, port: &Port) -> Result<Leds>;
    /// Gives those in `update` their state in `lit`, and tells the state of both.
    fn set_leds(&self, port: &Port, update: Leds, lit: Leds) -> Result<Leds>;
    fn beep(&self, port: &Port, duration: Duration) -> Result<()>;
    fn read_store(&self, port: &Port, store: Store) -> Result<u16>;
    /// Gives the store as the reader then reports it.
    fn write_store(&self, port: &Port, store: Store, word: u16) -> Result<u16>;
}
