//! How the first release told a chip without its version. Its traces hold just these commands.

use super::Type2;
use crate::error::Result;
use crate::tag::problem::unless_declined;
use crate::wire::codec::whole;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{CONTAINER_PAGE, Chip, Claim, Layout};

impl Type2<'_> {
    /// `None` unless such a trace is being replayed.
    pub(super) fn first_release_layout(&mut self, claim: Claim) -> Result<Option<Layout>> {
        if !self.link.route.handle().port().device().description().replays_first_release {
            return Ok(None);
        }
        let page = unless_declined(self.link.read_plain(CONTAINER_PAGE..CONTAINER_PAGE + 1))?;
        let size =
            page.and_then(|page| whole(Container::parse, &page)).map(|container| container.size);
        let guess = if matches!(claim, Claim::NotAsked | Claim::NoVersion) {
            self.guess(size)?
        } else {
            None
        };
        Ok(Some(Layout::of(guess.unwrap_or(Chip::unlisted(size)))))
    }

    /// The memory's end decides, or the container where a password hides that end.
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
