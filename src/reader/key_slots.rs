//! Which MIFARE Classic keys the reader holds, so as not to load one twice.

use crate::wire::acs::Key;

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

    pub fn clear(&mut self) {
        self.slots.clear();
    }

    pub fn remember(&mut self, slot: u8, key: Key) {
        self.slots.push((slot, key));
    }
}
