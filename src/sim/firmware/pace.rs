//! The firmware's own time in the timed mode. docs/simulator.md sets it beside logs of real readers.

use std::time::Duration;

use super::Firmware;

struct Pace {
    /// For a command that reaches the radio chip.
    command: Duration,
    /// For each byte to or from a card, beyond its time on the air.
    byte: Duration,
}

/// Fitted to five logged APDUs. The cards' computing is in them, so `byte` may be far too long.
const ACR122: Pace =
    Pace { command: Duration::from_micros(4900), byte: Duration::from_micros(600) };
/// A guess from one logged refusal of an ACR1251U. No log times a card command on these.
const LATER_MODELS: Pace = Pace { command: Duration::from_micros(1800), byte: Duration::ZERO };

impl Firmware {
    /// The time on the air and in the firmware since the last call.
    pub fn take_work_time(&mut self) -> Duration {
        let pace = if self.model.has_pn532() { ACR122 } else { LATER_MODELS };
        let (airtime, bytes) = self.field.air.take();
        let airtime = airtime + self.port.take_airtime();
        let has_used_chip = std::mem::take(&mut self.has_used_chip) || !airtime.is_zero();
        airtime + pace.command * has_used_chip.into() + pace.byte * bytes as u32
    }
}
