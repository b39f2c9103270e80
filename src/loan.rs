//! Lending the reader that a watch holds to another thread.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::error::Result;
use crate::reader::{Card, Interlude, Reader, Slot};
use crate::wait::{CANCEL_LATENCY, Canceller, Deadline, lock};

/// A watch's reader, which can be borrowed whenever the watch only waits for a notice.
///
/// The watch sends nothing during a loan, so it cannot break into a job of several commands.
#[derive(Debug, Default)]
pub struct Lender {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    reader: Option<Reader>,
    /// The watch has tried to open the reader, so having none means something.
    has_tried: bool,
    watch_is_idle: bool,
    is_lent: bool,
    /// For each slot, the card that the last borrower left in a dialogue. It keeps this process
    /// connected, so that no other resets the card before the next borrower goes on.
    dialogues: BTreeMap<usize, Card>,
}

impl Lender {
    /// Waits for its turn, and up to `wait` for a reader. `None` if there is none by then.
    pub fn borrow(
        self: &Arc<Self>,
        slot: Option<Slot>,
        wait: Duration,
        canceller: &Canceller,
    ) -> Result<Option<Loan>> {
        let deadline = Deadline::after(wait);
        let mut state = lock(&self.state);
        let reader = loop {
            canceller.check()?;
            match &state.reader {
                Some(reader) if state.watch_is_idle && !state.is_lent => break reader.duplicate(),
                None if state.has_tried && deadline.has_passed() => return Ok(None),
                _ => state = self.await_change(state),
            }
        };
        state.is_lent = true;
        drop(state);
        let mut loan = Loan { reader, owner: Arc::clone(self) };
        if let Some(slot) = slot {
            loan.reader = loan.reader.slot(slot)?;
        }
        Ok(Some(loan))
    }

    /// Tells borrowers of the reader that the watch has opened, or that it has none.
    pub(crate) fn offer(&self, reader: Option<&Reader>) {
        self.update(|state| {
            (state.reader, state.has_tried) = (reader.map(Reader::duplicate), true);
            state.dialogues.clear();
        });
    }

    /// Allows loans until the guard is dropped, which waits for the loan that is out.
    pub(crate) fn idle(&self) -> Idle<'_> {
        self.update(|state| state.watch_is_idle = true);
        Idle(self)
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    fn await_change<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait_timeout(state, CANCEL_LATENCY).unwrap_or_else(PoisonError::into_inner).0
    }
}

pub(crate) struct Idle<'a>(&'a Lender);

impl Interlude for Idle<'_> {
    fn try_end(&mut self) -> bool {
        let mut state = lock(&self.0.state);
        state.watch_is_idle = false;
        !state.is_lent
    }
}

impl Drop for Idle<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.watch_is_idle = false;
        while state.is_lent {
            state = self.0.await_change(state);
        }
    }
}

/// The sole use of a [`Lender`], until this is dropped.
#[derive(Debug)]
pub struct Loan {
    reader: Reader,
    owner: Arc<Lender>,
}

impl Loan {
    /// A handle that must not outlive the loan.
    pub fn reader(&self) -> Reader {
        self.reader.duplicate()
    }

    /// The card as its last user left it, with no reset. `None` if none is powered.
    pub fn powered_card(&self) -> Option<Card> {
        let (powered, state) = (self.reader.powered_card()?, lock(&self.owner.state));
        let dialogue = state.dialogues.get(&self.reader.slot_index());
        Some(
            dialogue
                .filter(|it| it.insertion() == powered.insertion())
                .map_or(powered, Card::duplicate),
        )
    }

    /// Says whether the next borrower may go on with this card's session.
    pub fn set_dialogue(&self, card: Option<&Card>) {
        let (slot, dialogues) = (self.reader.slot_index(), &mut lock(&self.owner.state).dialogues);
        dialogues.remove(&slot);
        dialogues.extend(card.map(|card| (slot, card.duplicate())));
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.owner.update(|state| state.is_lent = false);
    }
}
