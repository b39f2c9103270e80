//! A clock that skips every wait, so that the code under test is the code that ships.
//!
//! These definitions take the place of the C library's, which `Instant::now` and `thread::sleep`
//! call. Only the monotonic clock of a thread inside [`skipping`] is affected: libFuzzer's own
//! timeout keeps real time.

use std::cell::Cell;
use std::time::{Duration, Instant};

use libc::{c_int, clockid_t, timespec};

/// What each look at the clock takes, so that a loop which only watches it ends.
const TICK: Duration = Duration::from_micros(20);

thread_local! {
    static NOW: Cell<Option<Duration>> = const { Cell::new(None) };
}

/// Runs `work` on a clock that starts at zero.
pub fn skipping(work: impl FnOnce()) {
    NOW.set(Some(Duration::ZERO));
    let start = Instant::now();
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(start.elapsed(), Duration::from_secs(1) + TICK, "the clock was not replaced");
    work();
    NOW.set(None);
}

/// Lets `time` pass, and gives the new time; `None` on the real clock.
pub fn advance(time: Duration) -> Option<Duration> {
    NOW.set(NOW.get().map(|now| now + time));
    NOW.get()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, out: *mut timespec) -> c_int {
    let Some(now) = (clock == libc::CLOCK_MONOTONIC).then(|| advance(TICK)).flatten() else {
        // SAFETY: the caller's arguments, unchanged.
        return unsafe { libc::syscall(libc::SYS_clock_gettime, clock, out) as c_int };
    };
    let now = timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos().into() };
    // SAFETY: the caller gives a place for the time.
    unsafe { out.write(now) };
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_nanosleep(
    clock: clockid_t,
    flags: c_int,
    time: *const timespec,
    left: *mut timespec,
) -> c_int {
    // SAFETY: the caller gives a time.
    let timespec { tv_sec, tv_nsec } = unsafe { time.read() };
    let from = NOW.get().filter(|_| flags == libc::TIMER_ABSTIME).unwrap_or_default();
    if advance(Duration::new(tv_sec as u64, tv_nsec as u32).saturating_sub(from)).is_some() {
        return 0;
    }
    // SAFETY: the caller's arguments, unchanged.
    match unsafe { libc::syscall(libc::SYS_clock_nanosleep, clock, flags, time, left) } {
        0 => 0,
        _ => std::io::Error::last_os_error().raw_os_error().unwrap_or(libc::EINVAL),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn nanosleep(time: *const timespec, left: *mut timespec) -> c_int {
    // SAFETY: the caller's arguments, unchanged.
    if unsafe { clock_nanosleep(libc::CLOCK_MONOTONIC, 0, time, left) } == 0 { 0 } else { -1 }
}
