//! NDEF in the sectors that the application directory gives to it.

use super::{Classic, Conditions, denied};
use crate::dump::Memory;
use crate::error::{Remedy, Result, unsupported};
use crate::reader::acs::KeyType;
use crate::tag::blocks::Blocks;
use crate::tag::formatting::Formatting;
use crate::tag::problem::{Problem, unless_refused};
use crate::tag::stream::StreamTag;
use crate::tag::writing::{self, Step};
use crate::wire::acs::Key;
use crate::wire::tag::classic::mad::{self, Part};
use crate::wire::tag::classic::{
    self, AccessBits, BLOCK_LEN, FACTORY_KEY, KeyTypes, MAD_KEY, NDEF_KEY, NDEF_READ_ONLY,
    NDEF_USER_BYTE, Sector,
};
use crate::wire::tag::tlv::{self, Area, Stream};

/// The trailer of a sector on a formatted card. Key B stays the factory's.
#[derive(Clone, Copy)]
struct Formatted {
    sector: Sector,
    key_a: [u8; 6],
    access: AccessBits,
    user_byte: u8,
}

impl Formatted {
    fn of(sector: Sector, count: u8) -> Self {
        match [Part::First, Part::Second].map(Part::sector).contains(&sector) {
            true => Self {
                sector,
                key_a: MAD_KEY,
                access: AccessBits::MAD,
                user_byte: Part::user_byte(count),
            },
            false => Self {
                sector,
                key_a: NDEF_KEY,
                access: AccessBits::NDEF,
                user_byte: NDEF_USER_BYTE,
            },
        }
    }

    fn step(self) -> Step {
        let trailer = classic::trailer(&self.key_a, self.access, self.user_byte, &FACTORY_KEY);
        Step::new(self.sector.trailer().into(), trailer)
    }
}

impl Classic<'_> {
    /// The parts of the directory that sector 0 announces.
    fn directory_parts(&mut self) -> Result<&'static [Part]> {
        let first = Part::First.sector();
        self.suggest(first, &MAD_KEY);
        Ok(unless_refused(self.conditions(first))?.map_or(&[], |it| Part::announced(it.user_byte)))
    }

    /// Each sector's application; nothing if there is no directory that can be read.
    pub(super) fn directory(&mut self) -> Result<Vec<(Sector, u16)>> {
        let mut entries = Vec::new();
        for &part in self.directory_parts()? {
            let blocks = part.blocks().start.into()..part.blocks().end.into();
            if part == Part::Second && !self.all_sectors()?.contains(&part.sector()) {
                break;
            }
            self.suggest(part.sector(), &MAD_KEY);
            let bytes = unless_refused(self.fetch(blocks))?;
            let described = bytes.map(|bytes| part.parse(&bytes));
            self.has_broken_directory = matches!(described, Some(None));
            match described.flatten() {
                Some(described) => entries.extend(described),
                None => break,
            }
        }
        Ok(entries)
    }

    fn ndef_sectors(&mut self) -> Result<Vec<Sector>> {
        let directory = self.directory()?;
        let mut sectors: Vec<_> =
            directory.iter().filter(|entry| entry.1 == mad::NDEF).map(|entry| entry.0).collect();
        let announced = classic::sector_count(self.announced).unwrap_or(0);
        if sectors.iter().any(|sector| sector.number() >= announced) {
            let present = self.all_sectors()?;
            sectors.retain(|sector| present.contains(sector));
        }
        sectors.iter().for_each(|&sector| self.suggest(sector, &NDEF_KEY));
        Ok(sectors)
    }

    /// Whether the sector is as sold, or as a format that was cut short left it.
    fn is_blank(&mut self, formatted: Formatted) -> Result<bool> {
        let access = self.conditions(formatted.sector)?.access;
        let key_a = self.key(formatted.sector, KeyType::A)?;
        let is = |bits, key| access == bits && key_a == Some(Key::new(key));
        let is_untouched = is(AccessBits::FACTORY, FACTORY_KEY)
            && self.key(formatted.sector, KeyType::B)? == Some(Key::new(FACTORY_KEY));
        let is_begun =
            is(formatted.access, formatted.key_a) && formatted.sector != Part::First.sector();
        Ok(is_untouched || is_begun)
    }

    /// The trailer with its keys as they are, and read-only for good.
    fn frozen_trailer(&mut self, sector: Sector, flags: u8) -> Result<Option<Step>> {
        let Conditions { access, user_byte } = self.conditions(sector)?;
        if access == AccessBits::READ_ONLY {
            return Ok(None);
        }
        let block = sector.trailer();
        let key_a =
            self.key(sector, KeyType::A)?.ok_or_else(|| denied("lock", block, KeyTypes::A))?;
        let key_b =
            self.key(sector, KeyType::B)?.ok_or_else(|| denied("lock", block, KeyTypes::B))?;
        let trailer = classic::trailer(
            key_a.bytes(),
            AccessBits::READ_ONLY,
            user_byte | flags,
            key_b.bytes(),
        );
        Ok(Some(Step::new(block.into(), trailer)))
    }
}

impl StreamTag for Classic<'_> {
    fn area(&mut self, _: &mut Memory) -> Result<Area> {
        let sectors = self.ndef_sectors()?;
        if self.state(Part::First.sector()).conditions.is_none() {
            self.card.check()?;
            let problem = "no key opens sector 0, so the card holds no public NDEF message";
            return Err(unsupported(problem).with_remedy(Remedy::GiveKey));
        }
        let problem =
            if self.has_broken_directory { Problem::BrokenDirectory } else { Problem::Unformatted };
        Ok(mad::ndef_area(&sectors).ok_or(problem)?)
    }

    fn confine(&mut self, stream: &mut Stream, _: &Memory) -> Result<bool> {
        let first = (stream.start.min(stream.area.bytes.end - 1) / BLOCK_LEN) as u8;
        let Conditions { access, user_byte } = self.conditions(Sector::of(first))?;
        let is_shut = access.block(first).is_some_and(|rights| rights.write == KeyTypes::Neither);
        Ok(user_byte & NDEF_READ_ONLY != NDEF_READ_ONLY && !is_shut)
    }

    fn create(&mut self, how: Formatting) -> Result<()> {
        let sectors = self.all_sectors()?;
        let count = sectors.len() as u8;
        let trailers: Vec<_> = sectors.iter().map(|&sector| Formatted::of(sector, count)).collect();
        for &formatted in &trailers {
            let sign =
                format!("sector {} has its own keys or access bits", formatted.sector.number());
            how.check_unused((!self.is_blank(formatted)?).then_some(sign))?;
        }
        let application =
            |sector| if sectors.contains(&sector) { mad::NDEF } else { mad::NOT_APPLICABLE };
        let empty = tlv::wrap(&[]).unwrap_or_default();
        let mut groups = vec![Step::run(Sector::of(4).first_block().into(), &empty, BLOCK_LEN)];
        for part in Part::announced(Part::user_byte(count)) {
            groups.push(Step::run(
                part.blocks().start.into(),
                &part.encode(application),
                BLOCK_LEN,
            ));
        }
        let data_blocks =
            (1..=sectors[sectors.len() - 1].trailer()).filter(|&block| !classic::is_trailer(block));
        how.check_empty(self, data_blocks.map(usize::from), &groups.concat())?;
        let ndef_sectors = trailers.iter().filter(|it| it.key_a == NDEF_KEY).map(|it| it.sector);
        let area = mad::ndef_area(&ndef_sectors.collect::<Vec<_>>());
        how.check_stream(area.ok_or(Problem::Unformatted)?, &empty)?;
        // Sector 0 announces the directory, so the card is unformatted until the very last write.
        groups.extend(trailers.into_iter().rev().map(|formatted| vec![formatted.step()]));
        writing::write_in_order(self, groups, || {
            (how.announce)(&format!(
                "writing the directory and the trailers of all {count} sectors: \
                 key A becomes the public one of the NFC Forum, key B the factory key"
            ));
        })
    }

    fn freeze(&mut self, _: &Stream, _: &Memory) -> Result<()> {
        let mut steps = Vec::new();
        for sector in self.ndef_sectors()? {
            steps.extend(self.frozen_trailer(sector, NDEF_READ_ONLY)?);
        }
        // A directory that other applications are listed in is theirs too.
        let is_ours =
            |entry: &(Sector, u16)| entry.1 == mad::NDEF || entry.1 <= mad::NOT_APPLICABLE;
        if self.directory()?.iter().all(is_ours) {
            for part in self.directory_parts()? {
                steps.extend(self.frozen_trailer(part.sector(), 0)?);
            }
        }
        writing::write(self, steps)
    }
}
