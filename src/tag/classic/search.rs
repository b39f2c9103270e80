//! Finding the key that opens a sector.

use super::{Ability, Classic, KEY_TYPES, Search};
use crate::error::{Result, invalid};
use crate::reader::acs::{KeyType, OnlyStoredKeys};
use crate::tag::problem::unless_refused;
use crate::wire::acs::Key;
use crate::wire::tag::classic::{KeyTypes, Sector};

impl Classic<'_> {
    pub(super) fn try_key(&mut self, sector: Sector, key_type: KeyType, key: &Key) -> Result<bool> {
        let block = sector.first_block();
        let mut attempt = self.in_session(|card| card.authenticate(block, key_type, key.bytes()));
        let needs_storing =
            attempt.as_ref().is_err_and(|it| it.detail::<OnlyStoredKeys>().is_some());
        if needs_storing && self.ring.may_be_stored {
            let problem = "this reader takes keys only into its EEPROM, which a list of keys would wear out; give one key";
            if !self.storable.as_ref().ok_or_else(|| invalid(problem))?.contains(key) {
                self.has_skipped_keys = true;
                return Ok(false);
            }
            attempt = self.card.authenticate_permanently(block, key_type, key.bytes());
        }
        if unless_refused(attempt)?.is_none() {
            self.has_refused_key = true;
            return Ok(false);
        }
        self.note_opening(sector, key_type, key);
        Ok(true)
    }

    /// As [`try_key`](Self::try_key) after a wrong key, with no power cycle. `None` if no key was tried.
    fn try_key_after_waking(
        &mut self,
        sector: Sector,
        key_type: KeyType,
        key: &Key,
    ) -> Result<Option<bool>> {
        if self.waking == Ability::Lacking || !self.has_refused_key || !self.card.can_be_woken() {
            return Ok(None);
        }
        let fits = self.card.wake_and_authenticate(sector.first_block(), key_type, key.bytes())?;
        match fits {
            Some(true) => {
                self.waking = Ability::Proven;
                self.note_opening(sector, key_type, key);
            }
            Some(false) => {}
            None => self.waking = Ability::Lacking,
        }
        Ok(fits)
    }

    /// Tries each key until one fits.
    ///
    /// A card that was not truly woken refuses the right key as it does a wrong one. So until waking
    /// has let a key in, the keys that were refused after it are tried again after power cycles.
    fn try_keys(&mut self, sector: Sector, keys: Vec<(KeyType, Key)>) -> Result<bool> {
        let mut doubtful = Vec::new();
        for (key_type, key) in keys {
            match self.try_key_after_waking(sector, key_type, &key)? {
                Some(true) => return Ok(true),
                Some(false) if self.waking == Ability::Proven => {}
                Some(false) => doubtful.push((key_type, key)),
                None if self.try_key(sector, key_type, &key)? => return Ok(true),
                None => {}
            }
        }
        if !doubtful.is_empty()
            && let Some((other, key_type, key)) = self.last_opening.clone()
        {
            match self.try_key_after_waking(other, key_type, &key)? {
                Some(true) => return Ok(false),
                _ => self.waking = Ability::Lacking,
            }
        }
        for (key_type, key) in doubtful {
            if self.try_key(sector, key_type, &key)? {
                self.waking = Ability::Lacking;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn note_opening(&mut self, sector: Sector, key_type: KeyType, key: &Key) {
        (self.session, self.has_refused_key) = (Some((sector, key_type)), false);
        self.last_opening = Some((sector, key_type, key.clone()));
        *self.search(sector, key_type) = Search::Found(key.clone());
        let entry = (key_type, key.clone());
        self.proven.retain(|known| *known != entry);
        self.proven.insert(0, entry);
    }

    /// Opens `sector` with one of the `allowed` keys; false if the ring has none that fits.
    pub(super) fn try_open(&mut self, sector: Sector, allowed: KeyTypes) -> Result<bool> {
        if self.session.is_some_and(|(open, key_type)| open == sector && allowed.contains(key_type))
        {
            return Ok(true);
        }
        let mut unsearched = Vec::new();
        for key_type in KEY_TYPES.into_iter().filter(|&key_type| allowed.contains(key_type)) {
            match self.search(sector, key_type).clone() {
                Search::Found(key) if self.try_key(sector, key_type, &key)? => return Ok(true),
                Search::Failed => {}
                _ => unsearched.extend(self.ring.types.contains(key_type).then_some(key_type)),
            }
        }
        if self.try_keys(sector, self.candidates(sector, &unsearched))? {
            return Ok(true);
        }
        for key_type in unsearched {
            *self.search(sector, key_type) = Search::Failed;
        }
        if self.has_skipped_keys && self.session.is_none() {
            self.card.warn(
                "this reader takes keys only into its EEPROM, so the other usual keys were not tried; give the key of a sector that stays shut",
            );
        }
        Ok(false)
    }

    /// Each wrong key costs a reselection, so the sector's own and the proven ones come first.
    fn candidates(&self, sector: Sector, types: &[KeyType]) -> Vec<(KeyType, Key)> {
        let mut likely = Vec::new();
        for &key_type in types {
            let proven =
                self.proven.iter().filter(|known| known.0 == key_type).map(|known| &known.1);
            for key in self.ring.placed(sector).chain(proven) {
                let entry = (key_type, key.clone());
                if !likely.contains(&entry) {
                    likely.push(entry);
                }
            }
        }
        let all = types
            .iter()
            .flat_map(|&key_type| self.ring.general.iter().map(move |key| (key_type, key.clone())));
        let others: Vec<_> = all.filter(|entry| !likely.contains(entry)).collect();
        likely.into_iter().chain(others).collect()
    }
}
