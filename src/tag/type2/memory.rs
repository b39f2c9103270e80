//! Reading and writing pages, and what forbids a write.

use std::ops::Range;

use zeroize::Zeroizing;

use super::Type2;
use super::link::PAGES_PER_READ;
use crate::dump::{CardImage, Memory};
use crate::error::{Remedy, Result};
use crate::tag::blocks::{Blocks, Geometry, Role};
use crate::tag::problem::unless_declined;
use crate::tag::restore::wrong_image;
use crate::wire::codec::whole;
use crate::wire::hex;
use crate::wire::kind::CardKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{
    self, CONTAINER_PAGE, Chip, Claim, Config, FIRST_DYNAMIC_PAGE, Layout, MOST_PAGES, Mirror,
    PAGE_LEN, PageRole, STATIC_LOCK_PAGE,
};

pub const PAGES: Geometry = Geometry { cell: "page", cell_len: PAGE_LEN, block_len: PAGE_LEN };

/// The chip that `image` is of. An unlisted one is taken for the `target` if it is no larger.
fn source_chip(image: &CardImage, target: Chip) -> Option<Chip> {
    let pages = image.memory.len() / PAGE_LEN;
    Chip::of(image.kind, pages).or_else(|| match image.kind {
        CardKind::MifareUltralight if !target.is_listed && pages <= target.pages => Some(target),
        CardKind::MifareUltralight => {
            Some(Layout::surveyed(image.memory.zero_filled(), Claim::Unlisted).chip)
        }
        _ => None,
    })
}

/// Whether what `image` has in `lock_page` makes `page` read-only.
fn locks(chip: Chip, image: &CardImage, lock_page: usize, page: usize) -> bool {
    let content = image.memory.get(PAGES.bytes(lock_page..lock_page + 1));
    let Some(&bits) = content.and_then(<[u8]>::first_chunk) else { return false };
    match chip.role(lock_page) {
        PageRole::StaticLock => type2::is_statically_locked(bits, page),
        PageRole::Container => whole(Container::parse, &bits).is_some_and(Container::is_read_only),
        PageRole::DynamicLock => {
            chip.dynamic_lock_bit(page).is_some_and(|bit| u32::from_le_bytes(bits) & bit != 0)
        }
        _ => false,
    }
}

/// The first protected page that a chip's first configuration page names.
pub fn auth0(chip: Chip, page: &[u8]) -> usize {
    page[if chip.key_config_page().is_some() { 0 } else { 3 }].into()
}

const NEEDS_PASSWORD: &str = "it is protected";
const NEEDS_KEY: &str = "it is protected by a 3DES key";
/// The lock page of an NTAG213, and of most clones that claim to be larger.
const SMALL_NTAG_LOCK_PAGE: usize = 0x28;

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

    /// Some clones count their pages round, so that a larger chip's last pages seem to be there.
    fn is_smaller_than_glimpsed(&mut self) -> Result<bool> {
        let pages = self.guard::<12>(self.glimpsed.map(|_| SMALL_NTAG_LOCK_PAGE))?;
        Ok(pages.is_some_and(|pages| type2::starts_tail(&pages)))
    }

    pub(super) fn is_locked(&mut self, page: usize) -> Result<bool> {
        let chip = self.chip()?;
        Ok(match chip.dynamic_lock_bit(page) {
            Some(bit) => self
                .guard(chip.dynamic_lock_page())?
                .is_some_and(|bits| u32::from_le_bytes(bits) & bit != 0),
            None if page >= FIRST_DYNAMIC_PAGE => false,
            None => self
                .guard(Some(STATIC_LOCK_PAGE))?
                .is_some_and(|bits| type2::is_statically_locked(bits, page)),
        })
    }

    /// Why the tag would refuse to write `page`.
    pub(super) fn obstacle(&mut self, page: usize) -> Result<Option<&'static str>> {
        let (chip, is_locked) = (self.chip()?, self.is_locked(page)?);
        let is_frozen =
            chip.role(page) == PageRole::Config && self.config()?.is_some_and(Config::is_locked);
        let is_protected = self.link.secret.is_none()
            && match self.guard::<8>(chip.protection_page())? {
                Some(config) => page >= auth0(chip, &config),
                // Reads are protected too, and the pages that can be read have been.
                None => chip.protection_page().is_some_and(|hidden| page >= hidden),
            };
        Ok(match (is_locked || is_frozen, is_protected) {
            (true, _) => Some("it is locked for good"),
            (_, true) if chip.key_config_page().is_some() => Some(NEEDS_KEY),
            (_, true) if chip.config_page().is_none() => {
                Some("it is protected by an AES key, and those are not supported")
            }
            (_, true) => Some(NEEDS_PASSWORD),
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
        if end <= Chip::SMALLEST.pages {
            return Ok(());
        }
        let Layout { chip, is_size_known, .. } = self.model()?.layout;
        PAGES.check_end(end, if is_size_known && chip.is_listed { chip.pages } else { MOST_PAGES })
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        let layout = if cell < Chip::SMALLEST.pages {
            Layout::of(Chip::SMALLEST)
        } else {
            self.model()?.layout
        };
        Ok(match layout.chip.role(cell) {
            PageRole::User if cell >= layout.user_end => {
                Role::Permanent(PageRole::Unknown.to_string())
            }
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

    fn effect(&mut self, cell: usize, wanted: &[u8]) -> Result<Option<String>> {
        Ok(super::order::effect(self.chip()?, cell, wanted))
    }

    fn mirror(&mut self) -> Result<Range<usize>> {
        let chip = self.chip()?;
        Ok(self.config()?.and_then(|config| config.mirror(chip)).map_or(0..0, Mirror::bytes))
    }

    fn expect(&mut self, wanted: &Memory) {
        self.protection_change = self.protection_change_of(wanted);
    }

    fn stage(&self, cell: usize) -> usize {
        self.stage_of(cell)
    }

    fn is_checkable(&mut self, cell: usize, wanted: &[u8]) -> Result<bool> {
        let chip = self.chip()?;
        Ok(match chip.role(cell) {
            role if role.is_secret() => false,
            PageRole::Counter => false,
            PageRole::Config if chip.protection_page() == Some(cell) => {
                self.link.secret.is_some() || auth0(chip, wanted) > cell
            }
            _ => {
                let (mirror, page) = (self.mirror()?, PAGES.bytes(cell..cell + 1));
                mirror.end <= page.start || page.end <= mirror.start
            }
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
        if cell >= SMALL_NTAG_LOCK_PAGE
            && self.model.is_none()
            && self.is_smaller_than_glimpsed()?
        {
            let reason = "the chip has its configuration there, though its container claims more";
            return Err(PAGES.unwritable(cell, reason));
        }
        let mut reason = self.obstacle(cell)?.map(str::to_owned);
        if cell == CONTAINER_PAGE
            && let Some(now) = self.guard::<4>(Some(cell))?
            && now.iter().zip(wanted).any(|(now, wanted)| now & !wanted != 0)
        {
            reason =
                Some(format!("it holds {}, and its bits cannot be cleared", hex::encode(&now)));
        }
        reason.map_or(Ok(()), |reason| {
            let remedy = match &reason[..] {
                NEEDS_PASSWORD => Some(Remedy::GivePassword),
                NEEDS_KEY => Some(Remedy::GiveKey),
                _ => None,
            };
            Err(PAGES.unwritable(cell, reason).with_remedy(remedy))
        })
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        let chip = self.chip()?;
        if chip.role(first) != PageRole::User {
            self.forget_guards();
        }
        // A new secret is proved before anything relies on it, and then opens the remaining pages.
        let protects = chip.protection_page() == Some(first) && auth0(chip, data) < chip.pages;
        if let Some(secret) =
            self.protection_change.secret.take_if(|_| protects && self.link.frames().is_ok())
        {
            self.link.reselect()?;
            self.link.open(secret)?;
        }
        let outcome = self.link.write(first, *Zeroizing::new(data.try_into().unwrap_or_default()));
        let secrets = chip.secret_pages();
        if secrets.contains(&first)
            && self.link.secret.is_some()
            && (outcome.is_err() || first + 1 == secrets.end)
        {
            // After a failure nobody knows which one holds, and a wrong one may be counted.
            self.link.secret = self.protection_change.secret.clone().filter(|_| outcome.is_ok());
        }
        outcome
    }

    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        let chip = self.model()?.layout.chip;
        match source_chip(image, chip) {
            Some(source) if source.user_pages().end <= chip.user_pages().end => Ok(()),
            _ => Err(wrong_image(image, chip.kind)),
        }
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        let chip = self.chip()?;
        let source = source_chip(image, chip).unwrap_or(chip);
        let is_vouched =
            |pages: Range<usize>| !pages.is_empty() && image.vouches_for(PAGES.bytes(pages));
        // A tag shows its password as zeros, and so does every dump that was read from one.
        let secret = image.memory.get(PAGES.bytes(source.secret_pages())).unwrap_or_default();
        let has_secret = is_vouched(source.secret_pages())
            && (image.has_zero_secret || secret.iter().any(|&byte| byte != 0));
        let protects = source.protection_page().is_some_and(|page| {
            image
                .memory
                .get(PAGES.bytes(page..page + 1))
                .is_none_or(|data| auth0(source, data) < source.pages)
        });
        Ok(match source.role(cell) {
            PageRole::User | PageRole::Uid => None,
            PageRole::Unknown => Some("may be the configuration of a chip that is not known"),
            _ if source != chip => Some("not user memory, and from another chip"),
            _ if source
                .user_pages()
                .any(|page| locks(source, image, cell, page) && !is_vouched(page..page + 1)) =>
            {
                Some("would lock pages that are not known in the dump")
            }
            PageRole::Counter => Some("counter, which can only be added to"),
            PageRole::Reserved => Some("reserved"),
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
