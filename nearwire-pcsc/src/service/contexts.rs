//! Contexts, and the list of readers.

use super::shared::Service;
use crate::code::{Code, Result};
use crate::table::Context;
use crate::values::{ContextId, Disposition, HandleId};

impl Service {
    pub fn establish_context(&self) -> ContextId {
        let mut table = self.lock();
        let id = ContextId(table.new_id());
        table.contexts.insert(id, Context::default());
        id
    }

    pub fn check_context(&self, id: ContextId) -> Result<()> {
        self.lock().context(id).map(drop)
    }

    pub fn release_context(&self, id: ContextId) -> Result<()> {
        self.cancel(id)?;
        let handles: Vec<_> = self.lock().context(id)?.handles.keys().copied().collect();
        for handle in handles {
            // Another thread may have closed it, which is as good.
            let _ = self.parting(handle).and_then(|parting| self.disconnect(handle, parting));
        }
        let mut table = self.lock();
        let context = table.contexts.remove(&id).ok_or(Code::InvalidHandle)?;
        // Another thread may also have connected meanwhile, or have begun to wait.
        context.canceller.cancel();
        for (handle, slot) in context.handles {
            self.close_handle(table, handle, slot);
            table = self.lock();
        }
        self.let_go(table, id);
        Ok(())
    }

    /// A card is reset if a handle had it to itself, since its work may be half done.
    fn parting(&self, handle: HandleId) -> Result<Disposition> {
        let mut table = self.lock();
        let id = table.slot_of(handle)?;
        let slot = table.slot(id)?;
        let was_alone = slot.holder() == Some(handle) || slot.is_exclusive();
        Ok(match was_alone && slot.warning_for(handle).is_ok() {
            true => Disposition::Reset,
            false => Disposition::Leave,
        })
    }

    pub fn list_readers(&self, id: ContextId) -> Result<Vec<String>> {
        self.check_context(id)?;
        self.scan();
        let table = self.lock();
        let mut slots: Vec<_> = table.slots().map(|(_, slot)| slot).collect();
        slots.sort_by_key(|slot| slot.number);
        Ok(slots.into_iter().map(|slot| slot.name.clone()).collect())
    }

    /// Ends the context's present waits. It is not remembered for later ones.
    pub fn cancel(&self, id: ContextId) -> Result<()> {
        let mut table = self.lock();
        std::mem::take(&mut table.context(id)?.canceller).cancel();
        self.announce();
        Ok(())
    }
}
