//! MIFARE Classic keys, and the reader's slots for them.

use std::time::Duration;

use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::port::Port;
use crate::wire::acs::{Authenticate, Key, KeyType, LoadKey};
use crate::wire::apdu::StatusWord;
use crate::wire::range::invalid;

#[derive(Debug, thiserror::Error)]
#[error("the card refused key {key_type} for block {block}; give the right key for its sector")]
struct WrongKey {
    block: u8,
    key_type: KeyType,
}

/// With `stored`, the slots in EEPROM count too.
fn check_key_slot(port: &Port, slot: u8, stored: bool) -> Result<()> {
    let features = port.features();
    let volatile = features.key_slots;
    let stored = if stored { features.stored_key_slots } else { 0 };
    if volatile.contains(&slot) || slot < stored {
        return Ok(());
    }
    let stored = stored.checked_sub(1).map(|last| format!("0 to {last}"));
    let known: Vec<_> = stored.into_iter().chain(volatile.iter().map(u8::to_string)).collect();
    Err(invalid(format!("the key slot must be {}, not {slot}", known.join(" or "))))
}

impl Card {
    /// Opens the MIFARE Classic sector that holds `block`.
    ///
    /// The key is sent to the reader only if no slot holds it yet. A wrong key is
    /// [`ErrorKind::Refused`] and silences the card, which is selected again before the next call.
    pub fn authenticate(&mut self, block: u8, key_type: KeyType, key: &[u8; 6]) -> Result<()> {
        self.check()?;
        let outcome = match self.port().family().offer_key(self, block, key_type, key)? {
            Some(true) => Ok(()),
            Some(false) => {
                self.port().mark_halted();
                Err(Error::new(ErrorKind::Refused, WrongKey { block, key_type }))
            }
            None => self.authenticate_through_slot(block, key_type, key),
        };
        if outcome.as_ref().is_err_and(|error| error.detail::<WrongKey>().is_some())
            && let Ok(uid) = self.uid()
            && self.port().family().select_again(self.port(), uid)?
            && let Some(card) = self.port().state().card_of(self.insertion())
        {
            card.halted = false;
        }
        outcome
    }

    fn authenticate_through_slot(
        &mut self,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<()> {
        let slots = self.port().features().key_slots;
        let hints = self.port().changes(Duration::ZERO)?.hints;
        let found = self.port().cache().keys.find(key, slots, hints);
        let slot = match found {
            Ok(slot) => slot,
            Err(spare) => self.load_key(spare, key).map(|()| spare)?,
        };
        self.authenticate_with_slot(block, key_type, slot)
    }

    /// Puts a key in a volatile slot: 0 or 1, or `0x20` on the ACM1281S.
    pub fn load_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        self.require_contactless()?;
        check_key_slot(self.port(), slot, false)?;
        let command = LoadKey { stored: false, slot, key: Key::new(*key) };
        self.port().cache().keys.forget(slot);
        self.call(&command, Policy::REPEATABLE)?;
        self.port().cache().keys.remember(slot, command.key);
        Ok(())
    }

    /// Authenticates with a key that [`load_key`](Self::load_key) or [`store_key`](crate::Reader::store_key) put there.
    pub fn authenticate_with_slot(&mut self, block: u8, key_type: KeyType, slot: u8) -> Result<()> {
        self.open_sector(Authenticate { block, key_type, slot, legacy: false })
    }

    /// The same in the obsolete form of PC/SC 2.01, for firmware that knows no other.
    pub fn authenticate_legacy(&mut self, block: u8, key_type: KeyType, slot: u8) -> Result<()> {
        self.open_sector(Authenticate { block, key_type, slot, legacy: true })
    }

    fn open_sector(&mut self, command: Authenticate) -> Result<()> {
        let Authenticate { block, key_type, slot, .. } = command;
        check_key_slot(self.port(), slot, true)?;
        self.access(&command, Policy::REPEATABLE).map_err(|error| {
            match StatusWord::of_error(&error) {
                // Readers of other makes say "security status not satisfied".
                Some(StatusWord::FAILED | StatusWord(0x6982)) => {
                    Error::new(ErrorKind::Refused, WrongKey { block, key_type })
                }
                _ => error,
            }
        })
    }
}
