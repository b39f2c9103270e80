//! Collects finished transfers from the kernel, on the threads that wait for them.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::wait::lock;

/// libusb counts its waits in 32-bit milliseconds.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// No endpoint is polled more often than once in a microframe, so a look is good for that long.
const MICROFRAME: Duration = Duration::from_micros(125);

/// Lets one thread at a time collect for all. A thread that is alone is never switched.
#[derive(Debug, Default)]
pub struct Pump {
    turn: Mutex<Turn>,
    collected: Condvar,
}

#[derive(Debug, Default)]
struct Turn {
    taken: bool,
    waiting: usize,
    fresh_until: Option<Instant>,
}

impl Pump {
    /// Whether another look could find nothing new yet.
    pub fn has_just_looked(&self, now: Instant) -> bool {
        lock(&self.turn).fresh_until.is_some_and(|it| now < it)
    }

    /// Returns when `is_done`, after `timeout`, or when `collect` fails. That is given the time that
    /// it may wait. Even a timeout of zero allows one look.
    pub fn run(
        &self,
        timeout: Duration,
        is_done: impl Fn() -> bool,
        collect: impl Fn(Duration) -> rusb::Result<()>,
    ) -> rusb::Result<()> {
        let (mut turn, start, mut left) = (lock(&self.turn), Instant::now(), timeout);
        while !is_done() {
            let time = left.min(LONGEST_WAIT);
            if turn.taken {
                turn.waiting += 1;
                let woken = self.collected.wait_timeout(turn, time);
                turn = woken.unwrap_or_else(PoisonError::into_inner).0;
                turn.waiting -= 1;
            } else {
                turn.taken = true;
                drop(turn);
                let collected = collect(time);
                turn = lock(&self.turn);
                (turn.taken, turn.fresh_until) = (false, Some(Instant::now() + MICROFRAME));
                if turn.waiting > 0 {
                    self.collected.notify_all();
                }
                if !is_done() {
                    collected?;
                }
            }
            if is_done() {
                break;
            }
            left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() {
                break;
            }
        }
        Ok(())
    }
}
