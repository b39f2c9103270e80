//! Handles: share modes, dispositions and transactions.

use std::sync::Arc;
use std::time::Instant;

use nearwire::internal::Connection as Hold;

use super::claim::Retry;
use super::shared::{Locked, Service};
use super::turns::Caller;
use crate::code::{Code, Result};
use crate::table::{Claim, Connection, Slot, SlotId};
use crate::values::{Access, ContextId, Disposition, HandleId, Protocols, ShareMode};

impl Service {
    pub fn connect(
        self: &Arc<Self>,
        context: ContextId,
        name: &[u8],
        access: Access,
    ) -> Result<(HandleId, Protocols)> {
        self.check_context(context)?;
        let (table, id) = self.open_reader(context, name)?;
        drop(self.refresh(table, id));
        let is_ready = |slot: &Slot| match slot.hold() {
            Some(Hold::Exclusive) => Err(Code::SharingViolation),
            _ => Ok(slot.holder().is_none()),
        };
        self.in_turn(Caller::Connecting(context, id), is_ready, |table, id| {
            let (mut table, protocol) = self.prepare(table, id, access)?;
            if access.mode == ShareMode::Exclusive && table.slot(id)?.hold().is_some() {
                return Err(Code::SharingViolation);
            }
            let handle = HandleId(table.new_id());
            table.context(context)?.handles.insert(handle, id);
            let connection = Connection { handle, mode: access.mode, warning: None };
            table.slot(id)?.connections.push(connection);
            self.announce();
            Ok((handle, protocol))
        })
    }

    fn open_reader(
        self: &Arc<Self>,
        context: ContextId,
        name: &[u8],
    ) -> Result<(Locked<'_>, SlotId)> {
        self.scan_for([name].into_iter());
        let mut table = self.lock();
        let canceller = table.context(context)?.canceller.clone();
        let id = table.named(name).ok_or(Code::UnknownReader)?;
        let mut retry = Retry::Now;
        let table = self.wait_until(table, |table| {
            table.context(context)?;
            let claim = table.opening(id).ok_or(Code::ReaderUnavailable)?.claim;
            if let (Claim::Failed { code, .. }, Retry::WhenDue) = (claim, retry) {
                return Err(code);
            }
            self.claim(table, id, context, retry);
            retry = Retry::WhenDue;
            match table.devices[&id.device].opening_of(id.index).claim {
                Claim::Failed { code, .. } => Err(code),
                Claim::Open => Ok(true),
                _ if canceller.is_cancelled() => Err(Code::Cancelled),
                _ => Ok(false),
            }
        })?;
        Ok((table, id))
    }

    pub fn check_handle(&self, handle: HandleId) -> Result<()> {
        self.lock().slot_of(handle).map(drop)
    }

    /// Waits until `is_ready` holds for the handle's slot.
    pub(super) fn slot_when(
        &self,
        handle: HandleId,
        is_ready: impl Fn(&Slot) -> Result<bool>,
    ) -> Result<(Locked<'_>, SlotId)> {
        let table = self.wait_until(self.lock(), |table| {
            let id = table.slot_of(handle)?;
            is_ready(table.slot(id)?)
        })?;
        let id = table.slot_of(handle)?;
        Ok((table, id))
    }

    /// Waits out another handle's transaction, any command in flight, and other processes.
    pub(super) fn in_turn_of<'a, T>(
        &'a self,
        handle: HandleId,
        work: impl FnOnce(Locked<'a>, SlotId) -> Result<T>,
    ) -> Result<T> {
        self.in_turn(Caller::Handle(handle), |slot| Ok(!slot.is_held_against(handle)), work)
    }

    pub(super) fn refresh_for(&self, handle: HandleId) -> Result<()> {
        let table = self.lock();
        let id = table.slot_of(handle)?;
        drop(self.refresh(table, id));
        Ok(())
    }

    pub fn reconnect(
        &self,
        handle: HandleId,
        access: Access,
        first: Disposition,
    ) -> Result<Protocols> {
        self.refresh_for(handle)?;
        let (is_exclusive, start) = (access.mode == ShareMode::Exclusive, Instant::now());
        let is_ready = |slot: &Slot| {
            Ok((!is_exclusive || slot.connections.len() == 1) && !slot.is_held_against(handle))
        };
        loop {
            if is_exclusive {
                self.wait_to_be_alone(handle, start)?;
            }
            let done = self.in_turn(Caller::Handle(handle), is_ready, |mut table, id| {
                // Another process may have connected while this one waited for its turn.
                match table.slot(id)?.others() {
                    Some(_) if is_exclusive => Ok(None),
                    _ => self.renew(table, handle, access, first).map(Some),
                }
            })?;
            if let Some(protocol) = done {
                return Ok(protocol);
            }
        }
    }

    fn renew<'a>(
        &'a self,
        mut table: Locked<'a>,
        handle: HandleId,
        access: Access,
        first: Disposition,
    ) -> Result<Protocols> {
        let id = table.slot_of(handle)?;
        match first {
            Disposition::Eject => return Err(Code::InvalidValue),
            Disposition::Reset | Disposition::Unpower => table = self.reset(table, id)?,
            Disposition::Leave if table.slot(id)?.card.is_none() => return Err(Code::NoSmartcard),
            Disposition::Leave => {}
        }
        let (mut table, protocol) = self.prepare(table, id, access)?;
        let connection = table.slot(id)?.connection(handle).ok_or(Code::InvalidHandle)?;
        (connection.mode, connection.warning) = (access.mode, None);
        self.announce();
        Ok(protocol)
    }

    /// Closes the handle whatever has become of the card or the reader. It fails if the card
    /// stays as it is only because no turn came.
    pub fn disconnect(&self, handle: HandleId, disposition: Disposition) -> Result<()> {
        let id = self.lock().slot_of(handle)?;
        // In the same turn, so that the next process does not find the handle still there.
        let close = |table| self.close_handle(table, handle, id);
        let disposed = match disposition {
            Disposition::Leave | Disposition::Eject => Ok(false),
            Disposition::Reset | Disposition::Unpower => self.in_turn_of(handle, |table, id| {
                close(match disposition {
                    Disposition::Reset => self.reset(table, id)?,
                    _ => self.unpower(table, id)?,
                });
                Ok(true)
            }),
        };
        if disposed != Ok(true) {
            close(self.lock());
        }
        match disposed {
            Err(code @ (Code::SharingViolation | Code::Cancelled)) => Err(code),
            _ => Ok(()),
        }
    }

    pub(super) fn close_handle(&self, mut table: Locked<'_>, handle: HandleId, id: SlotId) {
        table.slot(id).into_iter().for_each(|slot| slot.disconnect(handle));
        table.contexts.values_mut().for_each(|context| _ = context.handles.remove(&handle));
        table.note_use(id);
        self.wake_keepers();
        self.settle(table, id);
    }

    pub fn begin_transaction(&self, handle: HandleId) -> Result<()> {
        let is_ready = |slot: &Slot| {
            slot.warning_for(handle)?;
            Ok(!slot.is_held_against(handle))
        };
        self.in_turn(Caller::Handle(handle), is_ready, |mut table, id| {
            if table.slot(id)?.sharing.is_some() {
                let begun;
                (table, begun) = self.using(table, id, |link| link.company().begin_work())?;
                begun?;
            }
            table.slot(id)?.begin_transaction(handle);
            Ok(())
        })
    }

    pub fn end_transaction(&self, handle: HandleId, disposition: Disposition) -> Result<()> {
        let is_ready = |slot: &Slot| {
            slot.warning_for(handle)?;
            slot.refuse_if_held_against(handle)
        };
        self.in_turn(Caller::Handle(handle), is_ready, |table, id| {
            let disposed = match disposition {
                Disposition::Leave => Ok(table),
                Disposition::Eject => {
                    drop(table);
                    Err(Code::UnsupportedFeature)
                }
                Disposition::Reset | Disposition::Unpower => self.reset(table, id),
            };
            let failure = disposed.as_ref().err().copied();
            let ended = disposed.unwrap_or_else(|_| self.lock()).slot(id)?.end_transaction();
            self.announce();
            failure.map_or(ended, Err)
        })
    }
}
