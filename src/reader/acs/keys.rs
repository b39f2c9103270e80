//! MIFARE Classic keys, and the reader's slots for them.

use std::time::Duration;

use zeroize::Zeroizing;

use super::{KeyType, invalid, is_turned_down};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::port::Port;
use crate::reader::{Card, Reader};
use crate::wire::acs::{Authenticate, Key, LoadKey};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::Command;

#[derive(Debug, thiserror::Error)]
#[error("the card refused key {key_type} for block {block}; give the right key for its sector")]
struct WrongKey {
    block: u8,
    key_type: KeyType,
}

impl Port {
    fn check_key_slot(&self, slot: u8, volatile: bool, stored: bool) -> Result<()> {
        let features = self.features();
        let volatile = if volatile { features.key_slots } else { &[] };
        let stored = if stored { features.stored_key_slots } else { 0 };
        if volatile.contains(&slot) || slot < stored {
            return Ok(());
        }
        let stored = stored.checked_sub(1).map(|last| format!("0 to {last}"));
        let known: Vec<_> = stored.into_iter().chain(volatile.iter().map(u8::to_string)).collect();
        Err(invalid(format!("the key slot must be {}, not {slot}", known.join(" or "))))
    }
}

impl Reader {
    /// Writes a key to one of the ACM1281S's 32 EEPROM slots, where it stays after power-off.
    ///
    /// Whoever has the reader can then use the key, though not read it.
    pub fn store_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        let port = self.port().main();
        port.require(port.features().stored_key_slots > 0, "stored keys")?;
        port.check_key_slot(slot, false, true)?;
        // The manual has this go by XfrBlock, which a reader may refuse for an unpowered slot.
        let powered = port.state().tenant.is_some() || port.channel().power_on()?.is_some();
        let command = LoadKey { stored: true, slot, key: Key::new(*key) };
        match port.xfr(&Zeroizing::new(command.encode()), Policy::ONCE) {
            Err(error) if is_turned_down(&error) && !powered => {
                let problem = "this reader takes a key only while it holds a card; place any card";
                Err(Error::new(ErrorKind::NoCard, problem))
            }
            reply => command.parse_response(&reply?),
        }
    }
}

impl Card {
    /// Opens the MIFARE Classic sector that holds `block`.
    ///
    /// The key is sent to the reader only if no slot holds it yet. A wrong key is
    /// [`ErrorKind::Refused`] and silences the card, so the next call selects it again first.
    pub fn authenticate(&mut self, block: u8, key_type: KeyType, key: &[u8; 6]) -> Result<()> {
        let slots = self.port().features().key_slots;
        self.check()?;
        let hints = self.port().changes(Duration::ZERO)?.hints;
        let found = self.port().memory().keys.find(key, slots, hints);
        let slot = match found {
            Ok(slot) => slot,
            Err(spare) => self.load_key(spare, key).map(|()| spare)?,
        };
        self.authenticate_with_slot(block, key_type, slot)
    }

    /// Puts a key in a volatile slot: 0 or 1, or `0x20` on the ACM1281S.
    pub fn load_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        self.require_contactless()?;
        self.port().check_key_slot(slot, true, false)?;
        let command = LoadKey { stored: false, slot, key: Key::new(*key) };
        self.port().memory().keys.forget(slot);
        self.call(&command, Policy::REPEATABLE)?;
        self.port().memory().keys.remember(slot, command.key);
        Ok(())
    }

    /// Authenticates with a key that [`load_key`](Self::load_key) or [`Reader::store_key`] put there.
    pub fn authenticate_with_slot(&mut self, block: u8, key_type: KeyType, slot: u8) -> Result<()> {
        self.open_sector(Authenticate { block, key_type, slot, legacy: false })
    }

    /// The same in the obsolete form of PC/SC 2.01, for firmware that knows no other.
    pub fn authenticate_legacy(&mut self, block: u8, key_type: KeyType, slot: u8) -> Result<()> {
        self.open_sector(Authenticate { block, key_type, slot, legacy: true })
    }

    fn open_sector(&mut self, command: Authenticate) -> Result<()> {
        let Authenticate { block, key_type, slot, .. } = command;
        self.port().check_key_slot(slot, true, true)?;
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
