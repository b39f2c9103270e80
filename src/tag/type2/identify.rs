//! Which chip a Type 2 tag has. They all give the same ATR.

use super::Type2;
use crate::error::Result;
use crate::tag::Certainty;
use crate::tag::problem::unless_declined;
use crate::wire::codec::whole;
use crate::wire::kind::CardKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{CONTAINER_PAGE, Chip, Request};

#[derive(Debug, Clone)]
pub struct Model {
    pub chip: Chip,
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

    pub(super) fn chip(&mut self) -> Result<Chip> {
        match &self.model {
            Some(model) => Ok(model.chip),
            None => Ok(self.model()?.chip),
        }
    }

    fn find_model(&mut self) -> Result<Model> {
        let version = unless_declined(self.link.request(Request::GetVersion))?;
        self.link.tries_fast_read &= version.is_some();
        let told = match &version {
            Some(version) => Chip::with_version(version),
            None if unless_declined(self.link.request(Request::StartAuth))?.is_some() => {
                // The tag now waits for the other half of the authentication.
                self.link.reselect()?;
                Chip::of(CardKind::MifareUltralightC, 0)
            }
            None => None,
        };
        if let Some(chip) = told {
            return Ok(Model { chip, certainty: Certainty::Certain, version });
        }
        let page = unless_declined(self.link.read_plain(CONTAINER_PAGE..CONTAINER_PAGE + 1))?;
        let container = page.and_then(|page| whole(Container::parse, &page));
        let size = container.map(|container| container.size);
        // A chip that gives a version of its own is not one of the table, whatever its size.
        let guess = if version.is_none() { self.guess(size)? } else { None };
        self.link.card()?.check()?;
        Ok(match guess {
            Some(chip) => Model { chip, certainty: Certainty::Likely, version },
            None => Model { chip: Chip::unlisted(size), certainty: Certainty::Family, version },
        })
    }

    /// The memory's end decides, since a wrong capability container must not send writes into
    /// the lock bits. The container decides where a password hides that end.
    fn guess(&mut self, container_size: Option<u8>) -> Result<Option<Chip>> {
        let declared =
            Chip::ALL.iter().copied().find(|chip| Some(chip.container_size) == container_size);
        let Some(pages) = self.measure()? else { return Ok(declared) };
        let mut alike = Chip::ALL.iter().copied().filter(|chip| chip.readable_pages() == pages);
        Ok(match (alike.next(), alike.next()) {
            (Some(smallest), _) if smallest == Chip::ALL[0] => declared.or(Some(smallest)),
            (Some(ev1), Some(ntag)) => {
                // Only an EV1 has a virtual card type, in its second configuration page.
                let page = unless_declined(self.link.read_plain(pages - 3..pages - 2))?;
                Some(if page.is_some_and(|page| page[1] == 0) { ntag } else { ev1 })
            }
            (only, _) => only,
        })
    }

    /// The number of pages, if the memory ends where that of a known chip does.
    fn measure(&mut self) -> Result<Option<usize>> {
        let mut sizes: Vec<_> = Chip::ALL.iter().map(|chip| chip.readable_pages()).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let mut has_page = |page: usize| {
            let data = unless_declined(self.link.read_plain(page..page + 1))?;
            // Some clones start over at page 0 instead of refusing.
            Ok(data.is_some_and(|data| !self.link.is_first_page(&data)))
        };
        for size in sizes {
            // Asked twice, so that one lost frame does not pass for the end of the memory.
            if !has_page(size)? && !has_page(size)? {
                return has_page(size - 1).map(|is_end| is_end.then_some(size));
            }
        }
        Ok(None)
    }
}
