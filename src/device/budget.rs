//! How long to wait for a reader.

use std::time::{Duration, Instant};

/// How long a reply may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Patience {
    /// With no word from the reader.
    pub silence: Duration,
    /// In all, however often the reader asks for more time.
    pub total: Duration,
}

impl Patience {
    /// For questions that the reader answers itself. An ACR122U with no tag can need 1.5 s.
    pub const BRIEF: Self = Self::flat(Duration::from_secs(2));
    /// Past the 5 s after which an ACR122 gives up on its chip, so that the reader times out first.
    pub const USUAL: Self =
        Self { silence: Duration::from_secs(8), total: Duration::from_secs(30) };

    pub const fn flat(time: Duration) -> Self {
        Self { silence: time, total: time }
    }

    pub fn plus(self, extra: Duration) -> Self {
        Self {
            silence: self.silence.saturating_add(extra),
            total: self.total.saturating_add(extra),
        }
    }
}

/// Time left for a wait.
///
/// A wait that a transport reports as run out counts in full even if it returned early. Replays and
/// fault tests therefore skip the waiting, and a broken transport cannot make the driver spin.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    start: Instant,
    allowed: Duration,
    counted: Duration,
}

impl Budget {
    pub fn new(allowed: Duration) -> Self {
        Self { start: Instant::now(), allowed, counted: Duration::ZERO }
    }

    pub fn remaining(&self) -> Duration {
        self.allowed.saturating_sub(self.start.elapsed().max(self.counted))
    }

    pub fn is_spent(&self) -> bool {
        self.remaining().is_zero()
    }

    pub fn count(&mut self, waited: Duration) {
        self.counted = self.counted.saturating_add(waited);
    }
}
