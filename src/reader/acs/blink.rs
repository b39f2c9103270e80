//! Playing a pattern on the LEDs and the buzzer.

use std::time::Duration;

use crate::device::Policy;
use crate::error::Result;
use crate::reader::errors::log_failure;
use crate::reader::family::interface::{Controls, OptionalCommand};
use crate::reader::port::Port;
use crate::wire::acs::{LedBuzzer, Leds};

/// One tick short of `FF`, which some readers take for "until further notice".
pub const LONGEST_BUZZ: Duration = Duration::from_millis(2540);
/// The reader cannot be interrupted while it blinks, so long patterns are sent in parts.
const LONGEST_PART: Duration = Duration::from_secs(5);

pub fn play(port: &Port, controls: &dyn Controls, pattern: LedBuzzer) -> Result<Leds> {
    match controls.manual().lists(OptionalCommand::Blink) {
        true => blink_in_firmware(port, pattern),
        false => blink_from_host(port, controls, pattern),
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
