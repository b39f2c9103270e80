//! Runs a suite in the simulator's timed mode where `NEARWIRE_TIMED` is set. Its value is `plain`,
//! or habits with commas between them, such as `late-notices,doubled-notices`.

use std::time::Duration;

use nearwire::sim::{SimClock, SimClockGuard, SimReader};

/// Longer than the longest polling interval.
const POLLING_TIME: Duration = Duration::from_secs(3);

thread_local! {
    /// Each test has a clock of its own, which it is on from the first use.
    static CLOCK: (SimClock, SimClockGuard) = {
        let clock = if is_timed() { SimClock::simulated() } else { SimClock::real() };
        let guard = clock.enter();
        (clock, guard)
    };
}

fn setting() -> Option<String> {
    std::env::var("NEARWIRE_TIMED").ok()
}

pub fn is_timed() -> bool {
    setting().is_some()
}

pub fn clock() -> SimClock {
    CLOCK.with(|(clock, _)| clock.clone())
}

/// The reader, timed if the suite is. A card that is on it stays found.
pub fn paced(sim: SimReader) -> SimReader {
    if let Some(habits) = setting() {
        sim.set_clock(&clock());
        for habit in habits.split(',').filter(|&word| word != "plain") {
            sim.add_habit(habit.parse().unwrap()).unwrap();
        }
    }
    sim
}

/// A simulated reader such as `acr122u+ntag213`.
pub fn sim(model_and_card: &str) -> SimReader {
    paced(model_and_card.parse().unwrap())
}

/// Gives timed readers the time to notice the cards that have come or gone.
pub fn let_readers_poll() {
    if is_timed() {
        clock().advance(POLLING_TIME);
    }
}
