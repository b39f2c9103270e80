//! The requests of `pipe` that have no answer yet, and which of them may run.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nearwire::{Canceller, Error, Result};

use super::envelope::Id;
use crate::output;

/// Beyond these, no more lines are read.
const MOST_UNANSWERED: usize = 1024;
const MOST_RUNNING: usize = 256;
const STOP_LATENCY: Duration = Duration::from_millis(100);

/// Prints the answer. It is given what it has to call when it starts or stops waiting for a card.
pub type Work = Box<dyn FnOnce(Box<dyn Fn(bool) + Send + Sync>) -> Result<()> + Send>;

pub struct Request {
    pub id: Id,
    /// The requests of one lane run in order.
    pub lane: Option<String>,
    /// It may run while the first of its lane waits for a card.
    pub may_overtake: bool,
    pub canceller: Canceller,
    /// `None` once it runs.
    pub work: Option<Work>,
}

struct Entry {
    request: Request,
    number: u64,
    awaits_card: bool,
}

#[derive(Default)]
struct State {
    entries: VecDeque<Entry>,
    count: u64,
    /// What has ended the pipe.
    failure: Option<Error>,
}

pub struct Queue {
    state: Mutex<State>,
    answered: Condvar,
    stop: Canceller,
}

impl Queue {
    pub fn new(stop: &Canceller) -> Arc<Self> {
        Arc::new(Self { state: Mutex::default(), answered: Condvar::new(), stop: stop.clone() })
    }

    pub fn add(self: &Arc<Self>, mut request: Request) {
        let mut state = self.wait_until_fewer_than(MOST_UNANSWERED);
        // Without an id of its own, an answer can be told only by its place.
        let is_taken = |entry: &Entry| entry.request.id.is(&request.id);
        request.may_overtake =
            request.may_overtake && request.id.is_given() && !state.entries.iter().any(is_taken);
        state.count += 1;
        let number = state.count;
        state.entries.push_back(Entry { request, number, awaits_card: false });
        self.start(state.take_ready());
    }

    /// A request that has been answered is past cancelling, which is no fault.
    pub fn cancel(self: &Arc<Self>, id: &Id) {
        let mut state = self.lock();
        let meant = state.entries.iter().filter(|entry| entry.request.id.is(id));
        meant.for_each(|entry| entry.request.canceller.cancel());
        self.start(state.take_ready());
    }

    /// Waits for the last answer.
    pub fn finish(&self) -> Result<()> {
        self.wait_until_fewer_than(1).failure.take().map_or(Ok(()), Err)
    }

    /// The requests are cancelled if nobody is left to read their answers.
    fn wait_until_fewer_than(&self, count: usize) -> MutexGuard<'_, State> {
        let mut state = self.lock();
        while state.entries.len() >= count {
            if output::has_no_reader() {
                self.stop.cancel();
            }
            state = self
                .answered
                .wait_timeout(state, STOP_LATENCY)
                .unwrap_or_else(PoisonError::into_inner)
                .0;
        }
        state
    }

    fn start(self: &Arc<Self>, ready: Vec<(u64, Work)>) {
        for first in ready {
            let queue = Arc::clone(self);
            std::thread::spawn(move || {
                let _guard = EndOnPanic;
                let mut next = Some(first);
                while let Some((number, work)) = next {
                    next = queue.run(number, work);
                }
            });
        }
    }

    /// Gives the next request for this thread.
    fn run(self: &Arc<Self>, number: u64, work: Work) -> Option<(u64, Work)> {
        let queue = Arc::clone(self);
        let outcome = work(Box::new(move |awaits_card| {
            let mut state = queue.lock();
            let own = state.entries.iter_mut().filter(|entry| entry.number == number);
            own.for_each(|entry| entry.awaits_card = awaits_card);
            queue.start(state.take_ready());
        }));
        let mut state = self.lock();
        if let Err(error) = outcome {
            state.failure.get_or_insert(error);
            self.stop.cancel();
        }
        state.entries.retain(|entry| entry.number != number);
        self.answered.notify_all();
        let mut ready = state.take_ready();
        let own = ready.pop();
        self.start(ready);
        own
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn take_ready(&mut self) -> Vec<(u64, Work)> {
        let running = self.entries.iter().filter(|entry| entry.request.work.is_none()).count();
        let (mut taken, mut open_to_overtakers, mut ready) =
            (HashSet::new(), HashSet::new(), Vec::new());
        for Entry { request, number, awaits_card } in &mut self.entries {
            let Request { lane, may_overtake, canceller, work, .. } = request;
            let is_first = taken.insert(&*lane);
            let overtakes = *may_overtake && open_to_overtakers.remove(&*lane);
            if (is_first || overtakes) && *awaits_card {
                open_to_overtakers.insert(&*lane);
            }
            // One that is cancelled only has to say so.
            if (is_first || overtakes || canceller.is_cancelled())
                && running + ready.len() < MOST_RUNNING
            {
                ready.extend(work.take().map(|work| (*number, work)));
            }
        }
        ready
    }
}

/// A request that can never be answered must not leave its client waiting.
struct EndOnPanic;

impl Drop for EndOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::exit(101);
        }
    }
}
