//! Keys, blocks and value blocks of memory cards, through the reader's pseudo-APDUs.

use std::time::Duration;

use crate::device::Policy;
use crate::error::{ErrorKind, Result, check_range, invalid, refused};
use crate::reader::Card;
use crate::reader::port::Port;
use crate::wire::acs::{
    Authenticate, ChangeValue, Key, KeyType, LoadKey, ReadBinary, ReadValue, UpdateBinary,
    ValueChange,
};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::{self, Sector};

const PAGE: usize = 4;
const BLOCK: usize = 16;

/// These go straight to the card. [`tag`](crate::tag) adds the checks against writes that cannot
/// be undone.
impl Card {
    /// Opens the MIFARE Classic sector that holds `block`.
    ///
    /// The key is sent to the reader only if no slot holds it yet. A wrong key is
    /// [`ErrorKind::Refused`] and silences the card, which is selected again before the next call.
    pub fn authenticate(&mut self, block: u8, key_type: KeyType, key: &[u8; 6]) -> Result<()> {
        let _turn = self.port().hold()?;
        self.check()?;
        let port = self.port().clone();
        let trials = port.offers().key_trials;
        let offered = trials.map_or(Ok(None), |it| it.offer_key(self, block, key_type, key))?;
        let outcome = match offered {
            Some(true) => Ok(()),
            Some(false) => {
                self.port().mark_halted();
                Err(refused(WrongKey { block, key_type }))
            }
            None => self.authenticate_through_slot(block, key_type, key),
        };
        if outcome.as_ref().is_err_and(|error| error.detail::<WrongKey>().is_some())
            && let Ok(uid) = self.uid()
            && let Some(trials) = trials
            && trials.select_again(&port, uid)?
            && let Some(card) = self.port().state()?.card_of(self.insertion())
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
        let slots = self.port().profile().sizes().key_slots;
        let hints = self.port().changes(Duration::ZERO)?.hints;
        let found = self.port().keys().find(key, slots, hints);
        let slot = match found {
            Ok(slot) => slot,
            Err(spare) => self.load_key(spare, key).map(|()| spare)?,
        };
        self.authenticate_with_slot(block, key_type, slot)
    }

    /// Puts a key in a volatile slot: 0 or 1, or `0x20` on the ACM1281S.
    pub fn load_key(&mut self, slot: u8, key: &[u8; 6]) -> Result<()> {
        let _turn = self.port().hold()?;
        self.require_contactless()?;
        check_key_slot(self.port(), slot, false)?;
        let command = LoadKey { stored: false, slot, key: Key::new(*key) };
        self.port().keys().forget(slot);
        self.call(&command, Policy::REPEATABLE)?;
        self.port().keys().remember(slot, command.key);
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
                Some(status @ (StatusWord::FAILED | StatusWord(0x6982))) => {
                    refused(WrongKey { block, key_type }).with_status(status.0)
                }
                _ => error,
            }
        })
    }

    /// The most that one [`read_binary`](Self::read_binary) can fetch on this reader.
    ///
    /// The card has its limits too: 16 bytes on an Ultralight or NTAG, and on a MIFARE Classic the
    /// data blocks of one sector, or its trailer alone.
    pub fn max_read_len(&self) -> usize {
        self.port().profile().sizes().max_transfer
    }

    /// The most that one [`update_binary`](Self::update_binary) can carry on this reader.
    pub fn max_write_len(&self) -> usize {
        self.port().profile().sizes().max_transfer
    }

    /// Reads `length` bytes from a block or page on: 4, 8, 12, or a multiple of 16.
    pub fn read_binary(&mut self, block: u8, length: usize) -> Result<Vec<u8>> {
        check_range("the length to read", length, PAGE..=self.max_read_len())?;
        if !length.is_multiple_of(if length < BLOCK { PAGE } else { BLOCK }) {
            return Err(invalid(format!("read 4, 8, 12 or a multiple of 16 bytes, not {length}")));
        }
        self.check_span(block, length, BLOCK)?;
        self.access(&ReadBinary { block, length: length as u8 }, Policy::REPEATABLE)
    }

    /// Writes one page of 4 bytes, or whole blocks of 16. It is sent once, whatever happens.
    pub fn update_binary(&mut self, block: u8, data: &[u8]) -> Result<()> {
        let length = data.len();
        check_range("the length to write", length, PAGE..=self.max_write_len())?;
        if length != PAGE && !length.is_multiple_of(BLOCK) {
            return Err(invalid(format!("write 4 or a multiple of 16 bytes, not {length}")));
        }
        self.check_span(block, length, PAGE)?;
        self.access(&UpdateBinary { block, data: data.to_vec() }, Policy::ONCE)
    }

    /// Reads a MIFARE Classic value block.
    pub fn read_value(&mut self, block: u8) -> Result<i32> {
        let _turn = self.port().hold()?;
        let port = self.port();
        let Some((&le, others)) = port.profile().sizes().value_le.split_first() else {
            return Err(port.lacks("value block commands"));
        };
        self.require_contactless()?;
        // The card stays open for the second form only if it is not selected again in between.
        let mut value = self.call(&ReadValue { block, le }, Policy::REPEATABLE);
        for &le in others {
            if value.as_ref().is_err_and(|error| error.kind() == ErrorKind::Refused) {
                value = self.call(&ReadValue { block, le }, Policy::REPEATABLE);
            }
        }
        self.halted_if_failed(value)
    }

    /// Makes `block` a value block that holds `value`.
    pub fn store_value(&mut self, block: u8, value: i32) -> Result<()> {
        self.change_value(block, ValueChange::Store(value))
    }

    /// Adds to a value block.
    pub fn increment_value(&mut self, block: u8, amount: u32) -> Result<()> {
        self.change_value(block, ValueChange::Increment(amount))
    }

    /// Takes from a value block.
    pub fn decrement_value(&mut self, block: u8, amount: u32) -> Result<()> {
        self.change_value(block, ValueChange::Decrement(amount))
    }

    /// Copies a value block to another block of its sector.
    pub fn copy_value(&mut self, source: u8, target: u8) -> Result<()> {
        let sector = Sector::of(source).blocks();
        check_range("the target, in the source's sector,", target, sector)?;
        self.change_value(source, ValueChange::CopyTo(target))
    }

    /// The card's own limits. Past them an Ultralight drops bytes, and a Classic may lose its keys.
    fn check_span(&self, block: u8, length: usize, most_on_ultralight: usize) -> Result<()> {
        use CardKind::{MifareUltralight, MifareUltralightC, MifareUltralightEv1};
        if matches!(self.kind(), MifareUltralight | MifareUltralightC | MifareUltralightEv1) {
            return check_range(
                "the length on an Ultralight or NTAG",
                length,
                PAGE..=most_on_ultralight,
            );
        }
        if classic::sector_count(self.kind()).is_none() {
            return Ok(());
        }
        let blocks = (Sector::of(block).trailer() - block).max(1);
        let what = format!("the length from block {block}, since a trailer goes alone,");
        check_range(&what, length, PAGE..=usize::from(blocks) * BLOCK)
    }

    fn change_value(&mut self, block: u8, change: ValueChange) -> Result<()> {
        let port = self.port();
        port.require(!port.profile().sizes().value_le.is_empty(), "value block commands")?;
        if let ValueChange::Increment(amount) | ValueChange::Decrement(amount) = change {
            check_range("the amount", amount, 0..=i32::MAX as u32)?;
        }
        self.access(&ChangeValue { block, change }, Policy::ONCE)
    }

    /// Sends a command that reaches the card's memory.
    fn access<C: Command>(&self, command: &C, policy: Policy) -> Result<C::Response> {
        let _turn = self.port().hold()?;
        self.require_contactless()?;
        self.halted_if_failed(self.call(command, policy))
    }

    /// A memory card that has refused anything answers nothing until it is selected again.
    fn halted_if_failed<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| {
            if matches!(error.kind(), ErrorKind::Refused | ErrorKind::NoResponse) {
                self.port().mark_halted();
            }
        })
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the card refused key {key_type} for block {block}; give the right key for its sector")]
struct WrongKey {
    block: u8,
    key_type: KeyType,
}

/// With `stored`, the slots in EEPROM count too.
fn check_key_slot(port: &Port, slot: u8, stored: bool) -> Result<()> {
    let sizes = port.profile().sizes();
    let volatile = sizes.key_slots;
    let stored = if stored { sizes.stored_key_slots } else { 0 };
    if volatile.contains(&slot) || slot < stored {
        return Ok(());
    }
    let stored = stored.checked_sub(1).map(|last| format!("0 to {last}"));
    let known: Vec<_> = stored.into_iter().chain(volatile.iter().map(u8::to_string)).collect();
    Err(invalid(format!("the key slot must be {}, not {slot}", known.join(" or "))))
}
