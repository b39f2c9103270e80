//! The clock of the timed mode.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::wait::{self, VirtualClock};

/// The clock of [timed](super::SimReader::set_clock) readers. Clones are the same clock.
///
/// On a [simulated](Self::simulated) one, waiting costs no real time, and a job takes the same
/// time however busy the machine is.
///
/// ```
/// use std::time::Duration;
/// use nearwire::sim::{SimClock, SimModel, SimReader};
///
/// let clock = SimClock::simulated();
/// let _on_the_clock = clock.enter();
/// let simulator = SimReader::new(SimModel::Acr1252u);
/// simulator.set_clock(&clock);
/// let mut reader = nearwire::OpenOptions::new().open_transport(simulator.clone())?;
///
/// simulator.place("ntag213".parse()?)?;
/// reader.wait_for_card(Duration::from_secs(1))?;
/// assert!(clock.elapsed() > Duration::from_millis(250), "the card is found at the next poll");
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SimClock {
    /// `None` is the system's clock.
    time: Option<Arc<VirtualClock>>,
    start: Instant,
}

/// Keeps a thread on a [`SimClock`] until it is dropped.
#[derive(Debug)]
#[must_use = "the thread leaves the clock when this is dropped"]
pub struct SimClockGuard {
    before: Option<Arc<VirtualClock>>,
    stays_on_its_thread: PhantomData<*const ()>,
}

/// Holds the clock still for a thread that has yet to start.
struct Reservation(Arc<VirtualClock>);

impl SimClock {
    /// The system's clock, for readers that are served to other programs.
    pub fn real() -> Self {
        Self { time: None, start: Instant::now() }
    }

    /// A clock that stands still until every thread on it waits, and then jumps to the end of the
    /// shortest wait.
    pub fn simulated() -> Self {
        let time = VirtualClock::new();
        Self { start: time.now(), time: Some(Arc::new(time)) }
    }

    /// The time since the clock was made.
    pub fn elapsed(&self) -> Duration {
        self.time.as_ref().map_or_else(Instant::now, |time| time.now()) - self.start
    }

    /// Lets `time` pass, as a sleep on this clock does.
    pub fn advance(&self, time: Duration) {
        let _on_the_clock = self.enter();
        wait::sleep(time);
    }

    /// Makes the library's timeouts and pauses on this thread go by this clock.
    ///
    /// Use no real reader on a thread that is on a simulated clock. Before you block on anything
    /// else, such as another thread's end, enter [`SimClock::real`] so that time can pass.
    pub fn enter(&self) -> SimClockGuard {
        let before = VirtualClock::switch_to(self.time.clone());
        SimClockGuard { before, stays_on_its_thread: PhantomData }
    }

    /// Wraps `work` for another thread, to run on this clock. The clock stands still until it starts.
    pub fn carry<T, F: FnOnce() -> T>(&self, work: F) -> impl FnOnce() -> T + use<T, F> {
        let clock = self.clone();
        let reservation = self.time.clone().inspect(|time| time.add_thread()).map(Reservation);
        move || {
            let _on_the_clock = clock.enter();
            drop(reservation);
            work()
        }
    }
}

impl Drop for SimClockGuard {
    fn drop(&mut self) {
        VirtualClock::switch_to(self.before.take());
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.0.remove_thread();
    }
}
