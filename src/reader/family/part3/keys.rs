//! Finding where a reader takes a MIFARE Classic key, without writing its EEPROM unasked.

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::errors::{OnlyStoredKeys, ReaderRefusal, refusal_by_reader};
use crate::reader::family::interface::KeyLoading;
use crate::reader::profile::makers::{KeyPlace, Maker};
use crate::wait::lock;
use crate::wire::acs::{Authenticate, AuthenticateByPlace, Key, KeyType, LoadKey};
use crate::wire::codec::Command;

const FIRST_B_KEY: u8 = 0x10;

#[derive(Debug)]
pub struct Keys {
    maker: &'static Maker,
    /// Where the reader has taken a key.
    proven: OnceLock<KeyPlace>,
    /// What we have put in its EEPROM, which outlasts a restart of the reader.
    stored: Mutex<Option<Key>>,
}

impl Keys {
    pub fn new(maker: &'static Maker) -> Self {
        Self { maker, proven: OnceLock::new(), stored: Mutex::default() }
    }

    pub fn forget(&self) {
        *lock(&self.stored) = None;
    }

    fn load(&self, card: &Card, place: KeyPlace, key_type: KeyType, key: &[u8; 6]) -> Result<u8> {
        let slot = match (place, key_type) {
            (KeyPlace::Numbered(number), _) => number,
            (KeyPlace::ByType(_), _) => key_type as u8,
            (KeyPlace::Banked, KeyType::A) => 0,
            (KeyPlace::Banked, KeyType::B) => FIRST_B_KEY,
        };
        let port = card.port();
        let hints = port.changes(Duration::ZERO)?.hints;
        if port.keys().find(key, &[slot], hints) != Ok(slot) {
            // Two numbers may stand for one place, so only the latest key is relied on.
            port.keys().clear();
            let command = LoadKey { stored: false, slot, key: Key::new(*key) };
            card.call(&command, Policy::REPEATABLE).map_err(refusal_by_reader(LoadKey::NAME))?;
            port.keys().remember(slot, command.key);
            port.canceller().sleep(self.maker.key_pause)?;
        }
        Ok(slot)
    }

    fn authenticate_at(
        &self,
        card: &Card,
        place: KeyPlace,
        (block, key_type): (u8, KeyType),
        key: &[u8; 6],
    ) -> Result<()> {
        let loaded = self.load(card, place, key_type, key)?;
        let standard = |slot| Authenticate { block, key_type, slot, legacy: false };
        match place {
            KeyPlace::Numbered(slot) | KeyPlace::ByType(slot) => {
                card.open_sector(&standard(slot), block, key_type)
            }
            KeyPlace::Banked => {
                card.open_sector(&AuthenticateByPlace::volatile(block, loaded), block, key_type)
            }
        }
    }
}

fn is_readers(error: &Error) -> bool {
    error.kind() == ErrorKind::Unsupported && error.detail::<ReaderRefusal>().is_some()
}

impl KeyLoading for Keys {
    fn authenticate(&self, card: &Card, block: u8, key_type: KeyType, key: &[u8; 6]) -> Result<()> {
        if let Some(&place) = self.proven.get() {
            return self.authenticate_at(card, place, (block, key_type), key);
        }
        if lock(&self.stored).is_some() {
            return Err(OnlyStoredKeys.into());
        }
        let (mut refusals, mut wrong_key) = (Vec::new(), None);
        for &place in self.maker.key_places {
            // The sources disagree on how such a key is cited, and a wrong number may look like a wrong key.
            let is_doubtful = matches!(place, KeyPlace::ByType(_));
            if wrong_key.is_some() && !is_doubtful {
                break;
            }
            match self.authenticate_at(card, place, (block, key_type), key) {
                Err(error) if is_readers(&error) => refusals.push(error),
                Err(error) if error.kind() != ErrorKind::Refused => return Err(error),
                Err(error) if is_doubtful => wrong_key = Some(error),
                cards_answer => {
                    self.proven.get_or_init(|| place);
                    return cards_answer;
                }
            }
        }
        wrong_key.map_or(Ok(()), Err)?;
        // A reader whose card has left may refuse anything.
        card.check()?;
        // One that took a key and then would not use it has no need of its EEPROM.
        let took_key = |error: &Error| {
            error.detail::<ReaderRefusal>().is_some_and(|it| it.command != LoadKey::NAME)
        };
        let telling = refusals.iter().position(took_key);
        match telling.or(self.maker.stored_key.is_none().then_some(0)) {
            Some(index) => Err(refusals.swap_remove(index)),
            None => Err(OnlyStoredKeys.into()),
        }
    }

    fn authenticate_stored(
        &self,
        card: &Card,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<()> {
        let slot = self.maker.stored_key.ok_or_else(|| card.port().lacks("stored keys"))?;
        let command = LoadKey { stored: true, slot, key: Key::new(*key) };
        if lock(&self.stored).as_ref() != Some(&command.key) {
            self.forget();
            card.call(&command, Policy::ONCE).map_err(refusal_by_reader(LoadKey::NAME))?;
            *lock(&self.stored) = Some(command.key);
        }
        card.open_sector(&Authenticate { block, key_type, slot, legacy: false }, block, key_type)
    }
}
