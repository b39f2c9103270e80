//! The ACR122's pseudo-APDUs for its firmware version, LEDs, buzzer and settings.

use std::time::Duration;

use crate::device::Policy;
use crate::error::Result;
use crate::reader::family::interface::Controls;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{
    Acr122Firmware, BuzzerLink, Firmware, GetParameter, LedBuzzer, Leds, SetDetectionBeep,
    SetParameter, ticks,
};

pub struct PseudoApdus;

impl Controls for PseudoApdus {
    fn firmware(&self, port: &Port) -> Result<Firmware> {
        port.call(&Acr122Firmware, Policy::QUERY)
    }

    fn leds(&self, port: &Port) -> Result<Leds> {
        port.call(&LedBuzzer::QUERY, Policy::QUERY)
    }

    fn set_leds(&self, port: &Port, update: Leds, lit: Leds) -> Result<Leds> {
        port.call(&LedBuzzer { end_state: lit, update, ..LedBuzzer::QUERY }, Policy::REPEATABLE)
    }

    fn beep(&self, port: &Port, duration: Duration) -> Result<()> {
        if duration.is_zero() {
            return Ok(());
        }
        let (phases, buzzer) = ([ticks(duration, LedBuzzer::TICK), 0], BuzzerLink::FirstPhase);
        let beep = LedBuzzer { phases, repeat: 1, buzzer, ..LedBuzzer::QUERY };
        port.call(&beep, Policy::ONCE.taking(beep.duration())).map(drop)
    }

    fn read_store(&self, port: &Port, store: Store) -> Result<u16> {
        port.require(store != Store::DetectionBeep, "way to read beep-on-card, only to set it")?;
        operating_parameter(port).map(u16::from)
    }

    fn write_store(&self, port: &Port, store: Store, word: u16) -> Result<u16> {
        if store == Store::DetectionBeep {
            port.call(&SetDetectionBeep(if word == 0 { 0x00 } else { 0xFF }), Policy::REPEATABLE)?;
        } else {
            set_operating_parameter(port, word as u8)?;
        }
        Ok(word)
    }
}

/// The byte of polling and tag types.
pub fn operating_parameter(port: &Port) -> Result<u8> {
    if let Some(known) = port.cache().operating_parameter {
        return Ok(known);
    }
    let bits = port.call(&GetParameter, Policy::QUERY)?;
    Ok(*port.cache().operating_parameter.insert(bits))
}

pub fn set_operating_parameter(port: &Port, bits: u8) -> Result<()> {
    port.cache().operating_parameter = None;
    port.call(&SetParameter(bits), Policy::REPEATABLE)?;
    port.cache().operating_parameter = Some(bits);
    Ok(())
}
