//! LEDs and buzzer.

use std::time::Duration;

use super::{Leds, check_range, invalid, log_failure};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::Reader;
use crate::reader::port::Port;
use crate::reader::profile::Dialect;
use crate::wire::acs::{BuzzerLink, GetRegister, LedBuzzer, Register, SetRegister};

const BUZZER_TICK: Duration = Duration::from_millis(10);
/// One tick short of `FF`, which some readers take for "until further notice".
const LONGEST_BUZZ: Duration = Duration::from_millis(2540);
const LONGEST_PHASE: Duration = Duration::from_millis(25_500);
/// The reader cannot be interrupted while it blinks, so long patterns are sent in parts.
const LONGEST_PART: Duration = Duration::from_secs(5);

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

    fn command(&self) -> Result<LedBuzzer> {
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

/// Rounded up. Callers have checked that it fits.
fn ticks(time: Duration, tick: Duration) -> u8 {
    time.as_millis().div_ceil(tick.as_millis()) as u8
}

impl Reader {
    /// Which LEDs are lit.
    pub fn leds(&mut self) -> Result<Leds> {
        self.port().leds()
    }

    /// Switches each LED on or off, or with `None` leaves it. Gives the new state.
    ///
    /// The firmware takes them back at its next event, unless the `led-on-*` settings are off.
    pub fn set_leds(&mut self, red: Option<bool>, green: Option<bool>) -> Result<Leds> {
        let port = self.port();
        let or =
            |now: Leds| Leds { red: red.unwrap_or(now.red), green: green.unwrap_or(now.green) };
        let update = Leds { red: red.is_some(), green: green.is_some() };
        if port.dialect("LED commands")? == Dialect::Acr122 {
            let command = LedBuzzer { end_state: or(Leds::default()), update, ..LedBuzzer::QUERY };
            return port.call(&command, Policy::REPEATABLE);
        }
        let now = if update.red && update.green { Leds::default() } else { port.leds()? };
        port.write_leds(or(now))
    }

    /// Plays a pattern and returns when it is over, with the LEDs as they were.
    pub fn blink(&mut self, pattern: &Blink) -> Result<Leds> {
        let port = self.port();
        port.dialect("LED commands")?;
        let command = pattern.command()?;
        if port.features().blinks {
            port.blink_in_firmware(command)
        } else {
            port.blink_from_host(command)
        }
    }

    /// Sounds the buzzer for up to 2540 ms, rounded up to what the model can count: 100 ms on the
    /// ACR122, 10 ms on the others. Zero silences it. Only the ACR122 waits for the end.
    pub fn beep(&mut self, duration: Duration) -> Result<()> {
        let port = self.port();
        let dialect = port.dialect("buzzer command")?;
        check_range(
            "a beep's length in milliseconds",
            duration.as_millis(),
            0..=LONGEST_BUZZ.as_millis(),
        )?;
        match dialect {
            Dialect::Escape => port.buzz(duration),
            Dialect::Acr122 if duration.is_zero() => Ok(()),
            Dialect::Acr122 => {
                let phases = [ticks(duration, LedBuzzer::TICK), 0];
                let buzzer = BuzzerLink::FirstPhase;
                port.blink_in_firmware(LedBuzzer { phases, repeat: 1, buzzer, ..LedBuzzer::QUERY })
                    .map(drop)
            }
        }
    }

    /// The buzzer's status byte on an ACR1251U or ACR1252U. The manuals show only 0.
    pub fn buzzer_status(&mut self) -> Result<u8> {
        let port = self.port();
        port.require(port.features().buzzer_status, "command for the buzzer's status")?;
        port.call(&GetRegister(Register::Buzzer), Policy::QUERY)
    }
}

impl Port {
    fn dialect(&self, feature: &str) -> Result<Dialect> {
        self.features().dialect.ok_or_else(|| self.lacks(feature))
    }

    fn leds(&self) -> Result<Leds> {
        match self.dialect("LED commands")? {
            Dialect::Acr122 => self.call(&LedBuzzer::QUERY, Policy::QUERY),
            Dialect::Escape => {
                self.call(&GetRegister(Register::Leds), Policy::QUERY).map(Leds::from_bits)
            }
        }
    }

    fn write_leds(&self, leds: Leds) -> Result<Leds> {
        self.call(&SetRegister(Register::Leds, leds.bits()), Policy::REPEATABLE)
            .map(Leds::from_bits)
    }

    fn buzz(&self, duration: Duration) -> Result<()> {
        let ticks = ticks(duration.min(LONGEST_BUZZ), BUZZER_TICK);
        self.call(&SetRegister(Register::Buzzer, ticks), Policy::ONCE).map(drop)
    }

    fn blink_in_firmware(&self, pattern: LedBuzzer) -> Result<Leds> {
        let cycle = LedBuzzer { repeat: 1, ..pattern }.duration();
        let per_part = (LONGEST_PART.as_millis() / cycle.as_millis().max(1)).clamp(1, 255) as u8;
        let mut left = pattern.repeat;
        loop {
            let part = LedBuzzer { repeat: left.min(per_part), ..pattern };
            let leds = self.call(&part, Policy::ONCE.taking(part.duration()))?;
            left -= part.repeat;
            if left == 0 {
                return Ok(leds);
            }
        }
    }

    fn blink_from_host(&self, pattern: LedBuzzer) -> Result<Leds> {
        let before = self.leds()?;
        let (blink, first) = (pattern.blink.bits(), pattern.first_state.bits());
        let phase = |index: usize| {
            let time = LedBuzzer::TICK * pattern.phases[index].into();
            let lit = if index == 0 { first } else { blink & !first };
            if !time.is_zero() {
                self.write_leds(Leds::from_bits(before.bits() & !blink | lit))?;
                if u8::from(pattern.buzzer) >> index & 1 != 0 {
                    self.buzz(time)?;
                }
            }
            self.canceller().sleep(time)
        };
        match (0..pattern.repeat).try_for_each(|_| phase(0).and_then(|()| phase(1))) {
            Ok(()) => self.uncancellable().write_leds(before),
            Err(error) => {
                log_failure("putting the LEDs back", self.uncancellable().write_leds(before));
                Err(error)
            }
        }
    }
}
