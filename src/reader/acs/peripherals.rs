//! LEDs and buzzer.

use std::time::Duration;

use crate::device::Policy;
use crate::error::Result;
use crate::reader::Reader;
use crate::reader::errors::log_failure;
use crate::reader::family::interface::Controls;
use crate::reader::port::Port;
use crate::wire::acs::{Blink, GetRegister, LedBuzzer, Leds, Register};
use crate::wire::range::check_range;

const LEDS: &str = "LED commands";
/// One tick short of `FF`, which some readers take for "until further notice".
const LONGEST_BUZZ: Duration = Duration::from_millis(2540);
/// The reader cannot be interrupted while it blinks, so long patterns are sent in parts.
const LONGEST_PART: Duration = Duration::from_secs(5);

impl Reader {
    /// Which LEDs are lit.
    pub fn leds(&mut self) -> Result<Leds> {
        self.port().controls(LEDS)?.leds(self.port())
    }

    /// Switches each LED on or off, or with `None` leaves it. Gives the new state.
    ///
    /// The firmware takes them back at its next event, unless the `led-on-*` settings are off.
    pub fn set_leds(&mut self, red: Option<bool>, green: Option<bool>) -> Result<Leds> {
        let port = self.port();
        let update = Leds { red: red.is_some(), green: green.is_some() };
        let lit = Leds { red: red == Some(true), green: green == Some(true) };
        port.controls(LEDS)?.set_leds(port, update, lit)
    }

    /// Plays a pattern and returns when it is over, with the LEDs as they were.
    pub fn blink(&mut self, pattern: &Blink) -> Result<Leds> {
        let port = self.port();
        let controls = port.controls(LEDS)?;
        let command = pattern.command()?;
        if port.features().blinks {
            blink_in_firmware(port, command)
        } else {
            blink_from_host(port, controls, command)
        }
    }

    /// Sounds the buzzer for up to 2540 ms, rounded up to what the model can count: 100 ms on the
    /// ACR122, 10 ms on the others. Zero silences it. Only the ACR122 waits for the end.
    pub fn beep(&mut self, duration: Duration) -> Result<()> {
        let port = self.port();
        let controls = port.controls("buzzer command")?;
        check_range(
            "a beep's length in milliseconds",
            duration.as_millis(),
            0..=LONGEST_BUZZ.as_millis(),
        )?;
        controls.beep(port, duration)
    }

    /// The buzzer's status byte on an ACR1251U or ACR1252U. The manuals show only 0.
    pub fn buzzer_status(&mut self) -> Result<u8> {
        let port = self.port();
        port.require(port.features().buzzer_status, "command for the buzzer's status")?;
        port.call(&GetRegister(Register::Buzzer), Policy::QUERY)
    }
}

fn blink_in_firmware(port: &Port, pattern: LedBuzzer) -> Result<Leds> {
    let cycle = LedBuzzer { repeat: 1, ..pattern }.duration();
    let per_part = (LONGEST_PART.as_millis() / cycle.as_millis().max(1)).clamp(1, 255) as u8;
    let mut left = pattern.repeat;
    loop {
        let part = LedBuzzer { repeat: left.min(per_part), ..pattern };
        let leds = port.call(&part, Policy::ONCE.taking(part.duration()))?;
        left -= part.repeat;
        if left == 0 {
            return Ok(leds);
        }
    }
}

fn blink_from_host(port: &Port, controls: &dyn Controls, pattern: LedBuzzer) -> Result<Leds> {
    let before = controls.leds(port)?;
    let restore = || controls.set_leds(&port.uncancellable(), Leds::BOTH, before);
    let (blink, first) = (pattern.blink.bits(), pattern.first_state.bits());
    let phase = |index: usize| {
        let time = LedBuzzer::TICK * pattern.phases[index].into();
        let lit = if index == 0 { first } else { blink & !first };
        if !time.is_zero() {
            controls.set_leds(port, Leds::BOTH, Leds::from_bits(before.bits() & !blink | lit))?;
            if u8::from(pattern.buzzer) >> index & 1 != 0 {
                controls.beep(port, time.min(LONGEST_BUZZ))?;
            }
        }
        port.canceller().sleep(time)
    };
    match (0..pattern.repeat).try_for_each(|_| phase(0).and_then(|()| phase(1))) {
        Ok(()) => restore(),
        Err(error) => {
            log_failure("putting the LEDs back", restore());
            Err(error)
        }
    }
}
