//! What a process knows of its readers, contexts and handles.

mod claim;
mod device;
mod identification;
mod sharing;
mod slot;

use std::collections::BTreeMap;
use std::ffi::c_long;
use std::time::Instant;

pub use claim::{Claim, Opening};
pub use device::Device;
pub use identification::Allowance;
use nearwire::{Canceller, ReaderInfo};
pub use sharing::{Sharing, Visit};
pub use slot::{CardState, Connection, GRACE_PERIOD, Power, Slot, SlotHandles};

use crate::code::{Code, Result};
use crate::properties::Subject;
use crate::values::{ContextId, HandleId};

/// Never used twice, so whatever refers to an unplugged reader finds nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeviceId(c_long);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SlotId {
    pub device: DeviceId,
    pub index: usize,
}

#[derive(Debug, Default)]
pub struct Context {
    /// That of its present waits. `SCardCancel` puts a new one in its place.
    pub canceller: Canceller,
    pub handles: BTreeMap<HandleId, SlotId>,
}

#[derive(Debug)]
pub struct Table {
    pub contexts: BTreeMap<ContextId, Context>,
    pub devices: BTreeMap<DeviceId, Device>,
    /// Readers that came or went. Never 0, which a program gives to mean that it keeps no count.
    pub reader_events: u16,
    last_id: c_long,
}

impl Table {
    /// Ids start at a place of each process's own, so that a forked child's stale ones mean nothing.
    pub fn new(process_id: u32) -> Self {
        let last_id = (process_id.wrapping_mul(0x9E37_79B9) >> 3 | 1 << 29) as c_long;
        Self { contexts: BTreeMap::new(), devices: BTreeMap::new(), reader_events: 1, last_id }
    }

    /// Programs keep ids in an `int`.
    pub fn new_id(&mut self) -> c_long {
        self.last_id = self.last_id % 0x7FFF_FFFF + 1;
        self.last_id
    }

    pub fn context(&mut self, id: ContextId) -> Result<&mut Context> {
        self.contexts.get_mut(&id).ok_or(Code::InvalidHandle)
    }

    pub fn slot_of(&self, handle: HandleId) -> Result<SlotId> {
        Ok(self.owner_of(handle)?.1)
    }

    pub fn owner_of(&self, handle: HandleId) -> Result<(ContextId, SlotId)> {
        let found =
            self.contexts.iter().find_map(|(&id, it)| Some((id, *it.handles.get(&handle)?)));
        found.ok_or(Code::InvalidHandle)
    }

    /// Starts the time after which an idle device is let go.
    pub fn note_use(&mut self, id: SlotId) {
        self.devices.get_mut(&id.device).into_iter().for_each(|it| it.used_at = Instant::now());
    }

    /// pcscd says "invalid value" of a handle whose reader was unplugged.
    pub fn slot(&mut self, id: SlotId) -> Result<&mut Slot> {
        let device = self.devices.get_mut(&id.device).ok_or(Code::InvalidValue)?;
        Ok(&mut device.slots[id.index])
    }

    /// `None` if its reader has gone.
    pub fn opening(&self, id: SlotId) -> Option<Opening> {
        Some(self.devices.get(&id.device)?.opening_of(id.index))
    }

    pub fn subject(&self, id: SlotId) -> Result<Subject<'_>> {
        let device = self.devices.get(&id.device).ok_or(Code::InvalidValue)?;
        let slot = &device.slots[id.index];
        Ok(Subject {
            reader: &device.info,
            descriptor: &device.info.description.interfaces[slot.interface].descriptor,
            pad: nearwire::pin::PinPad::of(&device.info.description, slot.interface),
            name: &slot.name,
            atr: slot.card.as_ref().map(|card| &card.atr[..]),
        })
    }

    pub fn slots(&self) -> impl Iterator<Item = (SlotId, &Slot)> {
        self.devices.iter().flat_map(|(&device, it)| {
            it.slots.iter().enumerate().map(move |(index, slot)| (SlotId { device, index }, slot))
        })
    }

    pub fn named(&self, name: &[u8]) -> Option<SlotId> {
        self.slots().find(|(_, slot)| slot.name.as_bytes() == name).map(|(id, _)| id)
    }

    /// Takes in the result of a scan. Gives the devices that have gone, since closing them is I/O.
    pub fn update(&mut self, attached: Vec<ReaderInfo>) -> Vec<Device> {
        let has_gone = |it: &Device| !it.is_watched() && !attached.iter().any(|info| it.is(info));
        let gone = self.devices.iter().filter(|(_, it)| has_gone(it)).map(|(&id, _)| id);
        let gone: Vec<_> = gone.collect();
        let gone = gone.into_iter().filter_map(|id| self.remove(id)).collect();
        // A stuck reader has no name or slots yet. It comes as a new one when the kernel lets go.
        for info in attached.into_iter().filter(|info| !info.stuck) {
            if !self.devices.values().any(|device| device.is(&info)) {
                let is_free = |&number: &u8| self.slots().all(|(_, slot)| slot.number != number);
                let device = Device::new(info, (0..=u8::MAX).filter(is_free));
                let id = DeviceId(self.new_id());
                self.devices.insert(id, device);
                self.count_reader_event();
            }
        }
        gone
    }

    pub fn remove(&mut self, id: DeviceId) -> Option<Device> {
        self.devices.remove(&id).inspect(|_| self.count_reader_event())
    }

    fn count_reader_event(&mut self) {
        self.reader_events = self.reader_events.checked_add(1).unwrap_or(1);
    }
}
