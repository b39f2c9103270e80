//! Lending the readers that a watch holds to other threads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result, invalid};
use crate::open::ReaderInfo;
use crate::reader::{Card, Interlude, Reader, Slot};
use crate::wait::{CANCEL_LATENCY, Canceller, Deadline, lock};

/// A watch's readers. Each can be borrowed whenever the watch only waits for its notices.
///
/// The watch sends it nothing during a loan, so it cannot break into a job of several commands.
#[derive(Debug, Default)]
pub struct Lender {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    /// By selector.
    readers: BTreeMap<String, Offer>,
    /// The watch has looked for readers, so having none means something.
    has_looked: bool,
    /// Those that it has found, and has yet to try.
    expected: BTreeSet<String>,
    openings: u64,
}

#[derive(Debug)]
struct Offer {
    reader: Reader,
    /// Tells it from the same reader after a re-plug.
    opening: u64,
    watch_is_idle: bool,
    is_lent: bool,
    arrivals: u64,
    /// For each slot, the card that the last borrower left in a dialogue. It keeps this process
    /// connected, so that no other resets the card before the next borrower goes on.
    dialogues: BTreeMap<usize, Card>,
}

impl Offer {
    fn try_lend(&mut self) -> bool {
        let is_free = self.watch_is_idle && !self.is_lent;
        self.is_lent |= is_free;
        is_free
    }
}

impl State {
    fn opened(&mut self, opening: u64) -> Option<&mut Offer> {
        self.readers.values_mut().find(|offer| offer.opening == opening)
    }
}

impl Lender {
    /// Returns when the readers that were there at the start have told of their cards.
    pub fn await_start(&self, canceller: &Canceller) -> Result<()> {
        /// One reader that hangs must not hold up the others for long.
        const PATIENCE: Duration = Duration::from_secs(3);
        let (deadline, mut state) = (Deadline::after(PATIENCE), lock(&self.state));
        loop {
            canceller.check()?;
            let have_told =
                state.expected.is_empty() && state.readers.values().all(|it| it.watch_is_idle);
            let is_one_of_several = state.expected.len() + state.readers.len() > 1;
            if state.has_looked && (have_told || is_one_of_several && deadline.has_passed()) {
                return Ok(());
            }
            state = self.await_change(state);
        }
    }

    /// Waits for its turn, and up to `wait` for the reader: the one with this `selector`, or else
    /// the only one. `None` if there is none by then. `canceller` also ends the reader's own waits.
    pub fn borrow(
        self: &Arc<Self>,
        (selector, slot): (Option<&str>, Option<Slot>),
        wait: Duration,
        canceller: &Canceller,
    ) -> Result<Option<Loan>> {
        let (deadline, mut state) = (Deadline::after(wait), lock(&self.state));
        let is_meant = |name: &String| selector.is_none_or(|selector| selector == name);
        let (reader, opening) = loop {
            canceller.check()?;
            let is_coming = !state.has_looked || state.expected.iter().any(is_meant);
            let mut meant = state.readers.iter_mut().filter(|(name, _)| is_meant(name));
            match (meant.next(), meant.next()) {
                (Some(_), Some(_)) => {
                    return Err(invalid(
                        "several readers are open; give the request a \"selector\"",
                    ));
                }
                (Some((_, offer)), None) => {
                    // A reader that is lent already is waited for, past the deadline too.
                    let is_ours = offer.try_lend();
                    if is_ours {
                        break (offer.reader.cancelled_by(canceller), offer.opening);
                    }
                }
                _ if !is_coming && deadline.has_passed() => return Ok(None),
                _ => {}
            }
            state = self.await_change(state);
        };
        drop(state);
        let mut loan = Loan { reader, opening, is_held: true.into(), owner: Arc::clone(self) };
        if let Some(slot) = slot {
            loan.reader = loan.reader.slot(slot)?;
        }
        Ok(Some(loan))
    }

    /// The readers that are open.
    pub fn list(&self) -> Vec<ReaderInfo> {
        let state = lock(&self.state);
        state.readers.values().map(|it| ReaderInfo::of(it.reader.description().clone())).collect()
    }

    /// The watch has looked for readers, and is about to try those `found`.
    pub(crate) fn expect(&self, found: &[String]) {
        self.update(|state| {
            state.expected.extend(found.iter().cloned());
            state.has_looked = true;
        });
    }

    /// Tells borrowers of a reader that the watch has opened, or that it has none of this name.
    pub(crate) fn offer(&self, selector: &str, reader: Option<&Reader>) {
        self.update(|state| {
            (state.has_looked, state.openings) = (true, state.openings + 1);
            state.expected.remove(selector);
            state.readers.remove(selector);
            let offer = |reader: &Reader| Offer {
                reader: reader.duplicate(),
                opening: state.openings,
                watch_is_idle: false,
                is_lent: false,
                arrivals: 0,
                dialogues: BTreeMap::new(),
            };
            state.readers.extend(reader.map(offer).map(|offer| (selector.to_owned(), offer)));
        });
    }

    pub(crate) fn note_arrival(&self, selector: &str) {
        self.update_offer(selector, |offer| offer.arrivals += 1);
    }

    /// Allows loans until the guard is dropped, which waits for the loan that is out.
    pub(crate) fn idle<'a>(&'a self, selector: &'a str) -> Idle<'a> {
        self.update_offer(selector, |offer| offer.watch_is_idle = true);
        Idle(self, selector)
    }

    fn update_offer(&self, selector: &str, change: impl FnOnce(&mut Offer)) {
        self.update(|state| _ = state.readers.get_mut(selector).map(change));
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    fn await_change<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait_timeout(state, CANCEL_LATENCY).unwrap_or_else(PoisonError::into_inner).0
    }
}

pub(crate) struct Idle<'a>(&'a Lender, &'a str);

impl Idle<'_> {
    /// Allows no more loans, and says whether none is out.
    fn end(&self, state: &mut State) -> bool {
        state.readers.get_mut(self.1).is_none_or(|offer| {
            offer.watch_is_idle = false;
            !offer.is_lent
        })
    }
}

impl Interlude for Idle<'_> {
    fn try_end(&mut self) -> bool {
        self.end(&mut lock(&self.0.state))
    }
}

impl Drop for Idle<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        while !self.end(&mut state) {
            state = self.0.await_change(state);
        }
    }
}

/// The sole use of one of a [`Lender`]'s readers, until this is dropped.
#[derive(Debug)]
pub struct Loan {
    reader: Reader,
    opening: u64,
    is_held: AtomicBool,
    owner: Arc<Lender>,
}

impl Loan {
    /// A handle that must not outlive the loan.
    pub fn reader(&self) -> Reader {
        self.reader.duplicate()
    }

    /// Gives the reader back until the watch has seen a card come, or for `time`. After an error
    /// the loan is over.
    pub fn await_card(&self, time: Duration) -> Result<()> {
        let (deadline, mut state) = (Deadline::after(time), lock(&self.owner.state));
        let mut seen = None;
        loop {
            let gone =
                || Error::new(ErrorKind::Disconnected, "the reader has gone; plug it in again");
            let offer = state.opened(self.opening).ok_or_else(gone)?;
            if self.is_held.swap(false, Relaxed) {
                (offer.is_lent, seen) = (false, Some(offer.arrivals));
                self.owner.changed.notify_all();
            } else if (Some(offer.arrivals) != seen || deadline.has_passed()) && offer.try_lend() {
                self.is_held.store(true, Relaxed);
                return Ok(());
            }
            self.reader.port().canceller().check()?;
            state = self.owner.await_change(state);
        }
    }

    /// The card as its last user left it, with no reset. `None` if none is powered.
    pub fn powered_card(&self) -> Option<Card> {
        let (powered, mut state) = (self.reader.powered_card()?, lock(&self.owner.state));
        let dialogue = state.opened(self.opening)?.dialogues.get(&self.reader.slot_index());
        Some(match dialogue.filter(|it| it.insertion() == powered.insertion()) {
            Some(dialogue) => dialogue.duplicate_on(self.reader.port()),
            None => powered,
        })
    }

    /// Says whether the next borrower may go on with this card's session.
    pub fn set_dialogue(&self, card: Option<&Card>) {
        let slot = self.reader.slot_index();
        if let Some(Offer { dialogues, .. }) = lock(&self.owner.state).opened(self.opening) {
            dialogues.remove(&slot);
            dialogues.extend(card.map(|card| (slot, card.duplicate())));
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if self.is_held.load(Relaxed) {
            self.owner.update(|state| _ = state.opened(self.opening).map(|it| it.is_lent = false));
        }
    }
}
