//! The time that waits go by: the system's, unless the thread has been put on a virtual clock.

use std::cell::RefCell;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A thread that has not waited on its clock for this long is blocked elsewhere, such as on a lock
/// that a waiting thread holds. Time then goes on without it.
const STALL: Duration = Duration::from_secs(2);

thread_local! {
    static CURRENT: RefCell<Option<Arc<VirtualClock>>> = const { RefCell::new(None) };
}

/// Use this in place of [`Instant::now`] wherever a reader is waited for.
pub fn now() -> Instant {
    VirtualClock::current().map_or_else(Instant::now, |clock| clock.now())
}

/// Use this in place of [`Instant::elapsed`] for a moment that [`now`] gave.
pub fn since(moment: Instant) -> Duration {
    now().saturating_duration_since(moment)
}

/// Use this in place of [`std::thread::sleep`] wherever a reader is waited for.
pub fn sleep(time: Duration) {
    let Some(clock) = VirtualClock::current() else { return std::thread::sleep(time) };
    let start = clock.now();
    while let Some(left) = time.checked_sub(clock.now() - start).filter(|left| !left.is_zero()) {
        clock.wait(left, || false);
    }
}

/// Stands still while any of its threads runs, and jumps to the first timeout once all of them wait.
#[derive(Debug)]
pub struct VirtualClock {
    state: Mutex<State>,
    woken: Condvar,
}

#[derive(Debug)]
struct State {
    now: Instant,
    running: usize,
    /// One for each waiting thread.
    timeouts: Vec<Instant>,
    wakeups: u64,
}

impl VirtualClock {
    /// Far enough to stand for "never", and near enough not to overflow.
    const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 3600);

    pub fn new() -> Self {
        let state = State { now: Instant::now(), running: 0, timeouts: Vec::new(), wakeups: 0 };
        Self { state: Mutex::new(state), woken: Condvar::new() }
    }

    /// The clock that this thread is on.
    pub fn current() -> Option<Arc<Self>> {
        CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
    }

    /// Puts this thread on `clock`, or on the system's, and gives the one that it was on.
    pub fn switch_to(clock: Option<Arc<Self>>) -> Option<Arc<Self>> {
        let joined = clock.clone();
        let left = CURRENT.try_with(|current| current.replace(clock)).ok()?;
        joined.inspect(|clock| clock.add_thread());
        left.inspect(|clock| clock.remove_thread())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn now(&self) -> Instant {
        self.state().now
    }

    pub fn add_thread(&self) {
        self.state().running += 1;
    }

    pub fn remove_thread(&self) {
        self.stop_running(&mut self.state());
    }

    /// Waits for `timeout` at most, unless `is_over` already. It may return early.
    pub fn wait(&self, timeout: Duration, is_over: impl FnOnce() -> bool) {
        let mut state = self.state();
        if timeout.is_zero() || is_over() {
            return;
        }
        let (end, wakeups) = (state.now + timeout.min(Self::LONGEST_WAIT), state.wakeups);
        state.timeouts.push(end);
        self.stop_running(&mut state);
        let waited = self.woken.wait_timeout_while(state, STALL, |it| it.wakeups == wakeups);
        let (mut state, waited) = waited.unwrap_or_else(PoisonError::into_inner);
        if waited.timed_out() {
            self.jump(&mut state);
        }
    }

    /// Has every waiting thread look again at what it waits for, before any time passes.
    pub fn wake_all(&self) {
        self.wake(&mut self.state());
    }

    fn stop_running(&self, state: &mut State) {
        state.running -= 1;
        if state.running == 0 {
            self.jump(state);
        }
    }

    fn jump(&self, state: &mut State) {
        state.now = state.timeouts.iter().copied().min().unwrap_or(state.now);
        self.wake(state);
    }

    fn wake(&self, state: &mut State) {
        if !state.timeouts.is_empty() {
            state.running += state.timeouts.drain(..).count();
            state.wakeups += 1;
            self.woken.notify_all();
        }
    }
}
