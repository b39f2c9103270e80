//! The serial ACM1281S-C7, with its stored keys and its count of cards.

use zeroize::Zeroizing;

use super::escapes::Escapes;
use super::interface::{Controls, Family};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Reader;
use crate::reader::errors::is_turned_down;
use crate::reader::port::Port;
use crate::wire::acs::{CounterCommand, Key, LoadKey, Register, SetRegister};
use crate::wire::codec::Command;
use crate::wire::range::check_range;
use crate::wire::serial::Mode;

pub struct Acm1281s;

impl Family for Acm1281s {
    fn controls(&self) -> Option<&'static dyn Controls> {
        Some(&Escapes)
    }

    fn switch_field(&self, port: &Port, on: bool) -> Result<()> {
        port.call(&SetRegister(Register::Antenna, on.into()), Policy::REPEATABLE).map(drop)
    }
}

impl Reader {
    /// Writes a key to one of the ACM1281S's 32 EEPROM slots, where it stays after power-off.
    ///
    /// Whoever has the reader can then use the key, though not read it.
    pub fn store_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        let port = self.port().main();
        port.require(port.features().stored_key_slots > 0, "stored keys")?;
        check_range("the key slot", slot, 0..=port.features().stored_key_slots - 1)?;
        // The manual has this go by XfrBlock, which a reader may refuse for an unpowered slot.
        let powered = port.state().card.is_some() || port.channel().power_on()?.is_some();
        let command = LoadKey { stored: true, slot, key: Key::new(*key) };
        match port.xfr(&Zeroizing::new(command.encode()), Policy::ONCE) {
            Err(error) if is_turned_down(&error) && !powered => {
                let problem = "this reader takes a key only while it holds a card; place any card";
                Err(Error::new(ErrorKind::NoCard, problem))
            }
            reply => command.parse_response(&reply?),
        }
    }

    /// Sets an ACM1281S's line speed, 9600 to 230400 bit/s, and whether it sends card events.
    ///
    /// The open port follows. The manual does not say whether the mode outlasts a power cut.
    pub fn set_serial_mode(&mut self, speed: u32, card_events: bool) -> Result<()> {
        let port = self.port();
        port.require(port.features().serial_mode, "serial line")?;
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
        self.port().require(self.port().features().detection_counter, "card detection counter")?;
        self.port().call(&command, policy)
    }
}
