//! Reading and writing pages, and what forbids a write.

use std::ops::Range;

use zeroize::Zeroizing;

use super::Type2;
use super::link::PAGES_PER_READ;
use crate::dump::CardImage;
use crate::error::Result;
use crate::tag::Certainty;
use crate::tag::blocks::{Blocks, Geometry, Role};
use crate::tag::problem::{Problem, unless_declined};
use crate::tag::restore::{MAY_BE_UNREAD, wrong_image};
use crate::wire::hex;
use crate::wire::tag::type2::{
    self, CONTAINER_PAGE, Chip, Config, FIRST_DYNAMIC_PAGE, MOST_PAGES, PAGE_LEN, PageRole,
    STATIC_LOCK_PAGE,
};

pub const PAGES: Geometry = Geometry { cell: "page", cell_len: PAGE_LEN, block_len: PAGE_LEN };

fn chip_of(image: &CardImage) -> Option<Chip> {
    Chip::of(image.kind, image.memory.len() / PAGE_LEN)
}

/// The first protected page that a chip's first configuration page names.
fn auth0(chip: Chip, page: &[u8]) -> usize {
    page[if chip.key_config_page().is_some() { 0 } else { 3 }].into()
}

fn auth0_page(chip: Chip) -> Option<usize> {
    chip.config_page().or(chip.key_config_page())
}

impl Type2<'_> {
    /// Lock or configuration pages, read once; `None` if a password hides them.
    pub(super) fn guard<const N: usize>(
        &mut self,
        first: Option<usize>,
    ) -> Result<Option<[u8; N]>> {
        let Some(first) = first else { return Ok(None) };
        let pages = first..first + N / PAGE_LEN;
        if !self.asked.contains(&first) {
            if let Some(data) = unless_declined(self.fetch(pages.clone()))? {
                self.guards.set(PAGE_LEN * first, &data);
            }
            self.asked.push(first);
        }
        Ok(self.guards.get(PAGES.bytes(pages)).and_then(|bytes| bytes.try_into().ok()))
    }

    pub(super) fn forget_guards(&mut self) {
        (self.asked, self.guards) = Default::default();
    }

    pub(super) fn config(&mut self) -> Result<Option<Config>> {
        let first = self.chip()?.config_page();
        Ok(self.guard(first)?.map(Config))
    }

    /// Why the tag would refuse to write `page`.
    pub(super) fn obstacle(&mut self, page: usize) -> Result<Option<&'static str>> {
        let chip = self.chip()?;
        let is_locked = match chip.dynamic_lock_bit(page) {
            Some(bit) => self
                .guard(chip.dynamic_lock_page())?
                .is_some_and(|bits| u32::from_le_bytes(bits) & bit != 0),
            None if page >= FIRST_DYNAMIC_PAGE => false,
            None => self
                .guard(Some(STATIC_LOCK_PAGE))?
                .is_some_and(|bits| type2::is_statically_locked(bits, page)),
        };
        let is_frozen =
            chip.role(page) == PageRole::Config && self.config()?.is_some_and(Config::is_locked);
        let is_protected = self.link.password.is_none()
            && match self.guard::<8>(auth0_page(chip))? {
                Some(config) => page >= auth0(chip, &config),
                // Reads are protected too, and the pages that can be read have been.
                None => auth0_page(chip).is_some_and(|hidden| page >= hidden),
            };
        Ok(match (is_locked || is_frozen, is_protected) {
            (true, _) => Some("it is locked for good"),
            (_, true) if chip.config_page().is_none() => Some("it is protected by a 3DES key"),
            (_, true) => Some("it is protected; give the tag's --password"),
            _ => None,
        })
    }
}

impl Blocks for Type2<'_> {
    fn geometry(&self) -> Geometry {
        PAGES
    }

    /// A READ wraps around at the end of the memory, so the tag itself would not object.
    fn reach(&mut self, end: usize) -> Result<()> {
        if end <= Chip::ALL[0].pages {
            return Ok(());
        }
        let model = self.model()?;
        PAGES.check_end(
            end,
            if model.certainty == Certainty::Family { MOST_PAGES } else { model.chip.pages },
        )
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        let chip = if cell < Chip::ALL[0].pages { Chip::ALL[0] } else { self.chip()? };
        Ok(match chip.role(cell) {
            PageRole::User => Role::User,
            role @ PageRole::Uid => Role::Fixed(role.to_string()),
            role => Role::Permanent(role.to_string()),
        })
    }

    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>> {
        let data = self.link.read(cells.clone())?;
        // A READ also wraps around at the first protected page, and gives page 0 in its place.
        for (page, content) in cells.zip(data.chunks(PAGE_LEN)) {
            if page > 0 && self.link.is_first_page(content) {
                self.link.read_plain(page..page + 1)?;
            }
        }
        Ok(data)
    }

    fn read_ahead(&self, cell: usize) -> usize {
        cell + PAGES_PER_READ
    }

    /// Each kind of page goes before those that could lock it, and AUTH0 goes last.
    fn stage(&self, cell: usize) -> usize {
        let chip = self.model.as_ref().map_or(Chip::ALL[0], |model| model.chip);
        match chip.role(cell) {
            PageRole::User => 0,
            PageRole::Container => 1,
            PageRole::DynamicLock => 2,
            PageRole::StaticLock => 3,
            PageRole::Config if auth0_page(chip) == Some(cell) => 6,
            PageRole::Config => 5,
            _ => 4,
        }
    }

    fn is_checkable(&mut self, cell: usize, wanted: &[u8]) -> Result<bool> {
        let chip = self.chip()?;
        Ok(match chip.role(cell) {
            role if role.is_secret() => false,
            PageRole::Counter => false,
            PageRole::Config if auth0_page(chip) == Some(cell) => {
                self.link.password.is_some() || auth0(chip, wanted) > cell
            }
            _ => self.config()?.is_none_or(|config| {
                let (mirror, page) = (config.mirror(chip), PAGES.bytes(cell..cell + 1));
                mirror.is_empty() || mirror.end <= page.start || page.end <= mirror.start
            }),
        })
    }

    /// Lock bits are set by the ones in a write, and share their pages with fixed bytes.
    fn holds(&mut self, cell: usize, found: &[u8], wanted: &[u8]) -> Result<bool> {
        let has_bits =
            |bytes: Range<usize>| bytes.into_iter().all(|at| found[at] & wanted[at] == wanted[at]);
        Ok(match self.chip()?.role(cell) {
            PageRole::StaticLock => has_bits(2..4),
            PageRole::DynamicLock => has_bits(0..3),
            _ => found == wanted,
        })
    }

    fn check_permission(&mut self, cell: usize, wanted: &[u8]) -> Result<()> {
        let mut reason = self.obstacle(cell)?.map(str::to_owned);
        if cell == CONTAINER_PAGE
            && let Some(now) = self.guard::<4>(Some(cell))?
            && now.iter().zip(wanted).any(|(now, wanted)| now & !wanted != 0)
        {
            reason =
                Some(format!("it holds {}, and its bits cannot be cleared", hex::encode(&now)));
        }
        reason.map_or(Ok(()), |reason| {
            Err(Problem::Unwritable { place: PAGES.name(cell), reason }.into())
        })
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        let role = self.chip()?.role(first);
        let page = Zeroizing::new(data.try_into().unwrap_or_default());
        if role != PageRole::User {
            self.forget_guards();
        }
        let outcome = self.link.write(first, *page);
        if role == PageRole::Password && self.link.password.is_some() {
            // After a failure nobody knows which one holds, and a wrong one may be counted.
            self.link.password = outcome.is_ok().then_some(page);
        }
        outcome
    }

    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        let chip = self.chip()?;
        match chip_of(image).or((image.kind == chip.kind).then_some(chip)) {
            Some(source) if source.user_pages().end <= chip.user_pages().end => Ok(()),
            _ => Err(wrong_image(image, chip.kind)),
        }
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        let chip = self.chip()?;
        let source = chip_of(image).unwrap_or(chip);
        let secrets = (0..source.pages).filter(|&page| source.role(page).is_secret());
        let pages: Option<Vec<_>> =
            secrets.map(|page| image.memory.get(PAGES.bytes(page..page + 1))).collect();
        // Tools that could not read a password store zeros for it.
        let has_secret = pages.is_some_and(|pages| pages.iter().any(|page| *page != [0; 4]));
        let protects = auth0_page(source).is_some_and(|page| {
            image
                .memory
                .get(PAGES.bytes(page..page + 1))
                .is_none_or(|data| auth0(source, data) < source.pages)
        });
        // No chip has zeros from its configuration to its end, so these start where a password did.
        let rest = &image.memory.zero_filled()[PAGE_LEN * cell..];
        let is_unread = auth0_page(source)
            .is_some_and(|page| cell <= page && page < image.memory.len() / PAGE_LEN)
            && image.memory.byte(PAGE_LEN * cell).is_some()
            && rest.iter().all(|&byte| byte == 0);
        Ok(match source.role(cell) {
            _ if is_unread => Some(MAY_BE_UNREAD),
            PageRole::User | PageRole::Uid => None,
            _ if source != chip => Some("not user memory, and from another chip"),
            PageRole::Counter => Some("counter, which can only be added to"),
            role if role.is_secret() && !has_secret => {
                Some("password or key, not known in the dump")
            }
            PageRole::Config if protects && !has_secret => {
                Some("protection whose password or key is not in the dump")
            }
            _ => None,
        })
    }
}
