//! The keys to try on a MIFARE Classic.

use crate::reader::acs::KeyType;
use crate::wire::acs::Key;
use crate::wire::tag::classic::{FACTORY_KEY, KeyTypes, MAD_KEY, NDEF_KEY, Sector};

/// MIFARE Classic keys to try, each as key A and as key B. They are wiped on drop, and `Debug`
/// does not show them.
///
/// ```
/// use nearwire::tag::{KeyRing, Tag};
///
/// let mut keys = KeyRing::empty();
/// keys.add(&[0xFF; 6]);
/// let mut card = nearwire::open("sim:acr122u+mifare-classic-1k")?.card()?;
/// assert_eq!(Tag::with_keys(&mut card, keys).read(4, 1)?, [0; 16]);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct KeyRing {
    pub(super) general: Vec<Key>,
    placed: Vec<(u8, Key)>,
    pub(super) types: KeyTypes,
    pub(super) may_be_stored: bool,
}

impl KeyRing {
    /// No keys.
    pub fn empty() -> Self {
        Self {
            general: Vec::new(),
            placed: Vec::new(),
            types: KeyTypes::Either,
            may_be_stored: false,
        }
    }

    /// The factory key and the two public keys of the NFC Forum.
    pub fn standard() -> Self {
        Self { general: [FACTORY_KEY, MAD_KEY, NDEF_KEY].map(Key::new).into(), ..Self::empty() }
    }

    /// Adds a key for any sector.
    pub fn add(&mut self, key: &[u8; 6]) {
        self.general.push(Key::new(*key));
    }

    /// Adds a key for one sector, where it is tried before the others.
    pub fn add_for_sector(&mut self, sector: u8, key: &[u8; 6]) {
        let entry = (sector, Key::new(*key));
        if !self.placed.contains(&entry) {
            self.placed.push(entry);
        }
    }

    /// Adds the keys of a key file or a dump.
    #[cfg(feature = "formats")]
    pub fn add_list(&mut self, list: &crate::dump::KeyList) {
        list.iter().for_each(|key| self.add(key));
        for sector in 0..Sector::MOST {
            list.for_sector(sector).for_each(|key| self.add_for_sector(sector, key));
        }
    }

    /// Tries the keys only as key A, or only as key B.
    pub fn use_only_as(&mut self, key_type: KeyType) {
        self.types = key_type.into();
    }

    /// Lets a reader that takes keys only into its EEPROM be given them, as by
    /// [`Card::authenticate_permanently`](crate::Card::authenticate_permanently).
    ///
    /// Such a reader is never given a list, so the ring must hold one key. Of the
    /// [standard](Self::standard) ring it gets the factory key. NDEF jobs add their public keys,
    /// and a trailer that is written adds its own.
    pub fn allow_storing_permanently(&mut self) {
        self.may_be_stored = true;
    }

    /// `None` for a list.
    pub(super) fn only_key(&self) -> Option<Key> {
        if self.placed.is_empty() && self.general == Self::standard().general {
            return Some(Key::new(FACTORY_KEY));
        }
        let mut keys = self.general.iter().chain(self.placed.iter().map(|entry| &entry.1));
        let first = keys.next()?;
        keys.all(|key| key == first).then(|| first.clone())
    }

    pub(super) fn placed(&self, sector: Sector) -> impl Iterator<Item = &Key> {
        self.placed.iter().filter(move |entry| entry.0 == sector.number()).map(|entry| &entry.1)
    }
}

impl From<KeyType> for KeyTypes {
    fn from(key_type: KeyType) -> Self {
        if key_type == KeyType::A { Self::A } else { Self::B }
    }
}
