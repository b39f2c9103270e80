//! Turns SIGINT, SIGTERM and SIGHUP into a cancellation, so that the reader is put back as it was found.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use nearwire::{Canceller, Error, Result};
use nix::libc;
use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};

struct Caught {
    any: Arc<AtomicBool>,
    which: Arc<AtomicUsize>,
}

static CAUGHT: OnceLock<Caught> = OnceLock::new();

/// Starts catching the signals. Until then they end the process at once, as they should with no reader open.
pub fn canceller() -> Canceller {
    Arc::clone(&caught().any).into()
}

/// The same, but it wakes a sleeping thread, which then has no flag to look at again and again.
pub fn waking_canceller() -> Canceller {
    let (flagged, waking) = (canceller(), Canceller::new());
    let signals = [SIGINT, SIGTERM].into_iter().chain(hangups_are_heeded().then_some(SIGHUP));
    let Ok(mut signals) = Signals::new(signals) else { return flagged.child() };
    let relayed = waking.clone();
    std::thread::spawn(move || {
        if flagged.is_cancelled() || signals.forever().next().is_some() {
            relayed.cancel();
        }
    });
    waking
}

pub fn is_caught() -> bool {
    CAUGHT.get().is_some_and(|caught| caught.any.load(Ordering::SeqCst))
}

fn caught() -> &'static Caught {
    CAUGHT.get_or_init(|| {
        let caught = Caught { any: Arc::default(), which: Arc::default() };
        for signal in [SIGINT, SIGTERM].into_iter().chain(hangups_are_heeded().then_some(SIGHUP)) {
            // In this order, the first signal sets the flag and a second Ctrl-C kills. `timeout`
            // sends two SIGTERMs at once, and a terminal that closes two hang-ups, so those never kill.
            let kills = if signal == SIGINT { Arc::clone(&caught.any) } else { Arc::default() };
            let registered = flag::register_conditional_default(signal, kills)
                .and_then(|_| {
                    flag::register_usize(signal, Arc::clone(&caught.which), signal as usize)
                })
                .and_then(|_| flag::register(signal, Arc::clone(&caught.any)));
            if let Err(error) = registered {
                log::warn!("signal {signal} will not let the reader be tidied: {error}");
            }
        }
        caught
    })
}

/// Not so under `nohup`, and catching the signal would undo that.
#[allow(unsafe_code, reason = "no safe call reads a signal's action and leaves it as it is")]
fn hangups_are_heeded() -> bool {
    // SAFETY: all zeros is a valid action, and with no new one the call only fills this in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction != libc::SIG_IGN
    }
}

/// The error that tidies the reader and then ends the process by SIGPIPE.
pub fn broken_pipe() -> Error {
    caught().which.store(SIGPIPE as usize, Ordering::SeqCst);
    crate::output::cancelled()
}

/// Ends the process by the signal that was caught, if any, so that the shell sees an interruption.
pub fn die_of_it() {
    let signal = CAUGHT.get().map_or(0, |caught| caught.which.load(Ordering::SeqCst)) as i32;
    if signal != 0 {
        let _ = low_level::emulate_default_handler(signal);
        // As process 1 of a container, we are not killed by our own signal.
        std::process::exit(128 + signal);
    }
}

/// Waits for what another thread sends, until `stop` is triggered. `None` once that thread has ended.
pub fn receive<T>(receiver: &Receiver<T>, stop: &Canceller) -> Result<Option<T>> {
    const LATENCY: Duration = Duration::from_millis(100);
    while !stop.is_cancelled() {
        match receiver.recv_timeout(LATENCY) {
            Ok(item) => return Ok(Some(item)),
            Err(RecvTimeoutError::Disconnected) => return Ok(None),
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
    Err(crate::output::cancelled())
}
