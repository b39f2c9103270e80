//! A process's place in a group, as its threads use it.

use std::fmt;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::doorkeeper;
use super::entries::{Arrival, Baton, Connection, DriverState, News, Use, clock};
use super::folder::Folder;
use super::member::{Member, busy};
use super::record::Cell;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::lending::Lendable;
use crate::wait::{Alarm, CANCEL_LATENCY, Canceller, Deadline, lock};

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

#[derive(Debug)]
struct State {
    /// `None` once this process has left.
    member: Option<Member>,
    /// Counts the reasons for a thread that waits for cards to look again.
    version: u64,
    causes_to_look: u64,
    /// Reads of the interrupt pipe are being ended, and no new one may start.
    is_stirring: bool,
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
            doorkeeper_due: None,
        };
        let (changed, on_company_change) = Default::default();
        let seat = Arc::new(Self { state: state.into(), changed, on_company_change, token });
        let kept = Arc::clone(&seat);
        let keep_door = move || doorkeeper::run(&kept, &bell, has_company);
        if let Err(error) = thread::Builder::new().name("nearwire-share".into()).spawn(keep_door) {
            seat.leave(|| ());
            return Err(Error::new(
                ErrorKind::Io,
                format!("no thread to share the reader: {error}"),
            ));
        }
        Ok(seat)
    }

    /// Calls `tidy` if no other process is left, and while none can join.
    pub fn leave(&self, tidy: impl FnOnce()) -> bool {
        let is_last = self.lock().member().close_gate();
        if is_last && !self.lock().member().has_failed {
            tidy();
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

    fn sleep<'a>(&self, state: MutexGuard<'a, State>, time: Duration) -> MutexGuard<'a, State> {
        self.changed.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0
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
            state.version += 1;
            self.changed.notify_all();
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
        state.version += 1;
        let Some(member) = &state.member else { return };
        if member.threads.reading > 0 {
            state.is_stirring = true;
            member.link.interrupt_waits(member.interface, true);
        }
        if member.threads.listening + member.threads.waiting > 0 {
            self.changed.notify_all();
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

/// Turns.
impl Seat {
    /// Waits for the turn, in order.
    pub fn enter(
        self: &Arc<Self>,
        driver: &dyn Driver,
        purpose: Purpose,
        patience: Duration,
        canceller: &Canceller,
    ) -> Result<Pass> {
        let (mut state, this_thread) = (self.lock(), thread::current().id());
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
    pub fn enter_if_here(&self, driver: &dyn Driver) -> Option<Pass> {
        let mut state = self.lock();
        let member = state.member();
        member.baton.as_ref()?.is_unpacked.then(|| self.admit(member, driver, Purpose::Commands))
    }

    /// A turn that starts only with the next call.
    pub fn reserve(&self) -> Pass {
        self.lock().member().threads.turns += 1;
        Pass(None)
    }

    fn admit(&self, member: &mut Member, driver: &dyn Driver, purpose: Purpose) -> Pass {
        if member.baton.as_ref().is_some_and(|held| !held.is_unpacked) {
            driver.slots().into_iter().for_each(|slot| _ = member.news(slot));
        }
        let held = member.baton.as_mut().expect("callers have the baton");
        if !std::mem::replace(&mut held.is_unpacked, true) {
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
        let thread = (purpose != Purpose::Turn).then(|| thread::current().id());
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
            let (author, bytes) = (Some(self.token), driver.save());
            held.baton.state = Some(DriverState { author, saved_at: clock(), bytes });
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

/// A thread's wait for cards. While there is one, some process of the group listens for them.
#[derive(Debug)]
pub struct Listening<'a> {
    seat: &'a Seat,
    /// That of the seat when this thread last looked.
    version: u64,
}

impl Seat {
    pub fn listen(&self) -> Listening<'_> {
        let mut state = self.lock();
        state.member().threads.listening += 1;
        self.settle(&mut state);
        Listening { seat: self, version: state.version }
    }

    /// Whether another process is listening for cards, so that the news is up to date.
    pub fn is_listened_for(&self) -> bool {
        let mut state = self.lock();
        let member = state.member();
        let is_listening = |baton: Baton| {
            baton.is_listening && baton.holder.is_some_and(|it| member.company.contains(&it))
        };
        member.baton.is_none() && member.record.read(Cell::Baton).is_some_and(is_listening)
    }
}

impl Listening<'_> {
    /// Lets this thread look at the reader, if it is this process that listens.
    pub fn enter(&mut self, driver: &dyn Driver) -> Result<Option<Pass>> {
        let mut state = self.seat.lock();
        self.version = state.version;
        let member = state.member();
        member.failure.take().map_or(Ok(()), Err)?;
        let is_in_turn = member.threads.turns > 0;
        let Some(held) = &mut member.baton else { return Ok(None) };
        if !std::mem::take(&mut held.is_owed_a_look) && held.is_wanted && !is_in_turn {
            return Ok(None);
        }
        held.baton.listened_at = clock();
        let pass = self.seat.admit(member, driver, Purpose::Call);
        state.causes_to_look = driver.causes_to_look();
        Ok(Some(pass))
    }

    /// Returns when there is cause to look again, and after `longest` at the latest. If it is this
    /// process that listens, the time is spent in `read`, which takes the reader's notices.
    pub fn pause(
        &self,
        driver: &dyn Driver,
        longest: Duration,
        read: impl FnOnce(Duration) -> Result<()>,
    ) -> Result<()> {
        let (seat, mut state) = (self.seat, self.seat.lock());
        let may_read = !state.is_stirring;
        if state.version != self.version {
            return Ok(());
        }
        let Member { baton, threads, link, .. } = state.member();
        let is_ours =
            baton.as_ref().is_some_and(|it| it.is_unpacked && (!it.is_wanted || threads.turns > 0));
        if !is_ours || !may_read {
            drop(seat.sleep(state, longest));
            return Ok(());
        }
        threads.reading += 1;
        let longest =
            if link.can_interrupt_waits() { longest } else { longest.min(CANCEL_LATENCY / 10) };
        drop(state);
        let outcome = read(longest);

        let mut state = seat.lock();
        let has_cause = driver.causes_to_look() != state.causes_to_look;
        let member = state.member();
        // What was read has to be saved before the baton goes.
        let pass = seat.admit(member, driver, Purpose::Call);
        if let Some(held) = &mut member.baton {
            held.is_owed_a_look |= has_cause;
            held.baton.listened_at = clock();
        }
        member.threads.reading -= 1;
        if member.threads.reading == 0 {
            member.link.interrupt_waits(member.interface, false);
            state.is_stirring = false;
            state.version += 1;
            seat.changed.notify_all();
        }
        drop(state);
        seat.finish(driver, pass);
        outcome
    }
}

impl Drop for Listening<'_> {
    fn drop(&mut self) {
        let mut state = self.seat.lock();
        let member = state.member();
        member.threads.listening -= 1;
        member.baton.iter_mut().for_each(|held| held.deaf_since = clock());
        self.seat.settle(&mut state);
    }
}

/// What the members tell each other. Only posting needs the turn.
impl Seat {
    pub fn news(&self, slot: u8) -> News {
        self.lock().member().news(slot).clone()
    }

    pub fn post(&self, slot: u8, is_followed: bool, present: Option<Arrival>) {
        let mut state = self.lock();
        state.member().post(slot, is_followed, present);
        self.stir(&mut state);
    }

    /// The card that came as this number, counted from 1, if the journal still has it.
    pub fn arrival(&self, slot: u8, arrival: u64) -> Option<Arrival> {
        let entry = self.lock().member().record.read(Cell::Journal { slot, arrival });
        entry.filter(|&(number, _): &(u64, _)| number == arrival).map(|(_, card)| card)
    }

    pub fn introduction(&self) -> Option<(String, bool)> {
        self.lock().member().record.read(Cell::Introduction)
    }

    pub fn introduce(&self, introduction: &(String, bool)) {
        self.lock().member().record.write(Cell::Introduction, introduction);
    }

    /// Adds a connection to one card.
    pub fn connect_card(&self, slot: u8, insertion: u64) {
        let new = Use { slot, connection: Connection::Shared, insertion: Some(insertion) };
        self.lock().member().change_use(None, Some(new));
    }

    pub fn disconnect_card(&self, slot: u8, insertion: u64) {
        let old = Use { slot, connection: Connection::Shared, insertion: Some(insertion) };
        self.lock().member.iter_mut().for_each(|member| member.change_use(Some(old), None));
    }

    /// Sets this process's one connection to the slot, whichever card is in it.
    pub fn set_connection(&self, slot: u8, connection: Option<Connection>) {
        let mut state = self.lock();
        let member = state.member();
        let old =
            member.row.uses.iter().copied().find(|it| it.slot == slot && it.insertion.is_none());
        if old.is_some() != connection.is_some() {
            member.record.write(Cell::Disconnection { slot }, &old.map(|_| clock()));
        }
        member.change_use(
            old,
            connection.map(|connection| Use { slot, connection, insertion: None }),
        );
    }

    /// The time since a connection of [`set_connection`](Self::set_connection) last ended.
    pub fn unused_for(&self, slot: u8) -> Option<Duration> {
        let ended: Option<Duration> =
            self.lock().member().record.read(Cell::Disconnection { slot })?;
        ended.map(|ended| clock().saturating_sub(ended))
    }

    /// The strongest connection that another process has to the slot's card.
    pub fn others(&self, slot: u8) -> Option<Connection> {
        self.lock().member().strongest_other(slot).map(|(connection, _)| connection)
    }

    /// Whether another process is connected to the slot's card. Fails if one has it to itself.
    pub fn is_used_by_others(&self, slot: u8) -> Result<bool> {
        let mut state = self.lock();
        let member = state.member();
        match member.strongest_other(slot) {
            Some((Connection::Exclusive, row)) => Err(busy(
                &*member.link,
                format_args!(
                    "{row} has the card to itself; end that program, or have it connect in shared mode"
                ),
            )),
            other => Ok(other.is_some()),
        }
    }

    pub fn is_connected_to(&self, slot: u8, insertion: u64) -> bool {
        let is_it = |it: &Use| it.slot == slot && it.insertion.is_none_or(|it| it == insertion);
        self.lock().member().row.uses.iter().any(is_it)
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
