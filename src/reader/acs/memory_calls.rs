//! Keys, blocks and value blocks of memory cards, through the reader's pseudo-APDUs.

use std::time::Duration;

use crate::device::Policy;
use crate::error::{ErrorKind, Result, check_range, invalid, refused};
use crate::reader::Card;
use crate::reader::errors::{OnlyStoredKeys, refusal_by_reader, unless_cards_doing};
use crate::reader::port::Port;
use crate::wire::acs::{
    Authenticate, ChangeValue, Key, KeyType, LoadKey, ReadBinary, ReadValue, UpdateBinary,
    ValueChange,
};
use crate::wire::apdu::{Response, StatusWord};
use crate::wire::codec::{Command, malformed_reply, whole};
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::{self, Sector};

const PAGE: usize = 4;
const BLOCK: usize = 16;
/// Those after them hold its key, and cannot be read.
const ULTRALIGHT_C_PAGES: u8 = 0x2C;

/// These go straight to the card. [`tag`](crate::tag) adds the checks against writes that cannot
/// be undone.
impl Card {
    /// Opens the MIFARE Classic sector that holds `block`.
    ///
    /// The key is sent to the reader only if no slot holds it yet. A wrong key is
    /// [`ErrorKind::Refused`] and silences the card, which is selected again before the next call.
    ///
    /// A reader that refuses is [`ErrorKind::Unsupported`]. One that takes keys only into its
    /// EEPROM is [`ErrorKind::InvalidInput`], and needs
    /// [`authenticate_permanently`](Self::authenticate_permanently).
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

    /// The same, also on a reader that takes keys only into its EEPROM. There the key replaces the
    /// reader's key 0 for good, with a [warning](Self::take_warnings).
    ///
    /// Each new key wears that memory, so do not try a list of keys in this way.
    pub fn authenticate_permanently(
        &mut self,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<()> {
        let _turn = self.port().hold()?;
        let port = self.port().clone();
        match (self.authenticate(block, key_type, key), port.offers().keys) {
            (Err(error), Some(keys)) if error.detail::<OnlyStoredKeys>().is_some() => {
                self.warn("the key goes into the reader's EEPROM, in place of its key 0");
                keys.authenticate_stored(self, block, key_type, key)
            }
            (outcome, _) => outcome,
        }
    }

    fn authenticate_through_slot(
        &mut self,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<()> {
        if let Some(keys) = self.port().offers().keys {
            self.require_contactless()?;
            return keys.authenticate(self, block, key_type, key);
        }
        let slots = self.port().profile().sizes().key_slots;
        let hints = self.port().changes(Duration::ZERO)?.hints;
        let found = self.port().keys().find(key, slots, hints);
        let slot = match found {
            Ok(slot) => slot,
            Err(spare) => {
                self.load_key(spare, key).map_err(refusal_by_reader(LoadKey::NAME))?;
                spare
            }
        };
        self.authenticate_with_slot(block, key_type, slot)
    }

    /// Puts a key in a volatile slot: 0 or 1, or `0x20` on the ACM1281S and ACR1281U. Other makers
    /// have numbers of their own.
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
        self.open_with_slot(Authenticate { block, key_type, slot, legacy: false })
    }

    /// The same in the obsolete form of PC/SC 2.01, for firmware that knows no other.
    pub fn authenticate_legacy(&mut self, block: u8, key_type: KeyType, slot: u8) -> Result<()> {
        self.open_with_slot(Authenticate { block, key_type, slot, legacy: true })
    }

    fn open_with_slot(&self, command: Authenticate) -> Result<()> {
        check_key_slot(self.port(), command.slot, true)?;
        self.open_sector(&command, command.block, command.key_type)
    }

    /// Sends any form of the authentication, and tells a wrong key from the reader's refusal.
    pub(in crate::reader) fn open_sector<C: Command<Response = ()>>(
        &self,
        command: &C,
        block: u8,
        key_type: KeyType,
    ) -> Result<()> {
        self.access(command, Policy::REPEATABLE).map_err(|error| {
            match StatusWord::of_error(&error) {
                // Readers of other makes say "security status not satisfied".
                Some(status @ (StatusWord::FAILED | StatusWord(0x6982))) => {
                    refused(WrongKey { block, key_type }).with_status(status.0)
                }
                // The place holds no key, or the reader does not know the key's type or number.
                Some(StatusWord(0x6581 | 0x6984 | 0x6986 | 0x6988 | 0x6A86 | 0x6B00)) => {
                    refusal_by_reader(C::NAME)(error)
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
        let _turn = self.port().hold()?;
        let mut data = self.read_some(block, length)?;
        // The rest of a short read can be asked for only where the size of a block is known.
        let unit = match self.kind() {
            kind if classic::sector_count(kind).is_some() => Some(BLOCK),
            kind => is_ultralight(kind).then_some(PAGE),
        };
        while data.len() < length {
            let unit = unit.filter(|&unit| data.len().is_multiple_of(unit));
            let next = unit.and_then(|unit| block.checked_add((data.len() / unit) as u8));
            let next = next.ok_or_else(|| malformed_reply(ReadBinary::NAME, &[]))?;
            data.extend(self.read_some(next, length - data.len())?);
        }
        Ok(data)
    }

    /// What one Read Binary gives: from one page to `length` bytes. Some readers ignore Le.
    pub(crate) fn read_some(&mut self, block: u8, length: usize) -> Result<Vec<u8>> {
        let _turn = self.port().hold()?;
        self.require_contactless()?;
        let data = self.halted_if_failed(self.read_with_any_le(block, length));
        data.map_err(|error| match StatusWord::of_error(&error) {
            // Early firmware of the R502 takes an Ultralight C for an Ultralight of 16 pages.
            Some(StatusWord(0x6A82))
                if self.kind() == CardKind::MifareUltralightC && block < ULTRALIGHT_C_PAGES =>
            {
                refusal_by_reader(ReadBinary::NAME)(error)
            }
            _ => unless_cards_doing(ReadBinary::NAME, error),
        })
    }

    fn read_with_any_le(&self, block: u8, length: usize) -> Result<Vec<u8>> {
        let ask = |length| self.send(&ReadBinary { block, length }.encode(), Policy::REPEATABLE);
        let reply = match ask(length as u8)? {
            reply if reply == [0x67, 0x00] => ask(0)?,
            reply if matches!(reply[..], [0x6C, _]) => ask(reply[1])?,
            reply => reply,
        };
        match whole(Response::parse, &reply) {
            // `62 82` says that there were fewer bytes than asked for.
            Some(Response { mut data, status: StatusWord::OK | StatusWord(0x6282), .. })
                if !data.is_empty() && data.len().is_multiple_of(PAGE) =>
            {
                data.truncate(length);
                Ok(data)
            }
            _ => ReadBinary { block, length: length as u8 }.parse_response(&reply),
        }
    }

    /// Whether the ATR names an Ultralight, though the UID is too short for one.
    pub(crate) fn may_be_misnamed(&self) -> bool {
        self.kind() == CardKind::MifareUltralight
            && self.uid().is_ok_and(|uid| uid.as_bytes().len() == 4)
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
        let kind = self.kind();
        if is_ultralight(kind) {
            return check_range(
                "the length on an Ultralight or NTAG",
                length,
                PAGE..=most_on_ultralight,
            );
        }
        if classic::sector_count(kind).is_none() {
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
            .map_err(|it| unless_cards_doing(C::NAME, it))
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
pub(super) struct WrongKey {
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

fn is_ultralight(kind: CardKind) -> bool {
    use CardKind::{MifareUltralight, MifareUltralightC, MifareUltralightEv1};
    matches!(kind, MifareUltralight | MifareUltralightC | MifareUltralightEv1)
}
