//! Going through all sectors: their conditions, and a dump.

use std::ops::RangeInclusive;

use super::{Classic, Conditions};
use crate::dump::{CardImage, Memory};
use crate::error::{Remedy, Result, refused};
use crate::reader::acs::KeyType;
use crate::tag::Progress;
use crate::tag::driver::{HasCard, OnProgress};
use crate::tag::problem::unless_refused;
use crate::wire::tag::classic::{
    ACCESS, AccessBits, KEY_A, KEY_B, KeyTypes, Sector, USER_BYTE, address,
};

/// What the keys on the ring tell of one sector.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SectorInfo {
    /// Its number.
    pub number: u8,
    /// Its blocks, of which the last is the trailer.
    pub blocks: RangeInclusive<u8>,
    /// Which of its keys are known.
    pub known_keys: KeyTypes,
    /// Its access bits, if a key opens it.
    pub access: Option<AccessBits>,
    /// The byte that follows them.
    pub user_byte: Option<u8>,
    /// What the card's directory says it is for, such as `0xE103` for NDEF and 0 for nothing.
    pub application: Option<u16>,
}

impl Classic<'_> {
    /// Tries the keys on every sector, and reads its access bits.
    ///
    /// ```
    /// use nearwire::tag::{AccessBits, Tag};
    ///
    /// let mut card = nearwire::open("sim:acr122u+mifare-mini")?.card()?;
    /// let sectors = Tag::new(&mut card).classic()?.sectors()?;
    /// assert_eq!((sectors.len(), sectors[0].access), (5, Some(AccessBits::FACTORY)));
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn sectors(&mut self) -> Result<Vec<SectorInfo>> {
        self.checking_presence(|tag| {
            let sectors = tag.all_sectors()?;
            let mut infos: Vec<_> =
                sectors.into_iter().map(|sector| tag.info(sector)).collect::<Result<_>>()?;
            for (sector, application) in tag.directory()? {
                if let Some(info) = infos.get_mut(usize::from(sector.number())) {
                    info.application = Some(application);
                }
            }
            tag.card.check().map(|()| infos)
        })
    }

    fn info(&mut self, sector: Sector) -> Result<SectorInfo> {
        let conditions = unless_refused(self.conditions(sector))?;
        let known_keys = match (self.key(sector, KeyType::A)?, self.key(sector, KeyType::B)?) {
            (Some(_), Some(_)) => KeyTypes::Either,
            (Some(_), None) => KeyTypes::A,
            (None, Some(_)) => KeyTypes::B,
            (None, None) => KeyTypes::Neither,
        };
        Ok(SectorInfo {
            number: sector.number(),
            blocks: sector.blocks(),
            known_keys,
            access: conditions.map(|conditions| conditions.access),
            user_byte: conditions.map(|conditions| conditions.user_byte),
            application: None,
        })
    }

    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<CardImage> {
        let mut image = CardImage::new(self.kind()?, self.card.uid()?.as_bytes());
        let sectors = self.all_sectors()?;
        for (index, &sector) in sectors.iter().enumerate() {
            image.memory.resize(sector.bytes().end);
            self.read_sector(sector, &mut image.memory)?;
            progress(Progress { done: index + 1, total: sectors.len() });
        }
        if image.memory.unknown_count() == image.memory.len() {
            let problem = "no key given opens any sector";
            return Err(refused(problem).with_remedy(Remedy::GiveKey));
        }
        Ok(image)
    }

    fn read_sector(&mut self, sector: Sector, memory: &mut Memory) -> Result<()> {
        let trailer = address(sector.trailer());
        if let Some(Conditions { access, user_byte }) = unless_refused(self.conditions(sector))? {
            memory.set(trailer + ACCESS.start, &access.to_bytes());
            memory.set(trailer + USER_BYTE, &[user_byte]);
            self.read_what_is_allowed(sector, access, memory)?;
        }
        for (key_type, field) in [(KeyType::A, KEY_A), (KeyType::B, KEY_B)] {
            if let Some(key) = self.key(sector, key_type)? {
                memory.set(trailer + field.start, key.bytes());
            }
        }
        Ok(())
    }

    fn read_what_is_allowed(
        &mut self,
        sector: Sector,
        access: AccessBits,
        memory: &mut Memory,
    ) -> Result<()> {
        let for_all =
            access.data().iter().fold(KeyTypes::Either, |keys, group| keys.and(group.read));
        if self.try_open(sector, for_all)? {
            match self.read_at_once(sector.data_blocks())? {
                Some(data) => {
                    memory.set(sector.bytes().start, &data);
                    return Ok(());
                }
                // The card would allow it, so this firmware reads fewer blocks than its manual says.
                None => self.blocks_per_read = 1,
            }
        }
        for block in sector.data_blocks() {
            let allowed = self.keys_for(block, |access| access.read)?;
            if self.try_open(sector, allowed)?
                && let Some(data) = unless_refused(self.read_block(block))?
            {
                memory.set(address(block), &data);
            }
        }
        Ok(())
    }
}
