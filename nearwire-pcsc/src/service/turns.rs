//! Taking turns with other processes. A turn is one transaction, or one call outside any.

use std::time::Instant;

use nearwire::Turn;

use super::shared::{Locked, Service};
use crate::code::{Code, Result};
use crate::table::{Claim, Slot, SlotId, Table, Visit};
use crate::values::{ContextId, HandleId};

/// For whom a call is made.
#[derive(Debug, Clone, Copy)]
pub enum Caller {
    Handle(HandleId),
    Connecting(ContextId, SlotId),
}

impl Caller {
    /// It fails once the handle or the context has been closed.
    fn find(self, table: &mut Table) -> Result<(ContextId, SlotId)> {
        match self {
            Self::Handle(handle) => table.owner_of(handle),
            Self::Connecting(context, id) => {
                table.context(context)?;
                let opening = table.opening(id).filter(|it| it.claim == Claim::Open);
                opening.ok_or(Code::ReaderUnavailable)?;
                Ok((context, id))
            }
        }
    }
}

impl Service {
    /// Does `work` once `is_ready` holds, the link is free and the slot is up to date.
    ///
    /// The turn is not held while this process's other handles are waited for.
    pub(super) fn in_turn<'a, T>(
        &'a self,
        caller: Caller,
        is_ready: impl Fn(&Slot) -> Result<bool>,
        work: impl FnOnce(Locked<'a>, SlotId) -> Result<T>,
    ) -> Result<T> {
        loop {
            let mut table = self.wait_until(self.lock(), |table| {
                let (_, id) = caller.find(table)?;
                let slot = table.slot(id)?;
                Ok(is_ready(slot)? && is_free(slot))
            })?;
            let (context, id) = caller.find(&mut table)?;
            if table.slot(id)?.sharing.is_none() {
                return work(table, id);
            }
            // It locks the table when it is dropped, so it has to outlive the lock.
            let mut stay = Stay { service: self, id, turn: None, is_visiting: false };
            let mut table = stay.enter(table, context)?;
            caller.find(&mut table)?;
            if is_ready(table.slot(id)?)? {
                return work(table, id);
            }
        }
    }

    /// For calls that only read the table, and so need not wait for another thread's command.
    pub(super) fn look_in_turn<'a, T>(
        &'a self,
        handle: HandleId,
        is_ready: impl Fn(&Slot) -> Result<bool>,
        look: impl FnOnce(Locked<'a>, SlotId) -> Result<T>,
    ) -> Result<T> {
        let (mut table, id) = self.slot_when(handle, &is_ready)?;
        let slot = table.slot(id)?;
        if slot.sharing.is_none() || slot.visit() == Some(Visit::Working) {
            return look(table, id);
        }
        drop(table);
        self.in_turn(Caller::Handle(handle), is_ready, look)
    }

    /// Waits, with no turn, until no other process is connected.
    pub(super) fn wait_to_be_alone(&self, handle: HandleId, since: Instant) -> Result<()> {
        let mut table = self.lock();
        let (context, _) = table.owner_of(handle)?;
        let canceller = table.context(context)?.canceller.clone();
        loop {
            let id = table.slot_of(handle)?;
            let slot = table.slot(id)?;
            let left = self.turn_patience().saturating_sub(since.elapsed());
            if slot.others().is_none() {
                return Ok(());
            } else if canceller.is_cancelled() {
                return Err(Code::Cancelled);
            } else if left.is_zero() {
                log::warn!("another process is still connected to {}", slot.name);
                return Err(Code::SharingViolation);
            }
            table = self.pause(table, left);
        }
    }

    /// Lets all threads and processes know that a handle or a transaction may have ended.
    pub(super) fn settle(&self, mut table: Locked<'_>, id: SlotId) {
        let turn = table.slot(id).ok().and_then(|slot| {
            slot.publish();
            slot.take_spare_turn()
        });
        self.announce();
        drop(table);
        drop(turn);
    }
}

/// A call does not join another's turn, or busy threads would never give it up.
fn is_free(slot: &Slot) -> bool {
    slot.link.is_some() && slot.visit().is_none()
}

/// One call's time in the queue and in the turn. It ends even after a panic.
struct Stay<'a> {
    service: &'a Service,
    id: SlotId,
    /// `None` within a transaction, whose turn is in the table.
    turn: Option<Turn>,
    is_visiting: bool,
}

impl<'a> Stay<'a> {
    fn enter(&mut self, mut table: Locked<'a>, context: ContextId) -> Result<Locked<'a>> {
        let (service, id) = (self.service, self.id);
        let sharing = table.slot(id)?.sharing.as_mut().expect("the caller has checked");
        sharing.callers += 1;
        if sharing.turn.is_none() {
            let company = sharing.company.clone();
            let canceller = table.context(context).map(|it| it.canceller.clone());
            drop(table);
            self.turn = Some(company.turn(&canceller?)?);
            drop(company);
            table = service.wait_until(service.lock(), |table| Ok(is_free(table.slot(id)?)))?;
        }
        table.slot(id)?.set_visit(Some(Visit::Passing));
        self.is_visiting = true;
        if self.turn.is_some() {
            let standing;
            (table, standing) =
                service.using(service.catch_up(table, id), id, |link| link.company().standing())?;
            table.slot(id)?.adopt(standing?);
        }
        table.slot(id)?.set_visit(Some(Visit::Working));
        Ok(table)
    }

    /// Leaves the card's protocol and power for the next process.
    fn store_memo(&self, mut table: Locked<'a>) -> Locked<'a> {
        let Ok(slot) = table.slot(self.id) else { return table };
        let is_up_to_date = slot.visit() == Some(Visit::Working);
        let card = slot.card.as_mut().filter(|_| is_up_to_date);
        let Some(memo) = card.and_then(|card| card.take_new_memo()) else { return table };
        slot.set_visit(Some(Visit::Passing));
        let company = slot.sharing.as_ref().map(|sharing| sharing.company.clone());
        drop(table);
        if let Some(Err(error)) = company.map(|company| company.set_memo(memo)) {
            log::warn!("{error}");
        }
        self.service.lock()
    }
}

impl Drop for Stay<'_> {
    fn drop(&mut self) {
        let mut table = self.service.lock();
        if self.is_visiting {
            table = self.store_memo(table);
            if let Ok(slot) = table.slot(self.id) {
                slot.publish();
                let keeps_turn = slot.holder().is_some();
                if !keeps_turn && let Some(settings) = &self.service.settings {
                    slot.linger(settings.for_identification);
                }
                let kept = slot.sharing.as_mut().map(|sharing| &mut sharing.turn);
                if let Some(kept) = kept.filter(|kept| keeps_turn && kept.is_none()) {
                    *kept = self.turn.take();
                }
            }
        }
        // The next call of this process is to queue behind the others.
        if let Some(turn) = self.turn.take() {
            drop(table);
            drop(turn);
            table = self.service.lock();
        }
        if let Ok(slot) = table.slot(self.id) {
            if self.is_visiting {
                slot.set_visit(None);
            }
            slot.sharing.iter_mut().for_each(|sharing| sharing.callers -= 1);
            if slot.connections.is_empty() {
                self.service.wake_keepers();
            }
        }
        self.service.settle(table, self.id);
    }
}
