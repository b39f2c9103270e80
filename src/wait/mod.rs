//! Deadlines, and ending a wait from another thread.

#[cfg_attr(not(feature = "sim"), allow(dead_code, reason = "only the simulator makes clocks"))]
mod clock;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
#[cfg(feature = "sim")]
pub(crate) use clock::VirtualClock;
pub(crate) use clock::{now, since, sleep};

/// The longest that a blocked call goes without looking at its [`Canceller`].
pub(crate) const CANCEL_LATENCY: Duration = Duration::from_millis(100);

/// Ends waits from another thread. Clones share one state.
///
/// Once cancelled, every call on the reader fails with [`ErrorKind::Cancelled`] until
/// [`reset`](Self::reset). Dropped handles still put the reader back as they found it.
#[derive(Debug, Clone)]
pub struct Canceller {
    flag: Arc<AtomicBool>,
    parent: Option<Arc<Canceller>>,
    /// `None` where something else sets the flag, and so wakes nobody.
    sleepers: Option<Arc<Mutex<Vec<Waker>>>>,
}

impl Default for Canceller {
    fn default() -> Self {
        Self { flag: Arc::default(), parent: None, sleepers: Some(Arc::default()) }
    }
}

impl Canceller {
    /// A canceller that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends the current wait, and refuses further ones.
    pub fn cancel(&self) {
        self.flag.store(true, Ordering::SeqCst);
        let sleepers = self.sleepers.as_deref().map(|sleepers| lock(sleepers).clone());
        sleepers.into_iter().flatten().for_each(Waker::wake);
    }

    /// Lets calls through again.
    pub fn reset(&self) {
        self.flag.store(false, Ordering::SeqCst);
    }

    /// Whether [`cancel`](Self::cancel) was called since the last reset.
    pub fn is_cancelled(&self) -> bool {
        self.flag.load(Ordering::SeqCst) || self.parent.as_ref().is_some_and(|it| it.is_cancelled())
    }

    /// One that is cancelled along with this one, but can also be cancelled alone.
    pub fn child(&self) -> Self {
        Self { parent: Some(Arc::new(self.clone())), ..Self::default() }
    }

    /// Has a cancellation wake `waker`, until the alarm is dropped. It serves the command.
    #[doc(hidden)]
    pub fn alarm(&self, waker: Waker) -> Alarm {
        let alarm = Alarm { canceller: self.clone(), waker };
        self.sleepers().flatten().for_each(|sleepers| lock(sleepers).push(alarm.waker.clone()));
        alarm
    }

    fn sleepers(&self) -> impl Iterator<Item = Option<&Mutex<Vec<Waker>>>> {
        let family = std::iter::successors(Some(self), |it| it.parent.as_deref());
        family.map(|it| it.sleepers.as_deref())
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            return Err(Error::new(ErrorKind::Cancelled, "cancelled"));
        }
        Ok(())
    }

    /// Sleeps, unless cancelled meanwhile.
    pub(crate) fn sleep(&self, time: Duration) -> Result<()> {
        let deadline = Deadline::after(time);
        while !deadline.has_passed() {
            self.check()?;
            sleep(deadline.slice());
        }
        self.check()
    }
}

/// Uses a flag that something else sets, such as a signal handler.
impl From<Arc<AtomicBool>> for Canceller {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self { flag, parent: None, sleepers: None }
    }
}

/// Lets a thread sleep without looking at its [`Canceller`] again and again.
#[derive(Debug)]
pub struct Alarm {
    canceller: Canceller,
    waker: Waker,
}

impl Alarm {
    /// How long the thread may sleep, if it is to see every cancellation in time.
    pub fn longest_sleep(&self) -> Duration {
        let wakes = self.canceller.sleepers().all(|sleepers| sleepers.is_some());
        if wakes { Duration::from_secs(24 * 3600) } else { CANCEL_LATENCY }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        for mut sleepers in self.canceller.sleepers().flatten().map(lock) {
            if let Some(index) = sleepers.iter().position(|it| it.data() == self.waker.data()) {
                sleepers.swap_remove(index);
            }
        }
    }
}

/// The moment at which a wait ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Deadline(Instant);

impl Deadline {
    /// `Duration::MAX` is a fair way to say "for ever", and must not overflow the clock.
    const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

    pub fn after(time: Duration) -> Self {
        Self::later(now(), time)
    }

    pub fn later(start: Instant, time: Duration) -> Self {
        Self(start + time.min(Self::LONGEST))
    }

    pub fn remaining(self) -> Duration {
        self.0.saturating_duration_since(now())
    }

    pub fn has_passed(self) -> bool {
        self.remaining().is_zero()
    }

    /// How long to block before looking at the canceller again.
    pub fn slice(self) -> Duration {
        self.remaining().min(CANCEL_LATENCY)
    }
}

/// Locks, even after a panic elsewhere: a drop must still be able to restore the reader.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
