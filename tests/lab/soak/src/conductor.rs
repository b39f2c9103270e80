//! Does one thing after another to the crowd and the reader. The seed gives their order.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use rustix::process::Signal;

use crate::Result;
use crate::bench::Bench;
use crate::crowd::{Crowd, MEMBERS, WORKERS};

/// Far longer than a turn or an event takes on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(40);

type Upset = (&'static str, fn(&mut Conductor) -> Result);

const UPSETS: [Upset; 10] = [
    ("kills", Conductor::kill),
    ("kills", Conductor::kill),
    ("kills", Conductor::kill),
    ("stops", Conductor::stop),
    ("stops", Conductor::stop),
    ("taps", Conductor::tap),
    ("taps", Conductor::tap),
    ("swaps", Conductor::swap),
    ("swaps with a kill", Conductor::swap_and_kill),
    ("re-plugs", Conductor::replug),
];

pub fn run(bench: Bench, turns: usize, seed: u64, holds_turns: bool) -> Result {
    let crowd = Crowd::new(bench.selector(), holds_turns);
    let mut conductor = Conductor { crowd, bench, rng: Rng::with_seed(seed) };
    let (mut done, mut upsets) = (BTreeMap::<_, usize>::new(), UPSETS);
    conductor.begin().map_err(|error| format!("at the start: {error}"))?;
    while conductor.crowd.turns < turns {
        conductor.rng.shuffle(&mut upsets);
        for (name, upset) in upsets {
            *done.entry(name).or_default() += 1;
            upset(&mut conductor)
                .and_then(|()| conductor.settle())
                .map_err(|error| format!("in one of the {name}, with {done:?}: {error}"))?;
        }
    }
    let Crowd { turns, errors, .. } = &conductor.crowd;
    println!("{turns} turns of {WORKERS} workers, with {done:?}. They were told of {errors:?}");
    Ok(())
}

struct Conductor {
    crowd: Crowd,
    bench: Bench,
    rng: Rng,
}

impl Conductor {
    fn begin(&mut self) -> Result {
        self.bench.place_new_card()?;
        self.bench.plug_in()?;
        (0..MEMBERS).try_for_each(|place| self.restart(place))?;
        self.settle()
    }

    fn inserted(&self) -> String {
        format!("inserted {:02X?}", self.bench.uid())
    }

    fn restart(&mut self, place: usize) -> Result {
        self.crowd.start(place, self.rng.u64(..))?;
        let event = (place >= WORKERS).then(|| self.inserted());
        self.crowd.members[place].owed.extend(event);
        Ok(())
    }

    /// Any member, or as often the one whose turn it is.
    fn choose_victim(&mut self) -> Result<usize> {
        let anyone = self.rng.usize(..MEMBERS);
        if self.rng.bool() {
            return Ok(anyone);
        }
        self.until(|it| it.bench.judge().in_mid_turn().is_none().then(|| "blocked".into()))?;
        let pid = self.bench.judge().in_mid_turn();
        Ok(self.crowd.members.iter().position(|it| Some(it.pid()) == pid).unwrap_or(anyone))
    }

    fn kill(&mut self) -> Result {
        let place = self.choose_victim()?;
        self.restart(place)
    }

    /// It is no reason to reset the card.
    fn stop(&mut self) -> Result {
        let (place, session) = (self.choose_victim()?, self.bench.judge().session);
        self.crowd.members[place].signal(Signal::STOP)?;
        self.pause(1200)?;
        self.crowd.members[place].signal(Signal::CONT)?;
        self.settle()?;
        if self.bench.judge().session != session {
            return Err("the card was reset for no reason".into());
        }
        Ok(())
    }

    fn tap(&mut self) -> Result {
        self.remove();
        self.await_events()?;
        self.pause(200)?;
        self.place()
    }

    /// Each card stays until a worker has used it, and does not wait for the watchers.
    fn swap(&mut self) -> Result {
        for _ in 0..self.rng.u32(1..4) {
            self.remove();
            self.place()?;
            let before = self.bench.judge().commands;
            self.until(|it| {
                (it.bench.judge().commands == before).then(|| "an unused card".into())
            })?;
        }
        Ok(())
    }

    /// The worker may take the reader's notice with it. Only a UID can then show the swap.
    fn swap_and_kill(&mut self) -> Result {
        self.remove();
        self.place()?;
        if self.bench.has_uids() {
            self.pause(20)?;
        } else {
            self.await_events()?;
        }
        let place = self.rng.usize(..WORKERS);
        self.restart(place)
    }

    fn replug(&mut self) -> Result {
        self.bench.unplug();
        self.crowd.expect_event("removed");
        self.await_events()?;
        self.until(|it| it.bench.is_on_the_bus().then(|| "the reader stays".into()))?;
        self.crowd.expect_event(&self.inserted());
        self.bench.plug_in()
    }

    fn remove(&mut self) {
        self.bench.remove_card();
        self.crowd.expect_event("removed");
    }

    fn place(&mut self) -> Result {
        self.bench.place_new_card()?;
        self.crowd.expect_event(&self.inserted());
        Ok(())
    }

    /// Every watcher has seen all, every worker has had another turn, and some more have passed.
    fn settle(&mut self) -> Result {
        self.await_events()?;
        let enough = self.crowd.turns + self.rng.usize(10..50);
        self.crowd.members[..WORKERS].iter_mut().for_each(|it| it.owes_turn = true);
        self.until(|it| {
            let late = it.crowd.members.iter().find(|it| it.owes_turn).map(|it| it.pid());
            (late.is_some() || it.crowd.turns < enough)
                .then(|| format!("blocked: no turn for {late:?} after {:?}", it.crowd.errors))
        })
    }

    fn await_events(&mut self) -> Result {
        self.until(|it| {
            let late = it.crowd.members.iter().find(|it| !it.owed.is_empty())?;
            Some(format!("missed: process {} did not report {:?}", late.pid(), late.owed))
        })
    }

    fn pause(&mut self, most_milliseconds: u64) -> Result {
        let end = Instant::now() + Duration::from_millis(self.rng.u64(..most_milliseconds));
        self.until(|_| (Instant::now() < end).then(String::new))
    }

    /// Listens to the crowd and the card for as long as there is a complaint, which fails in the end.
    fn until(&mut self, complaint: impl Fn(&Self) -> Option<String>) -> Result {
        let start = Instant::now();
        loop {
            if let Some(fault) = self.bench.judge().fault.take() {
                return Err(fault.into());
            }
            match complaint(self) {
                None => return Ok(()),
                Some(complaint) if start.elapsed() > PATIENCE => return Err(complaint.into()),
                Some(_) => self.crowd.listen(Duration::from_millis(20))?,
            }
        }
    }
}
