//! What we know of a reader's state, so as not to ask again.

use std::collections::BTreeMap;

use crate::wire::acs::{Firmware, Key, PSEUDO_CLASS, escape};
use crate::wire::pn532::Target;

/// Shared by all slots of a reader.
#[derive(Debug, Default)]
pub struct Cache {
    /// The PICC operating parameter, as last read or written.
    pub operating_parameter: Option<u8>,
    pub keys: LoadedKeys,
    pub firmware: Option<Firmware>,
    pub late_firmware: Option<bool>,
    /// The PN532 has been told to give up on a card that does not answer.
    pub has_bounded_polls: bool,
    /// The card that the host found, where the firmware does not poll.
    pub target: Option<Target>,
    /// The key slots that the host keeps for such firmware.
    pub host_keys: BTreeMap<u8, Key>,
}

impl Cache {
    /// The user's own bytes are going to the reader, and may change any of its settings.
    pub fn note_raw(&mut self, command: &[u8]) {
        if command.first().is_some_and(|class| [PSEUDO_CLASS, escape::CLASS].contains(class)) {
            (self.operating_parameter, self.has_bounded_polls) = (None, false);
            self.keys.slots.clear();
        }
    }
}

/// What is in the reader's volatile key slots.
#[derive(Debug, Default)]
pub struct LoadedKeys {
    /// The one used longest ago comes first.
    slots: Vec<(u8, Key)>,
    hints: u64,
}

impl LoadedKeys {
    /// The slot that holds `key`, or else the best of `slots` to load it into.
    ///
    /// `hints` counts the slot's notices and recoveries. After one, the reader may have restarted.
    pub fn find(&mut self, key: &[u8; 6], slots: &[u8], hints: u64) -> Result<u8, u8> {
        if std::mem::replace(&mut self.hints, hints) != hints {
            self.slots.clear();
        }
        if let Some(index) = self.slots.iter().position(|(_, loaded)| loaded.bytes() == key) {
            let slot = self.slots[index].0;
            self.slots[index..].rotate_left(1);
            return Ok(slot);
        }
        let mut used = self.slots.iter().map(|(slot, _)| slot);
        let free = slots.iter().find(|&slot| !used.clone().any(|used| used == slot));
        Err(free.or(used.next()).copied().unwrap_or_default())
    }

    pub fn forget(&mut self, slot: u8) {
        self.slots.retain(|(loaded, _)| *loaded != slot);
    }

    pub fn remember(&mut self, slot: u8, key: Key) {
        self.slots.push((slot, key));
    }
}
