//! One physical reader, and whether this process holds it.

use std::collections::BTreeSet;
use std::time::Instant;

use nearwire::{Canceller, ReaderInfo};

use super::slot::Slot;
use crate::code::Code;
use crate::names::slot_name;
use crate::values::ContextId;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    Free,
    Opening,
    Open,
    /// It is not needed any more, and its thread is closing it.
    Closing,
    Failed {
        code: Code,
        at: Instant,
    },
}

#[derive(Debug)]
pub struct Device {
    pub info: ReaderInfo,
    pub slots: Vec<Slot>,
    pub claim: Claim,
    /// The contexts that have connected to it or waited on it.
    pub users: BTreeSet<ContextId>,
    /// When a call last asked for it, or a handle or a wait on it ended.
    pub used_at: Instant,
    /// Whether somebody else had it at the last try. That lasts through the next try.
    pub is_busy: bool,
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
            claim: Claim::Free,
            users: BTreeSet::new(),
            used_at: Instant::now(),
            is_busy: false,
            canceller: Canceller::new(),
        }
    }

    pub fn set_claim(&mut self, claim: Claim) {
        (self.claim, self.used_at) = (claim, Instant::now());
        self.is_busy = match claim {
            Claim::Failed { code, .. } => code == Code::SharingViolation,
            Claim::Opening => self.is_busy,
            Claim::Free | Claim::Open | Claim::Closing => false,
        };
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
        self.claim == Claim::Open && self.slots.iter().any(|slot| !slot.is_polled)
    }
}
