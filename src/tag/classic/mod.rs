//! MIFARE Classic, and MIFARE Plus in security level 1.

mod keys;
mod memory;
mod ndef;
mod search;
mod sectors;
mod trailer;
mod value;

pub use keys::KeyRing;
pub use sectors::SectorInfo;

use super::blocks::Blocks;
use super::driver::{Driver, HasCard, OnProgress};
use super::problem::unless_declined;
use super::{Certainty, Identity};
use crate::dump::CardImage;
use crate::error::{Error, Remedy, Result, refused};
use crate::reader::Card;
use crate::reader::acs::KeyType;
use crate::wire::acs::Key;
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::{self, AccessBits, BLOCK_LEN, KEY_B, KeyTypes, Sector, USER_BYTE};

const KEY_TYPES: [KeyType; 2] = [KeyType::A, KeyType::B];

/// What has been learnt of one key of one sector.
#[derive(Debug, Clone, Default)]
enum Search {
    #[default]
    Open,
    Found(Key),
    /// No key of the ring fits.
    Failed,
}

/// What is known of a shortcut that the reader's manual allows, and no log confirms.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Ability {
    Untried,
    Proven,
    Lacking,
}

/// The part of a trailer that can be read.
#[derive(Debug, Clone, Copy)]
struct Conditions {
    access: AccessBits,
    user_byte: u8,
}

#[derive(Debug, Clone, Default)]
struct SectorState {
    key_a: Search,
    key_b: Search,
    conditions: Option<Conditions>,
}

/// What only a MIFARE Classic has. It comes from [`Tag::classic`](super::Tag::classic).
#[derive(Debug)]
pub struct Classic<'a> {
    card: &'a mut Card,
    ring: KeyRing,
    /// The keys that a reader's EEPROM may be given. `None` if the ring is a list.
    storable: Option<Vec<Key>>,
    has_skipped_keys: bool,
    /// What the ATR said at first. After a reset it may name a card with no sectors.
    announced: CardKind,
    /// Known once the card has been asked whether it is a Plus.
    probed: Option<CardKind>,
    sectors: Vec<SectorState>,
    /// The keys that have opened any sector, the latest first.
    proven: Vec<(KeyType, Key)>,
    session: Option<(Sector, KeyType)>,
    blocks_per_read: usize,
    long_writes: Ability,
    waking: Ability,
    /// The card has been sent nothing since it refused a key.
    has_refused_key: bool,
    /// The last key that opened a sector.
    last_opening: Option<(Sector, KeyType, Key)>,
    /// The directory that was last read has a wrong checksum.
    has_broken_directory: bool,
}

impl<'a> Classic<'a> {
    pub(super) fn new(card: &'a mut Card, announced: CardKind, ring: KeyRing) -> Self {
        let sectors = vec![SectorState::default(); Sector::MOST.into()];
        let blocks_per_read = card.max_read_len() / BLOCK_LEN;
        Self {
            announced,
            has_skipped_keys: false,
            storable: ring.only_key().map(|key| vec![key]),
            card,
            ring,
            probed: None,
            sectors,
            proven: Vec::new(),
            session: None,
            blocks_per_read,
            long_writes: Ability::Untried,
            waking: Ability::Untried,
            has_refused_key: false,
            last_opening: None,
            has_broken_directory: false,
        }
    }

    /// A Plus answers like a Classic of up to half its size, until it is asked for an ATS.
    fn probe(&mut self) -> Result<CardKind> {
        let announced = self.announced;
        let as_plus = match announced {
            CardKind::MifareClassic1k | CardKind::MifareClassic2k => CardKind::MifarePlus2k,
            CardKind::MifareClassic4k => CardKind::MifarePlus4k,
            _ => announced,
        };
        if self.probed.is_none() && as_plus != announced && self.card.has_raw_frames() {
            // A card with an open sector hears only enciphered frames.
            let was_open = self.session.take().is_some();
            self.has_refused_key = false;
            let mut frames = self.card.raw_frames()?;
            if was_open {
                frames.reselect()?;
            }
            let ats = unless_declined(frames.transceive(&classic::REQUEST_ATS))?;
            frames.reselect()?;
            let is_plus = ats.is_some_and(|ats| classic::names_plus(&ats));
            self.probed = Some(if is_plus { as_plus } else { announced });
        }
        Ok(self.probed.unwrap_or(announced))
    }

    /// The probe costs a reselection, so it is spared the cards with the short UID of most Classics.
    fn kind(&mut self) -> Result<CardKind> {
        match self.card.uid() {
            Ok(uid) if uid.as_bytes().len() == 4 => Ok(self.probed.unwrap_or(self.announced)),
            _ => self.probe(),
        }
    }

    fn all_sectors(&mut self) -> Result<Vec<Sector>> {
        Ok(Sector::all(classic::sector_count(self.kind()?).unwrap_or(0)).collect())
    }

    fn state(&mut self, sector: Sector) -> &mut SectorState {
        &mut self.sectors[usize::from(sector.number())]
    }

    fn search(&mut self, sector: Sector, key_type: KeyType) -> &mut Search {
        let state = self.state(sector);
        if key_type == KeyType::A { &mut state.key_a } else { &mut state.key_b }
    }

    /// Has `key`, which the job itself calls for, tried first on `sector`.
    fn suggest(&mut self, sector: Sector, key: &[u8; 6]) {
        let own = Key::new(*key);
        if let Some(storable) = self.storable.as_mut().filter(|keys| !keys.contains(&own)) {
            storable.push(own);
        }
        self.suggest_from_list(sector, key);
    }

    /// The same for one of many keys, which no reader's EEPROM is given.
    fn suggest_from_list(&mut self, sector: Sector, key: &[u8; 6]) {
        if !self.ring.placed(sector).any(|known| known.bytes() == key) {
            self.ring.add_for_sector(sector.number(), key);
            for key_type in KEY_TYPES {
                if let failed @ Search::Failed = self.search(sector, key_type) {
                    *failed = Search::Open;
                }
            }
        }
    }

    /// Any command that fails ends the session.
    fn in_session<T>(&mut self, command: impl FnOnce(&mut Card) -> Result<T>) -> Result<T> {
        command(self.card).inspect_err(|_| self.session = None)
    }

    /// Opens the sector of `block` with a key that has the right to `action` it.
    fn open_to(&mut self, action: &str, block: u8, allowed: KeyTypes) -> Result<()> {
        match self.try_open(Sector::of(block), allowed)? {
            true => Ok(()),
            false => Err(denied(action, block, allowed)),
        }
    }

    /// One of a sector's keys, if it can be read or is on the ring.
    fn key(&mut self, sector: Sector, key_type: KeyType) -> Result<Option<Key>> {
        if matches!(self.search(sector, key_type), Search::Open) {
            self.try_open(sector, key_type.into())?;
        }
        Ok(match self.search(sector, key_type) {
            Search::Found(key) => Some(key.clone()),
            _ => None,
        })
    }

    /// Reads the trailer as the card shows it, and learns from it.
    fn read_trailer(&mut self, sector: Sector) -> Result<Vec<u8>> {
        let block = sector.trailer();
        let read = |card: &mut Card| card.read_binary(block, BLOCK_LEN);
        self.open_to("read", block, KeyTypes::Either)?;
        let with_key_b = self.session == Some((sector, KeyType::B));
        let trailer = match self.in_session(read) {
            // A key B that can be read opens the sector and then grants nothing.
            Err(error) if with_key_b && error.kind() == crate::error::ErrorKind::Refused => {
                self.open_to("read", block, KeyTypes::A)?;
                self.in_session(read)
            }
            trailer => trailer,
        }?;
        let access = AccessBits::of_trailer(&trailer)
            .map_err(|_| refused(format!("sector {} has broken access bits", sector.number())))?;
        self.state(sector).conditions = Some(Conditions { access, user_byte: trailer[USER_BYTE] });
        if access.trailer().read_key_b != KeyTypes::Neither {
            self.state(sector).key_b = Search::Found(key_in(&trailer[KEY_B]));
        }
        Ok(trailer)
    }

    fn conditions(&mut self, sector: Sector) -> Result<Conditions> {
        loop {
            match self.state(sector).conditions {
                Some(conditions) => return Ok(conditions),
                None => drop(zeroize::Zeroizing::new(self.read_trailer(sector)?)),
            }
        }
    }
}

/// The key in a six-byte field of a trailer.
fn key_in(field: &[u8]) -> Key {
    Key::new(field.try_into().unwrap_or_default())
}

fn denied(action: &str, block: u8, allowed: KeyTypes) -> Error {
    let sector = Sector::of(block).number();
    let (reason, remedy) = match allowed {
        KeyTypes::Neither => ("the sector's access bits forbid it".to_owned(), None),
        keys => (format!("no key given is {keys} of sector {sector}"), Some(Remedy::GiveKey)),
    };
    refused(format!("cannot {action} block {block}: {reason}")).with_remedy(remedy)
}

impl HasCard for Classic<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        // The caller may select the card again.
        (self.session, self.has_refused_key) = (None, false);
        Ok(self.card)
    }
}

impl Driver for Classic<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let kind = self.probe()?;
        let is_settled = self.probed.is_some() || kind == CardKind::MifareMini;
        let certainty = if is_settled { Certainty::Certain } else { Certainty::Likely };
        let blocks: usize =
            self.all_sectors()?.iter().map(|sector| sector.data_blocks().len()).sum();
        Ok(Identity { memory: Some(BLOCK_LEN * (blocks - 1)), ..Identity::new(kind, certainty) })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.read_all(progress)
    }
}
