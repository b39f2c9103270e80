//! One physical reader, and whether this process holds it.

use std::collections::BTreeSet;
use std::time::Instant;

use nearwire::{Canceller, ReaderInfo};

use super::claim::{Claim, Opening};
use super::slot::Slot;
use crate::names::slot_name;
use crate::values::ContextId;

#[derive(Debug)]
pub struct Device {
    pub info: ReaderInfo,
    pub slots: Vec<Slot>,
    pub opening: Opening,
    /// The contexts that have connected to it or waited on it.
    pub users: BTreeSet<ContextId>,
    /// When a call last asked for it, or a handle or a wait on it ended.
    pub used_at: Instant,
    /// That of the latest opening.
    pub canceller: Canceller,
}

impl Device {
    /// Each interface takes the next of `numbers` for its name.
    pub fn new(info: ReaderInfo, numbers: impl Iterator<Item = u8>) -> Self {
        let interfaces = &info.description.interfaces;
        let mut slots = Vec::new();
        for ((index, interface), number) in interfaces.iter().enumerate().zip(numbers) {
            // Some of ACS's readers have more slots on their one interface than they declare.
            let count = match interfaces.len() {
                1 => info.slots.len(),
                _ => interface.descriptor.slots(),
            };
            slots.extend((0..count).map(|slot| {
                let name = slot_name(&info, index, number, slot);
                Slot::new(name, index, slot as u8, number, !interface.has_notices)
            }));
        }
        Self {
            info,
            slots,
            opening: Opening::default(),
            users: BTreeSet::new(),
            used_at: Instant::now(),
            canceller: Canceller::new(),
        }
    }

    pub fn claim(&self) -> Claim {
        self.opening.claim
    }

    pub fn set_claim(&mut self, claim: Claim) {
        if claim == Claim::Open {
            // The try goes on until the slot is open.
            let asked = self.slots.iter_mut().filter(|slot| slot.opening.claim == Claim::Opening);
            asked.for_each(|slot| slot.opening.is_busy = self.opening.is_busy);
        }
        self.opening.set(claim);
        self.used_at = Instant::now();
    }

    /// A slot is opened once its device is, and only if a call asks for it.
    pub fn opening_of(&self, index: usize) -> Opening {
        if self.claim() == Claim::Open { self.slots[index].opening } else { self.opening }
    }

    /// The first slot that a call is waiting to have opened.
    pub fn slot_to_open(&self) -> Option<usize> {
        self.slots.iter().position(|slot| slot.opening.claim == Claim::Opening)
    }

    pub fn is_in_use(&self) -> bool {
        let is_in_use =
            |it: &Slot| !it.connections.is_empty() || it.waiters > 0 || !it.is_at_rest();
        self.slots.iter().any(is_in_use)
    }

    /// A reader that was plugged in again has another address, and counts as another one.
    pub fn is(&self, other: &ReaderInfo) -> bool {
        let (own, other) = (&self.info.description, &other.description);
        (&own.selector, own.device_address) == (&other.selector, other.device_address)
    }

    /// Whether a thread will notice at once when it is unplugged.
    pub fn is_watched(&self) -> bool {
        let listens = |slot: &Slot| slot.opening.claim == Claim::Open && !slot.is_polled;
        self.claim() == Claim::Open && self.slots.iter().any(listens)
    }
}
