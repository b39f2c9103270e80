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

    /// As [`is_spent`](Self::is_spent), by another clock on which `passed` has passed.
    pub fn is_spent_by(&self, passed: Duration) -> bool {
        passed.max(self.counted) >= self.allowed
    }

    pub fn count(&mut self, waited: Duration) {
        self.counted = self.counted.saturating_add(waited);
    }
}
