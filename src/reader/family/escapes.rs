//! The `E0` escapes, which ACS's contactless readers share from the ACR1251U on.

use std::sync::OnceLock;
use std::time::Duration;

use super::interface::{Antenna, Controls, FelicaAccess, Manual, OptionalCommand, SelectionData};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::is_turned_down;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{
    AutoPps, DataItem, DirectTransmit, Firmware, GetAutoPps, GetData, GetFirmware, GetRegister,
    GetTagTypesExt, Leds, PiccData, Register, SetAutoPps, SetRegister, SetTagTypesExt, ticks,
};
use crate::wire::codec::Command;

const BUZZER_TICK: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub struct Escapes {
    manual: &'static Manual,
    has_late_firmware: OnceLock<bool>,
}

impl Escapes {
    pub fn new(manual: &'static Manual) -> Self {
        Self { manual, has_late_firmware: OnceLock::new() }
    }
}

impl Controls for Escapes {
    fn manual(&self) -> &'static Manual {
        self.manual
    }

    fn has_late_firmware(&self, port: &Port) -> Result<bool> {
        let Some(late_from) = self.manual.late_from else { return Ok(false) };
        if let Some(&known) = self.has_late_firmware.get() {
            return Ok(known);
        }
        let is_late = match port.firmware()?.version() {
            Some(version @ 200..) => version >= late_from,
            // Some ACR1252U builds count from V100, so the number says nothing: try a late command.
            _ if self.manual.lists(OptionalCommand::PiccType) => {
                match port.call(&GetTagTypesExt, Policy::QUERY) {
                    Err(error) if is_turned_down(&error) => false,
                    result => result.map(|_| true)?,
                }
            }
            _ => false,
        };
        Ok(*self.has_late_firmware.get_or_init(|| is_late))
    }

    fn firmware(&self, port: &Port) -> Result<Firmware> {
        port.call(&GetFirmware, Policy::QUERY)
    }

    fn leds(&self, port: &Port) -> Result<Leds> {
        port.call(&GetRegister(Register::Leds), Policy::QUERY).map(Leds::from_bits)
    }

    fn set_leds(&self, port: &Port, update: Leds, lit: Leds) -> Result<Leds> {
        let kept = if update == Leds::BOTH { 0 } else { self.leds(port)?.bits() & !update.bits() };
        let command = SetRegister(Register::Leds, kept | lit.bits());
        port.call(&command, Policy::REPEATABLE).map(Leds::from_bits)
    }

    fn beep(&self, port: &Port, duration: Duration) -> Result<()> {
        let command = SetRegister(Register::Buzzer, ticks(duration, BUZZER_TICK));
        port.call(&command, Policy::ONCE).map(drop)
    }

    fn read_store(&self, port: &Port, store: Store) -> Result<u16> {
        let policy = Policy::QUERY;
        match store {
            Store::Register(register) => port.call(&GetRegister(register), policy).map(u16::from),
            Store::TagTypesExt => port.call(&GetTagTypesExt, policy).map(u16::from_le_bytes),
            Store::Speed | Store::SpeedPerDirection => port.call(&GetAutoPps, policy).map(limits),
            _ => Err(port.lacks("escape for this setting")),
        }
    }

    fn write_store(&self, port: &Port, store: Store, word: u16) -> Result<u16> {
        let ([low, high], policy) = (word.to_le_bytes(), Policy::REPEATABLE);
        match store {
            Store::Register(it) => port.call(&SetRegister(it, low), policy).map(u16::from),
            Store::TagTypesExt => {
                port.call(&SetTagTypesExt([low, high]), policy).map(u16::from_le_bytes)
            }
            Store::Speed | Store::SpeedPerDirection => {
                let max_receive = (store == Store::SpeedPerDirection).then_some(high.into());
                port.call(&SetAutoPps { max_send: low.into(), max_receive }, policy).map(limits)
            }
            _ => Err(port.lacks("escape for this setting")),
        }
    }
}

fn limits(speeds: AutoPps) -> u16 {
    u16::from_le_bytes([speeds.max_send.into(), speeds.max_receive.into()])
}

/// The pseudo-APDUs that reach a card from the same readers.
pub struct CardCommands;

impl FelicaAccess for CardCommands {
    fn exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        card.send(&DirectTransmit(frame.to_vec()).encode(), Policy::ONCE)
    }
}

impl SelectionData for CardCommands {
    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        card.port().require_late_firmware("command for a card's ATQA and SAK")?;
        PiccData::decode(&card.call(&GetData::all(DataItem::PiccData), Policy::REPEATABLE)?)
    }
}

pub struct AntennaRegister {
    pub is_undone_by_polling: bool,
}

impl Antenna for AntennaRegister {
    fn switch(&self, port: &Port, on: bool) -> Result<()> {
        port.call(&SetRegister(Register::Antenna, on.into()), Policy::REPEATABLE).map(drop)
    }

    fn is_undone_by_polling(&self) -> bool {
        self.is_undone_by_polling
    }
}
