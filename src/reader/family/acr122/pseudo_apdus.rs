//! The ACR122's pseudo-APDUs for its firmware version, LEDs, buzzer and settings.

use std::sync::Mutex;
use std::time::Duration;

use crate::device::{CommandError, Policy};
use crate::error::Result;
use crate::reader::family::interface::{Controls, Dialect, Manual};
use crate::reader::port::Port;
use crate::wait::lock;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{
    Acr122Firmware, BuzzerLink, Firmware, GetParameter, LedBuzzer, Leds, PSEUDO_CLASS,
    SetDetectionBeep, SetParameter, ticks,
};
use crate::wire::ccid;
use crate::wire::codec::Command;

#[derive(Debug)]
pub struct PseudoApdus {
    manual: &'static Manual,
    /// The byte of polling and tag types, as last read or written.
    operating_parameter: Mutex<Option<u8>>,
}

impl PseudoApdus {
    pub fn new(manual: &'static Manual) -> Self {
        Self { manual, operating_parameter: Mutex::default() }
    }

    pub fn forget(&self) {
        *lock(&self.operating_parameter) = None;
    }

    pub fn known_parameter(&self) -> Option<u8> {
        *lock(&self.operating_parameter)
    }

    pub fn parameter(&self, port: &Port) -> Result<u8> {
        if let Some(known) = self.known_parameter() {
            return Ok(known);
        }
        let bits = port.call(&GetParameter, Policy::QUERY)?;
        Ok(*lock(&self.operating_parameter).insert(bits))
    }

    pub fn set_parameter(&self, port: &Port, bits: u8) -> Result<()> {
        self.forget();
        port.call(&SetParameter(bits), Policy::REPEATABLE)?;
        *lock(&self.operating_parameter) = Some(bits);
        Ok(())
    }
}

impl Dialect for PseudoApdus {
    fn spacer(&self) -> Option<ccid::Command> {
        Some(ccid::Command::xfr(Acr122Firmware.encode()))
    }

    /// The slot status is slow, upsets early firmware, and tells less than this.
    fn greet(&self, port: &Port) -> Result<()> {
        let reply = port.exchange(&ccid::Command::xfr(GetParameter.encode()), Policy::QUERY)?;
        *lock(&self.operating_parameter) = GetParameter.parse_response(&reply.data).ok();
        Ok(())
    }

    fn control(&self, port: &Port, command: &[u8], policy: Policy) -> Result<Vec<u8>> {
        port.xfr(command, policy)
    }

    /// The first generation refuses every Escape, and takes the same commands in an XfrBlock.
    fn escape(&self, port: &Port, command: &[u8]) -> Result<Vec<u8>> {
        port.escape(command, Policy::ONCE).or_else(|error| match (error.detail(), command) {
            (Some(CommandError::Refused { error, .. }), [PSEUDO_CLASS, ..]) if error.0 < 0x80 => {
                port.xfr(command, Policy::ONCE)
            }
            _ => Err(error),
        })
    }
}

impl Controls for PseudoApdus {
    fn manual(&self) -> &'static Manual {
        self.manual
    }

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
        self.parameter(port).map(u16::from)
    }

    fn write_store(&self, port: &Port, store: Store, word: u16) -> Result<u16> {
        if store == Store::DetectionBeep {
            port.call(&SetDetectionBeep(if word == 0 { 0x00 } else { 0xFF }), Policy::REPEATABLE)?;
        } else {
            self.set_parameter(port, word as u8)?;
        }
        Ok(word)
    }
}
