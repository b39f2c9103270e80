//! What the pages that a tag shows are evidence of, where no version vouches for its chip.
//!
//! A capability container may claim too much, and a password may hide the end of the memory. So a
//! page counts as user memory only if it lies before NXP's lock and configuration pages, or if it
//! is claimed and is also well short of the last page that can be read.

use super::chip::Series;
use super::{CONTAINER_PAGE, Chip, FIRST_DYNAMIC_PAGE, PAGE_LEN, area};
use crate::wire::codec::whole;
use crate::wire::tag::container::Container;

type Page = [u8; PAGE_LEN];

/// What the last byte of NXP's dynamic lock page reads as.
const LOCK_PAGE_FILLER: u8 = 0xBD;
/// A lock page, two of configuration, a password and its acknowledgement.
const SHORTEST_TAIL: usize = 5;
/// That of an NTAG I2C plus, and that of an Ultralight AES.
const LONG_TAIL: usize = 8;
const LONGEST_TAIL: usize = 20;

/// A chip, and how much of it is beyond doubt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub chip: Chip,
    /// No page from here on is written as user memory, whatever the chip would have there.
    pub user_end: usize,
    pub is_size_known: bool,
    pub are_locks_known: bool,
}

/// What the tag said when it was asked for its version.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Claim {
    NotAsked,
    NoVersion,
    /// Its version is that of this chip, but from another maker.
    Like(Chip),
    Unlisted,
}

/// Whether `pages` start with NXP's lock page and two configuration pages.
pub fn starts_tail(pages: &[u8]) -> bool {
    matches!(pages.as_chunks::<PAGE_LEN>().0, [[.., LOCK_PAGE_FILLER], first, second, ..] if is_config(first, second))
}

fn is_config(first: &Page, second: &Page) -> bool {
    matches!((first, second), ([_, 0, ..], [_, 0 | 5, 0, 0]))
}

/// Whether `first`, which is page number `page`, could hold AUTH0 and `second` the rest.
#[cfg(feature = "formats")]
pub fn may_be_config(page: usize, first: &Page, second: &Page) -> bool {
    page >= FIRST_DYNAMIC_PAGE && first[3] != 0 && is_config(first, second)
}

/// The same as [`starts_tail`] on a chip whose lock page has no filler.
fn starts_bare_tail(pages: &[Page]) -> bool {
    matches!(pages, [_, first @ [.., 1..=0xFF], second, [0, 0, 0, 0] | [0xFF, 0xFF, 0xFF, 0xFF], [.., 0, 0], ..]
        if is_config(first, second))
}

struct Evidence<'a> {
    pages: &'a [Page],
    container: Option<Container>,
    /// The page before the configuration.
    tail: Option<usize>,
    /// Where a Lock Control TLV puts the lock bits.
    named_lock: Option<usize>,
    /// The first page that looks like NXP's lock page.
    marked_lock: Option<usize>,
}

impl<'a> Evidence<'a> {
    fn of(memory: &'a [u8]) -> Self {
        let (pages, _) = memory.as_chunks();
        let container = pages.get(CONTAINER_PAGE).and_then(|page| whole(Container::parse, page));
        let starts =
            || (SHORTEST_TAIL..=LONG_TAIL).rev().filter_map(|len| pages.len().checked_sub(len));
        let starts = || starts().filter(|&page| page + 1 >= FIRST_DYNAMIC_PAGE);
        let tail = starts().find(|&page| starts_tail(pages[page..].as_flattened()));
        let tail = tail.or_else(|| starts().find(|&page| starts_bare_tail(&pages[page..])));
        let byte =
            |at: usize| Ok(memory.get(at).copied().unwrap_or(crate::wire::tag::tlv::TERMINATOR));
        let stream = container.and_then(|container| area(container).scan(byte).ok());
        let named =
            stream.iter().flat_map(|stream| &stream.locks).map(|lock| lock.address / PAGE_LEN);
        let is_marked = |&page: &usize| match pages[page] {
            [0, 0, 0, LOCK_PAGE_FILLER] => true,
            [.., LOCK_PAGE_FILLER] => {
                tail == Some(page) || tail.is_none() && page + LONG_TAIL >= pages.len()
            }
            _ => false,
        };
        let marked_lock = (FIRST_DYNAMIC_PAGE..pages.len()).find(is_marked);
        Self {
            pages,
            container,
            tail,
            named_lock: named.filter(|&page| page >= FIRST_DYNAMIC_PAGE).min(),
            marked_lock,
        }
    }

    fn claimed_end(&self) -> Option<usize> {
        self.container.map(|container| area(container).bytes.end / PAGE_LEN)
    }

    fn user_end(&self) -> usize {
        let (end, claimed) = (self.pages.len(), self.claimed_end().unwrap_or(0));
        let by_place = match (self.tail, self.marked_lock) {
            (Some(tail), _) => tail,
            (None, Some(lock)) => lock.min(claimed),
            // Two claims that agree come from someone who knew the chip.
            _ if self.named_lock == Some(claimed) && claimed <= end => claimed,
            _ => claimed.min(end.saturating_sub(LONGEST_TAIL)),
        };
        let locks = self.named_lock.into_iter().chain(self.marked_lock);
        locks.fold(by_place, usize::min).max(FIRST_DYNAMIC_PAGE)
    }

    fn allows_lock_at(&self, page: Option<usize>) -> bool {
        [self.named_lock, self.marked_lock].into_iter().flatten().all(|lock| Some(lock) == page)
    }

    fn shows_lock_at(&self, page: Option<usize>) -> bool {
        page.is_some() && [self.named_lock, self.marked_lock].contains(&page)
    }

    /// Whether all of `chip` is in sight, and nothing speaks against it.
    fn shows(&self, chip: Chip, may_hide: bool) -> bool {
        let fits = self.claimed_end().is_none_or(|end| end <= chip.user_pages().end);
        chip.readable_pages() == self.pages.len()
            && match chip.config_page() {
                Some(config) => self.tail == Some(config - 1),
                None if chip == Chip::SMALLEST => fits || !may_hide,
                None => {
                    let lock = chip.dynamic_lock_page();
                    let may_be_ntag =
                        self.tail.is_some() || lock.is_some_and(|it| self.ends_at_auth0(it));
                    let is_in_doubt = !self.shows_lock_at(lock) && self.may_have_long_tail();
                    !may_be_ntag && !is_in_doubt && fits && self.allows_lock_at(lock)
                }
            }
    }

    /// Whether lock and configuration pages seem to start too early for any known chip of this size.
    fn may_have_long_tail(&self) -> bool {
        let first = self.pages.len().saturating_sub(LONGEST_TAIL).max(FIRST_DYNAMIC_PAGE);
        (first..self.pages.len()).any(|page| starts_bare_tail(&self.pages[page..]))
    }

    /// Whether the page after `lock` reads as an NTAG's whose password hides all further pages.
    fn ends_at_auth0(&self, lock: usize) -> bool {
        self.pages.get(lock + 1).is_some_and(|page| usize::from(page[3]) == self.pages.len())
    }

    /// Only an EV1 has a virtual card type, in its second configuration page.
    fn has_card_type(&self) -> bool {
        self.tail.is_some_and(|tail| self.pages[tail + 2][1] != 0)
    }

    /// Whether this may be `chip` with a password that hides its end.
    fn starts(&self, chip: Chip) -> bool {
        let shows_filler = chip
            .dynamic_lock_page()
            .is_none_or(|lock| lock >= self.pages.len() || self.marked_lock == Some(lock));
        let is_cut = self.pages.len() < chip.pages && self.tail.is_none();
        is_cut
            && shows_filler
            && chip.config_page().is_some()
            && self.allows_lock_at(chip.dynamic_lock_page())
    }
}

impl Layout {
    /// Of a chip that is known.
    pub fn of(chip: Chip) -> Self {
        Self { chip, user_end: chip.user_pages().end, is_size_known: true, are_locks_known: true }
    }

    /// `memory` is all that the tag shows, from page 0 on.
    pub fn surveyed(memory: &[u8], claim: Claim) -> Self {
        let seen = Evidence::of(memory);
        let (end, user_end, may_hide) =
            (seen.pages.len(), seen.user_end(), claim != Claim::NoVersion);
        let candidates = match &claim {
            Claim::NotAsked | Claim::NoVersion => Chip::ALL,
            Claim::Like(chip) => std::slice::from_ref(chip),
            Claim::Unlisted => &[],
        };
        let shown = candidates.iter().filter(|&&chip| seen.shows(chip, may_hide));
        if let Some(&chip) =
            shown.min_by_key(|chip| (chip.series == Series::Ev1) != seen.has_card_type())
        {
            return Self::of(chip);
        }
        let is_declared =
            |chip: &Chip| seen.container.is_some_and(|it| it.size == chip.container_size);
        let hidden =
            candidates.iter().find(|&&chip| may_hide && is_declared(&chip) && seen.starts(chip));
        if let Some(&chip) = hidden {
            let is_marked = seen.marked_lock.is_some();
            let user_end =
                if is_marked { chip.user_pages().end } else { user_end.min(chip.user_pages().end) };
            let are_locks_known = seen.shows_lock_at(chip.dynamic_lock_page());
            return Self { user_end, are_locks_known, ..Self::of(chip) };
        }
        let are_locks_known = seen.shows_lock_at(seen.tail) && seen.allows_lock_at(seen.tail);
        let chip = match seen.tail {
            // No layout has a lock page with no page of its own to lock.
            Some(tail) if tail != FIRST_DYNAMIC_PAGE => {
                Chip::like_nxp(end, tail.max(FIRST_DYNAMIC_PAGE), are_locks_known)
            }
            _ => {
                let claimed = seen.claimed_end().filter(|_| may_hide).unwrap_or(0);
                Chip::surveyed(end.max(claimed).max(FIRST_DYNAMIC_PAGE), user_end, Series::Plain)
            }
        };
        Self { chip, user_end, is_size_known: seen.tail.is_some(), are_locks_known }
    }
}
