//! Wakes whoever waits on a simulated reader.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::wait::{VirtualClock, lock};

/// It has a lock of its own, so that one reader can ring another's without any lock order.
#[derive(Debug, Default)]
pub struct Bell {
    rings: Mutex<u64>,
    rung: Condvar,
}

impl Bell {
    pub fn ring(&self) {
        *lock(&self.rings) += 1;
        self.rung.notify_all();
        VirtualClock::current().inspect(|clock| clock.wake_all());
    }

    /// Read this before looking at the reader, and no ring can be missed.
    pub fn rings(&self) -> u64 {
        *lock(&self.rings)
    }

    /// Waits until there have been more rings than `seen`. It may return early.
    pub fn wait(&self, seen: u64, timeout: Duration) {
        if let Some(clock) = VirtualClock::current() {
            return clock.wait(timeout, || self.rings() != seen);
        }
        let waited = self.rung.wait_timeout_while(lock(&self.rings), timeout, |now| *now == seen);
        drop(waited.unwrap_or_else(PoisonError::into_inner));
    }
}
