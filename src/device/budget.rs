//! The time that is left of a wait.

use std::time::{Duration, Instant};

use crate::wait;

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
        Self::since(wait::now(), allowed)
    }

    pub fn since(start: Instant, allowed: Duration) -> Self {
        Self { start, allowed, counted: Duration::ZERO }
    }

    pub fn remaining(&self) -> Duration {
        self.remaining_at(wait::now())
    }

    pub fn remaining_at(&self, now: Instant) -> Duration {
        self.allowed.saturating_sub(now.saturating_duration_since(self.start).max(self.counted))
    }

    pub fn is_spent(&self) -> bool {
        self.remaining().is_zero()
    }

    pub fn count(&mut self, waited: Duration) {
        self.counted = self.counted.saturating_add(waited);
    }

    /// Takes note that at least this much has passed since the start.
    pub fn count_up_to(&mut self, passed: Duration) {
        self.counted = self.counted.max(passed);
    }
}
