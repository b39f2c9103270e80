//! Handles: share modes, dispositions and transactions.

use std::sync::Arc;

use super::claim::Retry;
use super::shared::{Locked, Service};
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
        let table = self.wait_until(self.refresh(table, id), |table| {
            table.context(context)?;
            let slot = table.slot(id).or(Err(Code::ReaderUnavailable))?;
            match slot.is_exclusive() {
                true => Err(Code::SharingViolation),
                false => Ok(slot.holder().is_none() && slot.link.is_some()),
            }
        })?;
        let (mut table, protocol) = self.prepare(table, id, access)?;
        if access.mode == ShareMode::Exclusive && !table.slot(id)?.connections.is_empty() {
            return Err(Code::SharingViolation);
        }
        let handle = HandleId(table.new_id());
        table.context(context)?.handles.insert(handle, id);
        let connection = Connection { handle, mode: access.mode, warning: None };
        table.slot(id)?.connections.push(connection);
        self.announce();
        Ok((handle, protocol))
    }

    fn open_reader(
        self: &Arc<Self>,
        context: ContextId,
        name: &[u8],
    ) -> Result<(Locked<'_>, SlotId)> {
        self.scan_for([name].into_iter());
        let table = self.lock();
        let id = table.named(name).ok_or(Code::UnknownReader)?;
        let mut retry = Retry::Now;
        let table = self.wait_until(table, |table| {
            table.context(context)?;
            let claim = table.devices.get(&id.device).ok_or(Code::ReaderUnavailable)?.claim;
            if let (Claim::Failed { code, .. }, Retry::WhenDue) = (claim, retry) {
                return Err(code);
            }
            self.claim(table, id.device, context, retry);
            retry = Retry::WhenDue;
            match table.devices[&id.device].claim {
                Claim::Failed { code, .. } => Err(code),
                claim => Ok(claim == Claim::Open),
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

    /// Waits out another handle's transaction and any command in flight.
    pub(super) fn take_turn(&self, handle: HandleId) -> Result<(Locked<'_>, SlotId)> {
        self.slot_when(handle, |slot| Ok(!slot.is_held_against(handle) && slot.link.is_some()))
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
        let (mut table, id) = self.slot_when(handle, |slot| {
            let may_share = access.mode != ShareMode::Exclusive || slot.connections.len() == 1;
            Ok(may_share && !slot.is_held_against(handle) && slot.link.is_some())
        })?;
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

    /// Succeeds whatever has become of the card or the reader.
    pub fn disconnect(&self, handle: HandleId, disposition: Disposition) -> Result<()> {
        let id = self.lock().slot_of(handle)?;
        let disposed = match disposition {
            Disposition::Leave | Disposition::Eject => Ok(self.lock()),
            Disposition::Reset => {
                self.take_turn(handle).and_then(|(table, _)| self.reset(table, id))
            }
            Disposition::Unpower => {
                self.take_turn(handle).and_then(|(table, _)| self.unpower(table, id))
            }
        };
        let mut table = disposed.unwrap_or_else(|_| self.lock());
        table.slot(id).into_iter().for_each(|slot| slot.disconnect(handle));
        table.contexts.values_mut().for_each(|context| _ = context.handles.remove(&handle));
        self.announce();
        Ok(())
    }

    pub fn begin_transaction(&self, handle: HandleId) -> Result<()> {
        let (mut table, id) = self.slot_when(handle, |slot| {
            slot.warning_for(handle)?;
            Ok(!slot.is_held_against(handle) && slot.link.is_some())
        })?;
        table.slot(id)?.begin_transaction(handle);
        Ok(())
    }

    pub fn end_transaction(&self, handle: HandleId, disposition: Disposition) -> Result<()> {
        let (table, id) = self.slot_when(handle, |slot| {
            slot.warning_for(handle)?;
            match slot.is_held_against(handle) {
                true => Err(Code::SharingViolation),
                false => Ok(slot.link.is_some()),
            }
        })?;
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
    }
}
