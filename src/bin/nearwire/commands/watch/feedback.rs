//! `watch --feedback`: the reader's answer to a tap.

use std::time::Duration;

use nearwire::acs::{Blink, Leds};
use nearwire::{Card, Result};

const SHORT_BEEP: Duration = Duration::from_millis(100);
/// A light as short as the beep is easily missed.
const AFTERGLOW: Duration = Duration::from_millis(300);
const LONG_BEEP: Duration = Duration::from_millis(800);

/// Green and a short beep, or red and a long one. The LEDs end as they were.
///
/// A card that has left still gets its answer, unless another has come, whose holder would take it.
pub fn give(card: &Card, is_accepted: bool) -> Result<()> {
    if card.has_successor()? {
        return Ok(());
    }
    let mut reader = card.reader();
    let mut show = |time, beeps| {
        // Both take part, so that the other colour is dark meanwhile.
        let mut pattern = Blink::new(Leds { red: true, green: true }, 1);
        pattern.lit_first = Leds { red: !is_accepted, green: is_accepted };
        (pattern.phases, pattern.beep) = ([time, Duration::ZERO], [beeps, false]);
        reader.blink(&pattern).map(drop)
    };
    match is_accepted {
        true => show(SHORT_BEEP, true).and_then(|()| show(AFTERGLOW, false)),
        false => show(LONG_BEEP, true),
    }
}
