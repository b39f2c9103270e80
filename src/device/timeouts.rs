//! How long a reply may take, and what time extensions add to that.

use std::time::Duration;

use super::budget::Budget;
use super::error::CommandError;
use crate::wait;

/// Long enough that a read is seldom cancelled mid-reply, short enough to notice a cancellation.
const READ_SLICE: Duration = Duration::from_millis(250);
/// What each transfer counts against the time allowed, so that a flood ends even with no clock.
const TRANSFER_COST: Duration = Duration::from_micros(100);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timeouts {
    /// With no word from the reader.
    pub silence: Duration,
    /// In all, however often the reader asks for more time.
    pub total: Duration,
}

impl Timeouts {
    /// For questions that the reader answers itself. An ACR122U with no tag can need 1.5 s.
    pub const BRIEF: Self = Self::flat(Duration::from_secs(2));
    /// Past the 5 s after which an ACR122 gives up on its chip, so that the reader times out first.
    pub const USUAL: Self = Self::extensible(Duration::from_secs(8));
    /// The least for a user's APDU, and the most that libccid allows where the ATR has no say.
    pub const PATIENT: Self = Self::extensible(Duration::from_secs(90));
    /// ISO 7816-3 lets an ATR take 29 s at 4 MHz, and a reader may try several voltages.
    pub const POWER_ON: Self = Self::extensible(Duration::from_secs(60));
    /// For a slot that is busy with another program's command.
    pub const BUSY_SLOT: Self = Self::extensible(Duration::from_secs(30));

    pub const fn flat(time: Duration) -> Self {
        Self { silence: time, total: time }
    }

    /// Making an RSA key takes a token minutes.
    pub const fn extensible(silence: Duration) -> Self {
        const TOTAL: Duration = Duration::from_secs(15 * 60);
        Self { silence, total: if silence.as_secs() < TOTAL.as_secs() { TOTAL } else { silence } }
    }

    pub fn plus(self, extra: Duration) -> Self {
        Self {
            silence: self.silence.saturating_add(extra),
            total: self.total.saturating_add(extra),
        }
    }
}

/// One wait under [`Timeouts`].
#[derive(Debug)]
pub struct Timer {
    timeouts: Timeouts,
    silence: Budget,
    total: Budget,
    extensions: u32,
}

impl Timer {
    pub fn start(timeouts: Timeouts) -> Self {
        let now = wait::now();
        let [silence, total] = [timeouts.silence, timeouts.total].map(|it| Budget::since(now, it));
        Self { timeouts, silence, total, extensions: 0 }
    }

    /// The most that the wait may take.
    pub fn limit(&self) -> Duration {
        self.timeouts.total
    }

    pub fn waited(&self) -> Duration {
        self.timeouts.total - self.total.remaining()
    }

    /// Grants a time extension.
    pub fn extend(&mut self, multiplier: u8) {
        self.extensions = self.extensions.saturating_add(1);
        self.silence = Budget::new(self.timeouts.silence.saturating_mul(multiplier.max(1).into()));
    }

    pub fn is_extended(&self) -> bool {
        self.extensions > 0
    }

    /// [`slice`](Self::slice) for the first read, which needs no look at the clock.
    pub fn first_slice(&self) -> Duration {
        READ_SLICE.min(self.timeouts.silence)
    }

    /// How long the next read may block.
    pub fn slice(&self) -> Duration {
        READ_SLICE.min(self.remaining())
    }

    fn remaining(&self) -> Duration {
        let now = wait::now();
        self.silence.remaining_at(now).min(self.total.remaining_at(now))
    }

    pub fn count(&mut self, waited: Duration) {
        self.silence.count(waited.max(TRANSFER_COST));
        self.total.count(waited.max(TRANSFER_COST));
    }

    pub fn has_expired(&self) -> bool {
        self.remaining().is_zero() || self.is_flooded()
    }

    /// Why the wait for `command` is over, if it is.
    pub fn expiry(&self, command: &'static str) -> Option<CommandError> {
        self.has_expired().then(|| {
            let waited = self.waited();
            match self.is_extended() && (self.total.is_spent() || self.is_flooded()) {
                true => CommandError::Endless { command, waited },
                false => CommandError::Silent { command, waited },
            }
        })
    }

    /// A contactless card may ask every few milliseconds, but not for this long.
    fn is_flooded(&self) -> bool {
        const MOST_AT_ANY_PACE: u32 = 10_000;
        const LASTING_PACE: Duration = Duration::from_millis(20);
        self.extensions > MOST_AT_ANY_PACE && self.waited() < LASTING_PACE * self.extensions
    }
}
