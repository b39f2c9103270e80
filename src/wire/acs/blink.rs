//! A pattern of light and sound, as its user describes it.

use std::time::Duration;

use super::acr122::{BuzzerLink, LedBuzzer};
use super::peripheral::{Leds, ticks};
use crate::error::{Result, check_range, invalid};

const LONGEST_PHASE: Duration = Duration::from_millis(25_500);

/// A pattern of light and sound: two phases, repeated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blink {
    /// Which LEDs blink. With none, the pattern is sound alone.
    pub leds: Leds,
    /// Which of those are lit in the first phase. The others are lit in the second.
    pub lit_first: Leds,
    /// How long each phase lasts: up to 25.5 s, rounded up to tenths of a second.
    pub phases: [Duration; 2],
    /// Whether the buzzer sounds in each phase.
    pub beep: [bool; 2],
    /// How often: 1 to 255.
    pub repeat: u8,
}

impl Blink {
    /// `leds` on for half a second and off for half a second, in silence.
    pub fn new(leds: Leds, repeat: u8) -> Self {
        Self {
            leds,
            lit_first: leds,
            phases: [Duration::from_millis(500); 2],
            beep: [false; 2],
            repeat,
        }
    }

    pub(crate) fn command(&self) -> Result<LedBuzzer> {
        check_range("the number of blinks", self.repeat, 1..=255)?;
        for phase in self.phases {
            check_range(
                "a blink's phase in milliseconds",
                phase.as_millis(),
                0..=LONGEST_PHASE.as_millis(),
            )?;
        }
        if self.phases == [Duration::ZERO; 2] {
            return Err(invalid("a blink's two phases cannot both last 0 ms"));
        }
        Ok(LedBuzzer {
            blink: self.leds,
            first_state: Leds::from_bits(self.lit_first.bits() & self.leds.bits()),
            phases: self.phases.map(|phase| ticks(phase, LedBuzzer::TICK)),
            repeat: self.repeat,
            buzzer: BuzzerLink::from(u8::from(self.beep[0]) | u8::from(self.beep[1]) << 1),
            ..LedBuzzer::QUERY
        })
    }
}
