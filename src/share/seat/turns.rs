//! Taking a turn, and ending it.

use std::sync::Arc;
use std::task::Waker;
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::Seat;
use crate::error::{Error, Result};
use crate::share::entries::{Baton, DriverState, News, clock};
use crate::share::member::{Member, busy};
use crate::share::record::Cell;
use crate::wait::{Alarm, Canceller, Deadline};

fn this_thread() -> ThreadId {
    thread_local!(static ID: ThreadId = thread::current().id());
    ID.with(|&id| id)
}

/// The driver of one interface. It is called only while none of its threads is at work there.
pub trait Driver {
    /// Their numbers on the interface.
    fn slots(&self) -> Vec<u8>;
    fn take_over(&self, inheritance: Inheritance<'_>, notices: &[Vec<u8>]);
    fn save(&self) -> Vec<u8>;
    /// A number that changes with whatever may give a thread that waits for cards cause to look.
    fn causes_to_look(&self) -> u64;
}

/// What has happened to the reader since this process last used it.
#[derive(Debug, Clone, Copy)]
pub enum Inheritance<'a> {
    Untouched,
    /// Another process has had a turn, and left this state `age` ago.
    Saved {
        bytes: &'a [u8],
        age: Duration,
        news: &'a [News],
    },
    /// A process has died in mid-turn, a stranger was there, or the record is damaged.
    Lost {
        news: &'a [News],
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A call of a driver that does not know its reader yet, and so could not take the state over.
    /// A call within it does take it over.
    Opening,
    /// One call of the library, on this thread.
    Call,
    /// A call that sends commands.
    Commands,
    /// A turn that the program holds across calls and threads.
    Turn,
}

/// The right to use the interface, which goes back through [`Seat::finish`].
#[derive(Debug)]
#[must_use]
pub struct Pass(Option<ThreadId>);

impl Seat {
    /// Waits for the turn, in order.
    pub fn enter(
        self: &Arc<Self>,
        driver: &dyn Driver,
        purpose: Purpose,
        patience: Duration,
        canceller: &Canceller,
    ) -> Result<Pass> {
        let (mut state, this_thread) = (self.lock(), this_thread());
        // Threads that overlap must not keep the baton for good, but none may wait for itself.
        let may_pass = |Member { baton, threads, .. }: &Member| {
            let is_inside = threads.turns > 0 || threads.calls.contains(&this_thread);
            baton.as_ref().is_some_and(|held| !held.is_wanted || held.is_owed_to_work || is_inside)
        };
        if may_pass(state.member()) {
            return Ok(self.admit(state.member(), driver, purpose));
        }
        let (alarm, deadline) = (self.alarm(canceller), Deadline::after(patience));
        state.member().threads.waiting += 1;
        let entered = loop {
            self.settle(&mut state);
            let member = state.member();
            if may_pass(member) {
                break Ok(self.admit(member, driver, purpose));
            } else if let Some(error) = member.failure.take().or(canceller.check().err()) {
                break Err(error);
            } else if deadline.has_passed() {
                break Err(kept_waiting(member, patience));
            }
            state = self.sleep(state, deadline.remaining().min(alarm.longest_sleep()));
        };
        state.member().threads.waiting -= 1;
        self.settle(&mut state);
        entered
    }

    /// Enters if the baton is here and has been used, which needs no waiting.
    pub fn enter_if_here(&self, driver: &dyn Driver, purpose: Purpose) -> Option<Pass> {
        let mut state = self.lock();
        let member = state.member();
        member.baton.as_ref()?.is_unpacked.then(|| self.admit(member, driver, purpose))
    }

    /// A process that is alone saves nothing. Call this once it has company.
    pub fn save_for_company(&self, driver: &dyn Driver) {
        let is_unsaved = self.lock().member().baton.as_ref().is_some_and(|held| held.is_unsaved);
        if is_unsaved && let Some(pass) = self.enter_if_here(driver, Purpose::Call) {
            self.finish(driver, pass);
        }
    }

    /// Keeps the baton for `time` from now on, if it is here, though others wait for it. This does no I/O.
    pub fn linger(&self, time: Duration) {
        let mut state = self.lock();
        let member = state.member();
        let Some(held) = &mut member.baton else { return };
        held.lingers_until = clock() + time;
        // The end of a turn settles by itself.
        if !member.threads.are_at_work() && !member.company.is_empty() {
            member.bell.ring();
        }
    }

    /// A turn that starts only with the next call.
    pub fn reserve(&self) -> Pass {
        self.lock().member().threads.turns += 1;
        Pass(None)
    }

    pub(super) fn admit(&self, member: &mut Member, driver: &dyn Driver, purpose: Purpose) -> Pass {
        if member.baton.as_ref().is_some_and(|held| !held.is_unpacked) {
            driver.slots().into_iter().for_each(|slot| _ = member.news(slot));
        }
        let held = member.baton.as_mut().expect("callers have the baton");
        if purpose != Purpose::Opening && !std::mem::replace(&mut held.is_unpacked, true) {
            let news = &member.news;
            let inheritance = match &held.baton.state {
                None => Inheritance::Lost { news },
                Some(state) if state.author.is_none_or(|it| it == self.token) => {
                    Inheritance::Untouched
                }
                Some(DriverState { bytes, saved_at, .. }) => {
                    Inheritance::Saved { bytes, age: clock().saturating_sub(*saved_at), news }
                }
            };
            driver.take_over(inheritance, &std::mem::take(&mut held.baton.notices));
        }
        if purpose == Purpose::Commands {
            held.baton.state = None;
            if !std::mem::replace(&mut held.is_marked_in_turn, true) {
                member.record.write(Cell::Baton, &held.baton);
            }
        }
        let thread = (purpose != Purpose::Turn).then(this_thread);
        member.threads.calls.extend(thread);
        member.threads.turns += usize::from(thread.is_none());
        Pass(thread)
    }

    pub fn finish(&self, driver: &dyn Driver, Pass(thread): Pass) {
        let mut state = self.lock();
        let threads = &mut state.member().threads;
        match threads.calls.iter().position(|&it| Some(it) == thread) {
            Some(index) => _ = threads.calls.swap_remove(index),
            None => threads.turns -= 1,
        }
        if threads.listening > 0 {
            let causes = driver.causes_to_look();
            if std::mem::replace(&mut state.causes_to_look, causes) != causes {
                self.stir(&mut state);
            }
        }
        let member = state.member();
        if member.threads.are_at_work() {
            return;
        }
        if let Some(held) = member.baton.as_mut().filter(|held| held.is_unpacked) {
            let save = || DriverState {
                author: Some(self.token),
                saved_at: clock(),
                bytes: driver.save(),
            };
            held.is_unsaved = member.company.is_empty();
            held.baton.state = (!held.is_unsaved).then(save);
            held.is_unwritten = true;
        }
        if !member.company.is_empty() {
            self.settle(&mut state);
        }
    }

    pub fn alarm(self: &Arc<Self>, canceller: &Canceller) -> Alarm {
        canceller.alarm(Waker::from(Arc::clone(self)))
    }
}

fn kept_waiting(member: &Member, patience: Duration) -> Error {
    let holder = member.record.read(Cell::Baton).and_then(|baton: Baton| baton.holder);
    let holder = holder.and_then(|number| member.record.row(number));
    let holder = holder.map_or("another program".to_owned(), |row| row.to_string());
    let seconds = patience.as_secs_f32();
    let problem = format!(
        "{holder} has the turn, and ours did not come within {seconds:.1} s; let that program finish, or end it"
    );
    busy(&*member.link, problem)
}
