//! A process's place in a group, as its threads use it.

mod listening;
mod news;
mod turns;

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Wake;
use std::time::Duration;
use std::{fmt, thread};

pub use self::turns::{Driver, Inheritance, Pass, Purpose};
use super::doorkeeper;
use super::entries::clock;
use super::folder::Folder;
use super::member::Member;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::lending::Lendable;
use crate::wait::{Canceller, Deadline, lock};

#[derive(Debug)]
struct State {
    /// `None` once this process has left.
    member: Option<Member>,
    /// Counts the reasons for a thread that waits for cards to look again.
    version: u64,
    causes_to_look: u64,
    /// Reads of the interrupt pipe are being ended, and no new one may start.
    is_stirring: bool,
    /// The threads that wait on `changed`. A notification costs a system call even with none.
    sleepers: usize,
    /// When the doorkeeper will wake by itself.
    doorkeeper_due: Option<Duration>,
}

impl State {
    fn member(&mut self) -> &mut Member {
        self.member.as_mut().expect("a seat is left only when its reader's last handle has gone")
    }
}

type Callback = Arc<dyn Fn() + Send + Sync>;

pub struct Seat {
    state: Mutex<State>,
    changed: Condvar,
    on_company_change: Mutex<Vec<Callback>>,
    token: u64,
}

impl Seat {
    /// Needs no turn. A record that cannot be kept is [`ErrorKind::Io`].
    pub fn join(
        folder: &Folder,
        link: &Arc<dyn Lendable>,
        interface: usize,
        patience: Duration,
        canceller: &Canceller,
    ) -> Result<Arc<Self>> {
        let (path, deadline) =
            (folder.record_of(&link.identity(), interface), Deadline::after(patience));
        let member = Member::join(&path, Arc::clone(link), interface, deadline, canceller)?;
        let (bell, has_company, token) =
            (Arc::clone(&member.bell), !member.company.is_empty(), member.row.token);
        let state = State {
            member: Some(member),
            version: 0,
            causes_to_look: 0,
            is_stirring: false,
            sleepers: 0,
            doorkeeper_due: None,
        };
        let (changed, on_company_change) = Default::default();
        let seat = Arc::new(Self { state: state.into(), changed, on_company_change, token });
        let kept = Arc::clone(&seat);
        let keep_door = move || doorkeeper::run(&kept, &bell, has_company);
        if let Err(error) = thread::Builder::new().name("nearwire-share".into()).spawn(keep_door) {
            seat.leave(None, || ());
            return Err(Error::new(
                ErrorKind::Io,
                format!("no thread to share the reader: {error}"),
            ));
        }
        Ok(seat)
    }

    /// Calls `tidy` if no other process is left, and while none can join.
    pub fn leave(&self, driver: Option<&dyn Driver>, tidy: impl FnOnce()) -> bool {
        let is_last = self.lock().member().close_gate();
        if is_last && !self.lock().member().has_failed {
            tidy();
        } else if let Some(driver) = driver {
            self.save_for_company(driver);
        }
        lock(&self.on_company_change).clear();
        let member = self.lock().member.take();
        member.into_iter().for_each(|member| member.leave(is_last));
        is_last
    }

    /// Tells this process from every other.
    pub fn token(&self) -> u64 {
        self.token
    }

    pub fn has_company(&self) -> bool {
        !self.lock().member().company.is_empty()
    }

    pub fn has_baton(&self) -> bool {
        self.lock().member().baton.is_some()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    fn sleep<'a>(&self, mut state: MutexGuard<'a, State>, time: Duration) -> MutexGuard<'a, State> {
        state.sleepers += 1;
        state = self.changed.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0;
        state.sleepers -= 1;
        state
    }

    /// Has the threads that sleep look again.
    fn rouse(&self, state: &mut State) {
        state.version += 1;
        if state.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    /// Gives the time after which the doorkeeper has to do this again.
    fn settle_now(&self, state: &mut State) -> Option<Duration> {
        let outlook = |member: &Member| {
            (
                member.baton.as_ref().map(|it| (it.is_wanted, it.is_unpacked, it.is_owed_to_work)),
                member.failure.is_some(),
            )
        };
        let member = state.member();
        let before = outlook(member);
        let mut due = member.settle();
        if due == Some(Duration::ZERO) {
            due = member.settle();
        }
        if outlook(member) != before {
            // A thread that is reading the interrupt pipe has the baton, and needs no waking.
            self.rouse(state);
        }
        due
    }

    fn settle(&self, state: &mut State) {
        let Some(due) = self.settle_now(state).map(|time| clock() + time) else { return };
        if state.doorkeeper_due.is_none_or(|planned| due < planned) {
            state.doorkeeper_due = Some(due);
            state.member().bell.ring();
        }
    }

    /// Has every thread that waits for cards look again.
    fn stir(&self, state: &mut State) {
        self.rouse(state);
        let Some(member) = &state.member else { return };
        if member.threads.reading > 0 {
            state.is_stirring = true;
            member.link.interrupt_waits(member.interface, true);
        }
    }

    /// `None` once this process has left.
    pub(super) fn answer_bell(
        &self,
        survey: impl FnOnce(&mut Member),
        has_news: bool,
    ) -> Option<Option<Duration>> {
        let mut state = self.lock();
        survey(state.member.as_mut()?);
        if has_news {
            self.stir(&mut state);
        }
        let due = self.settle_now(&mut state);
        state.doorkeeper_due = due.map(|time| clock() + time);
        Some(due)
    }

    pub(super) fn report_company(&self) {
        let callbacks = lock(&self.on_company_change).clone();
        callbacks.iter().for_each(|callback| callback());
    }

    pub fn on_company_change(&self, callback: Callback) {
        lock(&self.on_company_change).push(callback);
    }
}

/// A cancellation.
impl Wake for Seat {
    fn wake(self: Arc<Self>) {
        self.stir(&mut self.lock());
    }
}

impl fmt::Debug for Seat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Seat").finish_non_exhaustive()
    }
}
