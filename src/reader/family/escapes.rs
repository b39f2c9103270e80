//! The `E0` escapes, which ACS's contactless readers share from the ACR1251U on.

use std::time::Duration;

use super::interface::{Controls, Family};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{
    AutoPps, Firmware, GetAutoPps, GetFirmware, GetRegister, GetTagTypesExt, Leds, Register,
    SetAutoPps, SetRegister, SetTagTypesExt, ticks,
};

const BUZZER_TICK: Duration = Duration::from_millis(10);

/// An ACS reader of which no more is known than that it has these escapes.
pub struct OtherAcs;

impl Family for OtherAcs {
    fn controls(&self) -> Option<&'static dyn Controls> {
        Some(&Escapes)
    }
}

pub struct Escapes;

impl Controls for Escapes {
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
