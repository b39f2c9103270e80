//! Reading and writing blocks, each with a key that has the right to.

use std::ops::Range;

use super::{Ability, Classic, Conditions, KEY_TYPES, Search, SectorState, key_in};
use crate::dump::CardImage;
use crate::error::{ErrorKind, Hint, Result, invalid};
use crate::reader::acs::KeyType;
use crate::tag::blocks::{Blocks, Geometry, Role};
use crate::tag::problem::unless_refused;
use crate::tag::restore::{LOCKS_UNKNOWN, wrong_image};
use crate::wire::codec::xor;
use crate::wire::tag::classic::{
    self, ACCESS, AccessBits, BLOCK_LEN, DataAccess, KEY_A, KEY_B, KeyTypes, Sector, USER_BYTE,
    is_trailer,
};

fn field(key_type: KeyType) -> Range<usize> {
    if key_type == KeyType::A { KEY_A } else { KEY_B }
}

impl Classic<'_> {
    /// The keys that have one of the rights to a data block.
    pub(super) fn keys_for(
        &mut self,
        block: u8,
        right: impl Fn(DataAccess) -> KeyTypes,
    ) -> Result<KeyTypes> {
        Ok(self.conditions(Sector::of(block))?.access.block(block).map_or(KeyTypes::Neither, right))
    }

    pub(super) fn read_block(&mut self, block: u8) -> Result<Vec<u8>> {
        let allowed = self.keys_for(block, |access| access.read)?;
        self.open_to("read", block, allowed)?;
        self.in_session(|card| card.read_binary(block, BLOCK_LEN))
    }

    /// Reads data blocks of one sector with any key that opens it; `None` if that is refused.
    pub(super) fn read_at_once(&mut self, blocks: Range<u8>) -> Result<Option<Vec<u8>>> {
        self.open_to("read", blocks.start, KeyTypes::Either)?;
        let (mut data, most) = (Vec::new(), self.blocks_per_read);
        for first in blocks.clone().step_by(most) {
            let len = BLOCK_LEN * (first..blocks.end).len().min(most);
            match unless_refused(self.in_session(|card| card.read_binary(first, len)))? {
                Some(piece) => data.extend(piece),
                None => return Ok(None),
            }
        }
        Ok(Some(data))
    }

    fn read_data(&mut self, blocks: Range<u8>) -> Result<Vec<u8>> {
        match self.read_at_once(blocks.clone())? {
            Some(data) => Ok(data),
            None => {
                Ok(blocks.map(|block| self.read_block(block)).collect::<Result<Vec<_>>>()?.concat())
            }
        }
    }

    /// Whether the sector's keys are those in `trailer`.
    fn has_keys(&mut self, sector: Sector, trailer: &[u8]) -> Result<bool> {
        for key_type in KEY_TYPES {
            let wanted = key_in(&trailer[field(key_type)]);
            let fits = match self.search(sector, key_type).clone() {
                Search::Found(key) => key == wanted,
                _ => self.try_key(sector, key_type, &wanted)?,
            };
            if !fits {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A card takes the parts of a trailer that the key may write, and drops the others in silence.
    fn keys_to_write(&mut self, block: u8, wanted: &[u8]) -> Result<KeyTypes> {
        if !is_trailer(block) {
            return self.keys_for(block, |access| access.write);
        }
        let sector = Sector::of(block);
        let now = self.conditions(sector)?;
        let rights = now.access.trailer();
        let keeps_access =
            wanted[ACCESS] == now.access.to_bytes() && wanted[USER_BYTE] == now.user_byte;
        Ok(match rights.write_keys {
            keys if keeps_access => keys,
            KeyTypes::Neither if self.has_keys(sector, wanted)? => rights.write_access,
            keys => keys.and(rights.write_access),
        })
    }
}

impl Blocks for Classic<'_> {
    fn geometry(&self) -> Geometry {
        Geometry::BLOCKS
    }

    fn reach(&mut self, end: usize) -> Result<()> {
        let count = |kind| classic::memory_size(kind).unwrap_or(0) / BLOCK_LEN;
        if end <= count(self.announced) {
            return Ok(());
        }
        Geometry::BLOCKS.check_end(end, count(self.probe()?))
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        Ok(match cell as u8 {
            0 => Role::Permanent("manufacturer block".into()),
            block if is_trailer(block) => Role::Permanent("sector trailer".into()),
            _ => Role::User,
        })
    }

    fn effect(&mut self, cell: usize, wanted: &[u8]) -> Result<Option<String>> {
        Ok(is_trailer(cell as u8).then(|| super::trailer::effect(cell as u8, wanted)))
    }

    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>> {
        let blocks: Vec<_> = cells.map(|cell| cell as u8).collect();
        let mut data = Vec::with_capacity(BLOCK_LEN * blocks.len());
        for run in blocks.chunk_by(|&a, &b| !is_trailer(a) && !is_trailer(b)) {
            data.extend(match is_trailer(run[0]) {
                true => self.read_trailer(Sector::of(run[0]))?,
                false => self.read_data(run[0]..run[0] + run.len() as u8)?,
            });
        }
        Ok(data)
    }

    fn read_ahead(&self, cell: usize) -> usize {
        (cell + self.blocks_per_read).min(Sector::of(cell as u8).trailer().into())
    }

    fn stage(&self, cell: usize) -> usize {
        2 * usize::from(Sector::of(cell as u8).number()) + usize::from(is_trailer(cell as u8))
    }

    fn holds(&mut self, cell: usize, found: &[u8], wanted: &[u8]) -> Result<bool> {
        let shown = ACCESS.start..KEY_B.start;
        match is_trailer(cell as u8) {
            true => Ok(found[shown.clone()] == wanted[shown]
                && self.has_keys(Sector::of(cell as u8), wanted)?),
            false => Ok(found == wanted),
        }
    }

    fn check_data(&mut self, cell: usize, wanted: &[u8]) -> Result<()> {
        if is_trailer(cell as u8) {
            AccessBits::of_trailer(wanted)
                .map_err(|error| error.context(format_args!("block {cell}")))?;
        }
        // The cards that let block 0 be written can no longer be selected after this mistake.
        if cell == 0 && self.card.uid()?.as_bytes().len() == 4 && xor(&wanted[..5]) != 0 {
            let problem = format!(
                "the fifth byte of block 0 checks the UID, and has to be {:02X}",
                xor(&wanted[..4])
            );
            return Err(invalid(problem));
        }
        Ok(())
    }

    fn check_permission(&mut self, cell: usize, wanted: &[u8]) -> Result<()> {
        let allowed = self.keys_to_write(cell as u8, wanted)?;
        self.open_to("write", cell as u8, allowed)
    }

    /// A trailer is a stage of its own, so the cells are data blocks of one sector.
    fn most_per_write(&self, first: usize) -> usize {
        let conditions = self.sectors[usize::from(Sector::of(first as u8).number())].conditions;
        let takes_one_key = conditions.is_some_and(|Conditions { access, .. }| {
            access.data().iter().all(|group| group.write == access.data()[0].write)
        });
        match takes_one_key && first > 0 && self.long_writes != Ability::Lacking {
            true => self.blocks_per_read.min(self.card.max_write_len() / BLOCK_LEN),
            false => 1,
        }
    }

    fn fall_back_to_single_writes(&mut self) -> bool {
        let is_untried = self.long_writes == Ability::Untried;
        if is_untried {
            self.long_writes = Ability::Lacking;
        }
        is_untried
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        let (block, sector) = (first as u8, Sector::of(first as u8));
        self.check_permission(first, data)?;
        let outcome = self.in_session(|card| card.update_binary(block, data));
        if outcome.is_ok() && data.len() > BLOCK_LEN {
            self.long_writes = Ability::Proven;
        }
        if is_trailer(block) {
            self.last_opening = None;
            (*self.state(sector), self.session) = (SectorState::default(), None);
            for key_type in KEY_TYPES {
                self.suggest(sector, key_in(&data[field(key_type)]).bytes());
            }
            if outcome.is_ok() {
                self.try_key(sector, KeyType::A, &key_in(&data[KEY_A]))?;
            }
        }
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Refused if block == 0 => {
                error.context("block 0 is read-only on ordinary cards")
            }
            _ => error,
        })
    }

    /// The image's own keys join the ring, since it usually goes back to the card it came from.
    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        let fits = |kind| classic::memory_size(kind).is_some_and(|size| image.memory.len() <= size);
        if classic::sector_count(image.kind).is_none()
            || !(fits(self.announced) || fits(self.probe()?))
        {
            return Err(wrong_image(image, self.announced));
        }
        let memory = image.vouched();
        for sector in Sector::all(Sector::MOST) {
            let trailer = memory.slice(classic::address(sector.trailer())..sector.bytes().end);
            for key in [KEY_A, KEY_B].into_iter().filter_map(|field| trailer.get(field)) {
                self.suggest_from_list(sector, key_in(key).bytes());
            }
        }
        Ok(())
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        Ok(match cell as u8 {
            0 => Some("manufacturer block, which no restore writes"),
            block if is_trailer(block) && locks_unknown(image, Sector::of(block)) => {
                Some(LOCKS_UNKNOWN)
            }
            _ => None,
        })
    }

    fn hint_for(&self, cell: usize) -> Option<Hint> {
        (cell == 0).then_some(Hint::WriteFirstBlock)
    }
}

/// Whether the sector's trailer in `image` makes a block that the image lacks read-only for good.
fn locks_unknown(image: &CardImage, sector: Sector) -> bool {
    let bytes = |block: u8| classic::address(block)..classic::address(block) + BLOCK_LEN;
    let trailer = image.memory.get(bytes(sector.trailer()));
    let Some(access) = trailer.and_then(|it| AccessBits::of_trailer(it).ok()) else { return false };
    let is_shut = |block| access.block(block).is_some_and(|it| it.write == KeyTypes::Neither);
    access.trailer().write_access == KeyTypes::Neither
        && sector
            .data_blocks()
            .any(|block| block != 0 && is_shut(block) && !image.vouches_for(bytes(block)))
}
