//! Turns SIGINT and SIGTERM into a cancellation, so that the reader is put back as it was found.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use nearwire::Canceller;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

struct Caught {
    any: Arc<AtomicBool>,
    which: Arc<AtomicUsize>,
}

static CAUGHT: OnceLock<Caught> = OnceLock::new();

/// Starts catching the signals. Until then they end the process at once, as they should with no reader open.
pub fn canceller() -> Canceller {
    let caught = CAUGHT.get_or_init(|| {
        let caught = Caught { any: Arc::default(), which: Arc::default() };
        for signal in [SIGINT, SIGTERM] {
            // In this order, the first signal sets the flag and a second one kills.
            let registered = flag::register_conditional_default(signal, Arc::clone(&caught.any))
                .and_then(|_| {
                    flag::register_usize(signal, Arc::clone(&caught.which), signal as usize)
                })
                .and_then(|_| flag::register(signal, Arc::clone(&caught.any)));
            if let Err(error) = registered {
                log::warn!("signal {signal} will not let the reader be tidied: {error}");
            }
        }
        caught
    });
    Arc::clone(&caught.any).into()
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
