//! A reader that several processes use by turns. They pass the driver's state along, and so get on
//! with each other much as threads do.

mod cards;
mod company;
mod events;
mod handover;
#[cfg(all(test, feature = "sim"))]
mod tests;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

pub use self::cards::{CardConnection, SharedSlot, SlotGuard};
#[cfg(feature = "formats")]
pub use self::company::{Company, Standing};
pub use self::events::Follower;
use self::handover::InterfaceDriver;
use super::port::{Port, Shared};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::share::{Folder, MOST_SLOTS, Pass, Purpose, Seat};
use crate::transport::lending::Lendable;
use crate::wait::{Canceller, lock};

/// What an open reader needs to take turns.
#[derive(Debug)]
pub struct Sharing {
    link: Arc<dyn Lendable>,
    folder: Folder,
    /// How long to wait for a turn.
    patience: Duration,
    /// One for each interface, taken at its first use, which leaves the others to other users.
    seats: Vec<OnceLock<Arc<Seat>>>,
    joining: Mutex<()>,
    /// The open reader that this belongs to.
    owner: Arc<OnceLock<Weak<Shared>>>,
    /// For each slot, the process that last sent a command since the card was powered; 0 for none.
    last_users: Vec<AtomicU64>,
}

impl Sharing {
    /// `None` where the reader has to be held alone.
    pub fn new(link: Arc<dyn Lendable>, patience: Duration) -> Option<Self> {
        let interfaces = &link.description().interfaces;
        if interfaces.iter().any(|interface| interface.descriptor.slots() > MOST_SLOTS) {
            return None;
        }
        let folder = Folder::of_this_user().inspect_err(warn_of_being_alone).ok()?;
        let seats = interfaces.iter().map(|_| OnceLock::new()).collect();
        let last_users = (0..interfaces.len() * MOST_SLOTS).map(|_| AtomicU64::new(0)).collect();
        Some(Self {
            link,
            folder,
            patience,
            seats,
            joining: Mutex::new(()),
            owner: Arc::default(),
            last_users,
        })
    }

    /// Joins the group of the first interface that is used. `None` if its record cannot be kept.
    pub(super) fn start(self, interface: usize, canceller: &Canceller) -> Result<Option<Self>> {
        match self.seat(interface, canceller) {
            Err(error) if error.kind() == ErrorKind::Io => {
                warn_of_being_alone(&error);
                Ok(None)
            }
            joined => joined.map(drop).map(|()| Some(self)),
        }
    }

    fn seat(&self, interface: usize, canceller: &Canceller) -> Result<&Arc<Seat>> {
        if let Some(seat) = self.seats[interface].get() {
            return Ok(seat);
        }
        let _alone = lock(&self.joining);
        if let Some(seat) = self.seats[interface].get() {
            return Ok(seat);
        }
        let seat = Seat::join(&self.folder, &self.link, interface, self.patience, canceller)?;
        let (owner, saving) = (Arc::clone(&self.owner), Arc::downgrade(&seat));
        seat.on_company_change(Arc::new(move || {
            if let Some((shared, seat)) = owner.get().and_then(Weak::upgrade).zip(saving.upgrade())
            {
                seat.save_for_company(&InterfaceDriver { shared: &shared, interface });
            }
        }));
        Ok(self.seats[interface].get_or_init(|| seat))
    }

    pub(super) fn belong_to(&self, owner: &Arc<Shared>) {
        self.owner.get_or_init(|| Arc::downgrade(owner));
    }

    fn last_user(&self, interface: usize, slot: u8) -> &AtomicU64 {
        &self.last_users[interface * MOST_SLOTS + usize::from(slot)]
    }
}

fn warn_of_being_alone(cause: &impl std::fmt::Display) {
    log::warn!("the reader is held alone, and other programs will find it busy: {cause}");
}

/// This process's turn at a [shared](crate::OpenOptions::share) reader, until it is dropped.
///
/// All threads and handles of the reader have the turn together, so turns nest. It covers the slots
/// of one USB interface. On a reader that is held alone it does nothing.
#[derive(Debug)]
#[must_use = "the turn ends when this is dropped"]
pub struct Turn(Option<(Arc<Shared>, usize, Pass)>);

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some((shared, interface, pass)) = self.0.take()
            && let Some(seat) = shared.sharing.as_ref().and_then(|it| it.seats[interface].get())
        {
            seat.finish(&InterfaceDriver { shared: &shared, interface }, pass);
        }
    }
}

impl Port {
    fn sharing(&self) -> Option<&Sharing> {
        self.shared().sharing.as_ref()
    }

    pub fn is_shared(&self) -> bool {
        self.sharing().is_some()
    }

    /// `None` if the reader is held alone.
    fn seat(&self) -> Result<Option<&Arc<Seat>>> {
        self.sharing().map(|it| it.seat(self.address().interface, self.canceller())).transpose()
    }

    /// The seat, if it has been taken already.
    fn taken_seat(&self) -> Option<&Arc<Seat>> {
        self.sharing()?.seats[self.address().interface].get()
    }

    fn driver(&self) -> InterfaceDriver<'_> {
        InterfaceDriver { shared: self.shared(), interface: self.address().interface }
    }

    fn turn_of(&self, pass: Pass) -> Turn {
        Turn(Some((Arc::clone(self.shared()), self.address().interface, pass)))
    }

    fn enter(&self, purpose: Purpose, canceller: &Canceller) -> Result<Turn> {
        let Some((seat, sharing)) = self.seat()?.zip(self.sharing()) else { return Ok(Turn(None)) };
        Ok(self.turn_of(seat.enter(&self.driver(), purpose, sharing.patience, canceller)?))
    }

    /// Keeps other processes out until a call of several steps has ended.
    pub fn hold(&self) -> Result<Turn> {
        self.enter(Purpose::Call, self.canceller())
    }

    pub(super) fn hold_for_opening(&self) -> Result<Turn> {
        self.enter(Purpose::Opening, self.canceller())
    }

    pub(super) fn hold_for_commands(&self) -> Result<Turn> {
        self.enter(Purpose::Commands, self.canceller())
    }

    /// A turn that may outlast the call, and pass to another thread.
    pub fn turn(&self) -> Result<Turn> {
        self.enter(Purpose::Turn, self.canceller())
    }

    pub fn turn_within(&self, patience: Duration) -> Result<Turn> {
        let Some(seat) = self.seat()? else { return Ok(Turn(None)) };
        Ok(self.turn_of(seat.enter(&self.driver(), Purpose::Turn, patience, self.canceller())?))
    }

    /// As [`turn`](Self::turn), for a handle that sends nothing as it is made. It starts with the next call.
    pub fn reserve_turn(&self) -> Turn {
        self.taken_seat().map_or(Turn(None), |seat| self.turn_of(seat.reserve()))
    }

    fn last_user(&self) -> Option<&AtomicU64> {
        Some(self.sharing()?.last_user(self.address().interface, self.address().slot))
    }

    /// A command may have changed the card's state.
    pub(super) fn note_use(&self) {
        if let Some((user, seat)) = self.last_user().zip(self.taken_seat()) {
            user.store(seat.token(), Ordering::Relaxed);
        }
    }

    /// Whether the process that opened the reader first found it to be of the first generation.
    /// `None` if none has got that far.
    pub(super) fn introduction(&self, model: &str) -> Result<Option<bool>> {
        match self.seat()?.and_then(|seat| seat.introduction()) {
            Some((theirs, _)) if theirs != model => {
                let selector = &self.device().description().selector;
                let problem = format!(
                    "{selector} is busy: another program drives it as {theirs}; choose the same \
                     model, or end that program"
                );
                Err(Error::new(ErrorKind::Busy, problem).with_remedy(Remedy::Wait))
            }
            known => Ok(known.map(|(_, is_first_generation)| is_first_generation)),
        }
    }

    pub(super) fn introduce(&self, model: &str, is_first_generation: bool) {
        if let Some(seat) = self.taken_seat() {
            seat.introduce(&(model.to_owned(), is_first_generation));
        }
    }

    /// Only readers with one interface are ever of the first generation.
    pub(super) fn vouch(&self) {
        if self.taken_seat().is_some_and(|seat| seat.introduction().is_none()) {
            self.introduce(self.profile().model.id(), false);
        }
    }

    /// Whether another process has proved that this slot's interface answers.
    pub fn is_vouched_for(&self) -> Result<bool> {
        Ok(self.seat()?.is_some_and(|seat| seat.has_company() && seat.introduction().is_some()))
    }
}
