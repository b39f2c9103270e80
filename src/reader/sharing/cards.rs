//! A card among several processes: who is connected to it, and when it may be reset.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, MutexGuard, OnceLock};

use super::Turn;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::events::Lookout;
use crate::reader::port::{ActiveCard, Port, SlotState};
use crate::share::{Arrival, Seat};
use crate::wait::lock;

/// What a slot remembers only because the reader is shared.
#[derive(Debug, Default)]
pub struct SharedSlot {
    /// Some process has waited for cards here, so whoever listens looks at this slot.
    pub is_followed: bool,
    pub lookout: Lookout,
    /// Changes whenever a card that was in use loses its session.
    pub resets: u64,
    /// How often this process has found that changed by another.
    pub resets_by_others: u64,
    /// Another process has had a turn since this one opened the reader.
    pub is_inherited: bool,
}

/// A slot's state, locked and with the turn. The other processes learn what has changed in the slot
/// when this is dropped, so they never see the middle of a power cycle.
pub struct SlotGuard<'a> {
    port: &'a Port,
    // Fields drop in order, and the end of a turn locks the state.
    state: MutexGuard<'a, SlotState>,
    before: (bool, Option<u64>),
    _turn: Turn,
}

fn headline(state: &SlotState) -> (bool, Option<u64>) {
    (state.shared.is_followed, state.card.as_ref().map(|card| card.insertion))
}

impl Deref for SlotGuard<'_> {
    type Target = SlotState;

    fn deref(&self) -> &SlotState {
        &self.state
    }
}

impl DerefMut for SlotGuard<'_> {
    fn deref_mut(&mut self) -> &mut SlotState {
        &mut self.state
    }
}

impl Drop for SlotGuard<'_> {
    fn drop(&mut self) {
        if let Some(seat) = self.port.taken_seat().filter(|_| headline(self) != self.before) {
            let arrival = |card: &ActiveCard| Arrival {
                insertion: card.insertion,
                atr: card.activation.atr.clone(),
                uid: card.uid,
            };
            seat.post(
                self.port.address().slot,
                self.shared.is_followed,
                self.card.as_ref().map(arrival),
            );
        }
    }
}

/// Made by a [`Card`](crate::Card)'s first command. While it lasts, others do not reset the card unasked.
#[derive(Debug)]
pub struct CardConnection {
    seat: Arc<Seat>,
    slot: u8,
    insertion: u64,
    /// The resets by others that the handle's user has been told of.
    resets_told: AtomicU64,
}

impl Drop for CardConnection {
    fn drop(&mut self) {
        self.seat.disconnect_card(self.slot, self.insertion);
    }
}

impl Port {
    pub(in crate::reader) fn state(&self) -> Result<SlotGuard<'_>> {
        let _turn = self.hold()?;
        let state = lock(&self.shared().slots[self.index()]);
        Ok(SlotGuard { port: self, before: headline(&state), state, _turn })
    }

    /// Lets a handle send commands to the card of insertion `id`.
    pub(in crate::reader) fn admit(
        &self,
        state: &mut SlotState,
        id: u64,
        connection: &OnceLock<CardConnection>,
    ) -> Result<()> {
        let (slot, resets) = (self.address().slot, state.shared.resets_by_others);
        let Some(seat) = self.taken_seat().filter(|_| !state.is_passthrough) else { return Ok(()) };
        let Some(card) = state.card_of(id) else { return Ok(()) };
        if let Some(connection) = connection.get() {
            let problem = "another program has reset the card, and this command was not sent; select and authenticate again";
            let is_news = connection.resets_told.swap(resets, Relaxed) != resets;
            return if is_news { Err(Error::new(ErrorKind::CardReset, problem)) } else { Ok(()) };
        }
        let is_connected = seat.is_used_by_others(slot)? || seat.is_connected_to(slot, id);
        // A job starts on a fresh card, and not in the session that the last program left.
        if !is_connected
            && self.last_user().is_some_and(|it| ![0, seat.token()].contains(&it.load(Relaxed)))
        {
            card.expect_power_up();
        }
        seat.connect_card(slot, id);
        let seat = Arc::clone(seat);
        connection.get_or_init(|| CardConnection {
            seat,
            slot,
            insertion: id,
            resets_told: resets.into(),
        });
        Ok(())
    }

    /// The card is losing its power. Those who are connected to it are told, if it had been used
    /// or if the reset `is_asked_for`.
    pub(in crate::reader) fn note_reset(&self, state: &mut SlotState, is_asked_for: bool) {
        let was_used = self.last_user().is_some_and(|user| user.swap(0, Relaxed) != 0);
        state.shared.resets += u64::from(was_used || is_asked_for);
    }

    /// Whether the card is as its power-up left it.
    pub(super) fn is_card_fresh(&self) -> bool {
        self.last_user().is_some_and(|user| user.load(Relaxed) == 0)
    }

    /// Whether our own questions to the card could come between two commands of another process.
    pub(in crate::reader) fn has_connected_others(&self) -> bool {
        self.taken_seat().is_some_and(|seat| seat.others(self.address().slot).is_some())
    }
}
