//! Which chip a Type 2 tag has. They all give the same ATR.

use super::Type2;
use super::link::PAGES_PER_READ;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::first_release::type2_layout;
use crate::tag::Certainty;
use crate::tag::problem::unless_declined;
use crate::wire::apdu::StatusWord;
use crate::wire::kind::CardKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{
    Chip, Claim, Config, Layout, MOST_PAGES, PAGE_LEN, Request, starts_tail,
};

#[derive(Debug, Clone)]
pub struct Model {
    pub layout: Layout,
    pub certainty: Certainty,
    pub version: Option<Vec<u8>>,
}

impl Type2<'_> {
    pub(super) fn model(&mut self) -> Result<Model> {
        let model = match self.model.take() {
            Some(model) => model,
            None => self.find_model()?,
        };
        Ok(self.model.insert(model).clone())
    }

    /// As far as it is known without asking.
    pub(super) fn known_layout(&self) -> Option<Layout> {
        self.model.as_ref().map(|model| model.layout).or(self.glimpsed.map(Layout::of))
    }

    /// Enough of the model for a write to user memory.
    pub(super) fn layout(&mut self) -> Result<Layout> {
        self.known_layout().map_or_else(|| Ok(self.model()?.layout), Ok)
    }

    pub(super) fn chip(&mut self) -> Result<Chip> {
        Ok(self.layout()?.chip)
    }

    /// Looks for an NTAG's lock and configuration pages where its container implies them. That one
    /// READ spares a write the version, which costs a power cycle on the readers with a session.
    pub(super) fn infer_chip_from_container(&mut self, container: Container) -> Result<()> {
        let chip = Chip::ntag_of_size(container.size).filter(|_| self.known_layout().is_none());
        let Some((chip, lock)) = chip.and_then(|chip| Some((chip, chip.dynamic_lock_page()?)))
        else {
            return Ok(());
        };
        let tail =
            unless_declined(self.link.read_few(lock..lock + 3))?.filter(|tail| starts_tail(tail));
        // What a mirror covers depends on the very product.
        let has_no_mirror =
            |tail: &Vec<u8>| tail[PAGE_LEN..].try_into().is_ok_and(|it| !Config(it).may_mirror());
        if let Some(tail) = tail.filter(has_no_mirror) {
            self.guards.set(PAGE_LEN * lock, &tail);
            self.asked.extend([lock, lock + 1]);
            self.glimpsed = Some(chip);
            self.link.suit_reads_to_writing();
        }
        Ok(())
    }

    /// A refusal asks for the password until the chip is known. An Ultralight C has a key instead.
    pub(in crate::tag) fn correct_remedy(&mut self, error: Error) -> Error {
        let may_be_keyed = error.remedy() == Some(Remedy::GivePassword) && self.model.is_none();
        if may_be_keyed && self.link.request(Request::StartAuth).is_ok() {
            // The refusal is the error to report, whatever becomes of the half authentication.
            drop(self.link.reselect());
            self.link.note_keyed_chip();
            return error.with_remedy(Remedy::GiveKey);
        }
        error
    }

    fn find_model(&mut self) -> Result<Model> {
        let version = self.link.request(Request::GetVersion);
        let was_asked = !version.as_ref().is_err_and(|it| it.kind() == ErrorKind::Unsupported);
        let version = unless_declined(version)?;
        self.link.tries_fast_read &= version.is_some();
        let told = match &version {
            Some(version) => Chip::with_version(version),
            None if unless_declined(self.link.request(Request::StartAuth))?.is_some() => {
                // The tag now waits for the other half of the authentication.
                self.link.reselect()?;
                self.link.note_keyed_chip();
                Chip::of(CardKind::MifareUltralightC, 0)
            }
            None => None,
        };
        let claim = match (told, &version) {
            (Some(chip), Some(version)) if !Chip::is_vouched_for(version) => Claim::Like(chip),
            (Some(chip), _) => {
                return Ok(Model {
                    layout: Layout::of(chip),
                    certainty: Certainty::Certain,
                    version,
                });
            }
            (None, Some(_)) => Claim::Unlisted,
            (None, None) if was_asked => Claim::NoVersion,
            (None, None) => Claim::NotAsked,
        };
        let port = self.link.route.handle().port().clone();
        let mut read = |page| {
            let data = unless_declined(self.link.read_plain(page..page + 1))?;
            // Some clones start over at page 0 instead of refusing.
            Ok(data.filter(|data| !self.link.is_first_page(data)))
        };
        let layout = match type2_layout(port.device().description(), claim, &mut read)? {
            Some(layout) => layout,
            None => Layout::surveyed(&self.survey()?, claim),
        };
        self.link.card()?.check()?;
        let certainty = if layout.chip.is_listed { Certainty::Likely } else { Certainty::Family };
        Ok(Model { layout, certainty, version })
    }

    /// Reads until the memory starts over or the tag refuses. A refusal costs a power cycle, so
    /// each READ starts at a page that the last one has shown.
    fn survey(&mut self) -> Result<Vec<u8>> {
        let mut pages: Vec<[u8; PAGE_LEN]> = Vec::new();
        while pages.len() < MOST_PAGES {
            let first = pages.len().saturating_sub(1);
            let Some(data) = self.four_pages(first)? else {
                // An NTAG I2C gives zeros for pages that it lacks.
                pages.truncate(first);
                for _ in 2..PAGES_PER_READ {
                    if pages.last() == Some(&[0; PAGE_LEN])
                        && self.four_pages(pages.len() - 1)?.is_none()
                    {
                        pages.pop();
                    }
                }
                break;
            };
            if data.len() < PAGE_LEN * PAGES_PER_READ {
                return self.survey_by_pages();
            }
            pages.truncate(first);
            pages.extend(data.as_chunks().0);
            let starts_over = |&page: &usize| pages.starts_with(&pages[page..]);
            if let Some(end) = (first + 1..pages.len()).find(starts_over)
                && self.ends_at(&pages[..end])?
            {
                pages.truncate(end);
                break;
            }
        }
        pages.truncate(MOST_PAGES);
        Ok(pages.into_flattened())
    }

    /// The same on a reader that gives less than a whole READ, and so hides the starting over.
    fn survey_by_pages(&mut self) -> Result<Vec<u8>> {
        let mut pages: Vec<[u8; PAGE_LEN]> = Vec::new();
        while pages.len() < MOST_PAGES {
            let data = self.four_pages(pages.len())?;
            let Some(&page) = data.as_deref().and_then(<[u8]>::first_chunk) else { break };
            // Some clones start over at page 0 instead of refusing.
            if pages.first() == Some(&page) && self.starts_over_after(&pages)? {
                break;
            }
            pages.push(page);
        }
        Ok(pages.into_flattened())
    }

    fn starts_over_after(&mut self, pages: &[[u8; PAGE_LEN]]) -> Result<bool> {
        let next = pages.len()..(pages.len() + PAGES_PER_READ).min(MOST_PAGES);
        let found = unless_declined(self.link.read_few(next))?;
        Ok(found.is_some_and(|found| pages.as_flattened().starts_with(&found)))
    }

    /// Whether what followed `pages` was page 0 itself, and no copy of it in user memory.
    fn ends_at(&mut self, pages: &[[u8; PAGE_LEN]]) -> Result<bool> {
        let memory = pages.as_flattened();
        if pages.len() >= MOST_PAGES || Layout::surveyed(memory, Claim::NotAsked).is_size_known {
            return Ok(true);
        }
        // Some clones start over at page 0 instead of refusing.
        Ok(self
            .four_pages(pages.len())?
            .is_none_or(|next| next.starts_with(&memory[..memory.len().min(next.len())])))
    }

    fn four_pages(&mut self, first: usize) -> Result<Option<Vec<u8>>> {
        match self.link.read_plain(first..first + PAGES_PER_READ) {
            // A reader that reads nothing, or withholds pages, must not make the tag seem small.
            Err(error)
                if error.kind() == ErrorKind::Unsupported
                    && (first == 0 || error.status_word() == Some(StatusWord(0x6A82))) =>
            {
                Err(error)
            }
            data => unless_declined(data),
        }
    }
}
