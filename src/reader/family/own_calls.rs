//! The public calls that only one family has.

use super::acr122::pn532::Pn532;
use super::acr125x::NfcCommands;
use super::interface::{FrameRoute, OptionalCommand};
use super::session::Session;
use super::{acm1281s, acr122};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::{Card, Reader};
use crate::wire::acs::CounterCommand;
use crate::wire::apdu::Response;
use crate::wire::serial::Mode;

impl Reader {
    /// Starts a transparent session.
    pub fn session(&mut self) -> Result<Session<'_>> {
        Session::start(self.port(), None)
    }

    /// The single peer-to-peer and emulation commands of an ACR1251U or ACR1252U.
    pub fn nfc_commands(&mut self) -> Result<NfcCommands<'_>> {
        NfcCommands::take(self.port())
    }

    /// Takes the PN532 of an ACR122 from the firmware.
    pub fn pn532(&mut self) -> Result<Pn532<'_>> {
        Pn532::take(self.port())
    }

    /// Writes a key to one of the 32 EEPROM slots of an ACM1281S or ACR1281U, where it stays after power-off.
    ///
    /// Whoever has the reader can then use the key, though not read it.
    pub fn store_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        acm1281s::store_key(&self.port().main(), slot, key)
    }

    /// Sets an ACM1281S's line speed, 9600 to 230400 bit/s, and whether it sends card events.
    ///
    /// The open port follows. The manual does not say whether the mode outlasts a power cut.
    pub fn set_serial_mode(&mut self, speed: u32, card_events: bool) -> Result<()> {
        let port = self.port();
        port.require_command(OptionalCommand::SerialMode, "serial line")?;
        port.call(&Mode::new(speed, card_events)?, Policy::ONCE).map(drop)
    }

    /// How many cards an ACM1281S has detected.
    pub fn detection_count(&mut self) -> Result<u16> {
        self.counter(CounterCommand::Get, Policy::QUERY)
    }

    /// Sets that count.
    pub fn set_detection_count(&mut self, count: u16) -> Result<()> {
        self.counter(CounterCommand::Set(count), Policy::ONCE).map(drop)
    }

    /// Has the reader update that count, and gives it.
    ///
    /// This probably writes the reader's EEPROM, so do not call it for every card.
    pub fn update_detection_count(&mut self) -> Result<u16> {
        self.counter(CounterCommand::Update, Policy::ONCE)
    }

    fn counter(&self, command: CounterCommand, policy: Policy) -> Result<u16> {
        self.port().require_command(OptionalCommand::DetectionCounter, "card detection counter")?;
        self.port().call(&command, policy)
    }
}

impl Card {
    /// Sends a Topaz command without UID or CRC, such as `01 address`. Only the ACR122 can.
    pub fn topaz_command(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_bare_frames("commands to read or write a Topaz")?;
        acr122::topaz_command(self, command)
    }

    /// Hands an ACR122's firmware a FeliCa frame or a Topaz command with no envelope.
    ///
    /// [`felica_command`](Self::felica_command) and [`topaz_command`](Self::topaz_command) do the same and tell why a command failed.
    pub fn exchange_bare(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_bare_frames("way to send tag commands without an envelope")?;
        Response::data_of("the tag command", &self.transmit_raw(command)?)
    }

    /// Fails unless the firmware passes bytes that are no APDU on to this card.
    pub(crate) fn require_bare_frames(&self, feature: &str) -> Result<()> {
        self.require_contactless()?;
        self.port().require(self.port().offers().frame_route() == Some(FrameRoute::Pn532), feature)
    }
}
