//! What the driver does differently while it replays a trace of the first release.
//!
//! A replay bears with most differences by itself. It cannot with these, since the trace lacks
//! what the card would have answered to today's commands.

use std::collections::BTreeSet;

use crate::device::ProductQuirks;
use crate::error::Result;
use crate::transport::Description;
use crate::wire::codec::whole;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{CONTAINER_PAGE, Chip, Claim, Layout};

/// The first release knew only the rate limits of other makers' readers.
pub fn product_quirks(description: &Description) -> ProductQuirks {
    let quirks = ProductQuirks::of(description);
    if description.replays_first_release { quirks.only_rate_limit() } else { quirks }
}

/// The first release gave every other maker's contactless reader the same commands.
pub fn knows_makers(description: &Description) -> bool {
    !description.replays_first_release
}

/// The first release never asked a card whether its ATR named it rightly.
pub fn trusts_every_atr(description: &Description) -> bool {
    description.replays_first_release
}

/// Reads one page of a Type 2 tag. `None` if the tag has no such page.
type ReadPage<'a> = &'a mut dyn FnMut(usize) -> Result<Option<Vec<u8>>>;

/// Identifies a Type 2 tag by the pages that the first release read. `None` outside its traces.
pub fn type2_layout(link: &Description, claim: Claim, read: ReadPage) -> Result<Option<Layout>> {
    if !link.replays_first_release {
        return Ok(None);
    }
    let size = read(CONTAINER_PAGE)?.and_then(|it| Some(whole(Container::parse, &it)?.size));
    let has_no_version = matches!(claim, Claim::NotAsked | Claim::NoVersion);
    let guess = if has_no_version { guess(size, read)? } else { None };
    Ok(Some(Layout::of(guess.unwrap_or(Chip::unlisted(size)))))
}

/// The memory's end decides, or the container where a password hides that end.
fn guess(container_size: Option<u8>, read: ReadPage) -> Result<Option<Chip>> {
    let declared = Chip::ALL.iter().copied().find(|it| Some(it.container_size) == container_size);
    let Some(pages) = measure(read)? else { return Ok(declared) };
    let mut alike = Chip::ALL.iter().copied().filter(|chip| chip.readable_pages() == pages);
    Ok(match (alike.next(), alike.next()) {
        (Some(smallest), _) if smallest == Chip::ALL[0] => declared.or(Some(smallest)),
        // Only an EV1 has a virtual card type, in its second configuration page.
        (Some(_), Some(ntag)) if read(pages - 3)?.is_some_and(|page| page[1] == 0) => Some(ntag),
        (first, _) => first,
    })
}

/// The number of pages, if the memory ends where that of a known chip does.
fn measure(read: ReadPage) -> Result<Option<usize>> {
    for size in Chip::ALL.iter().map(|chip| chip.readable_pages()).collect::<BTreeSet<_>>() {
        // Asked twice, so that one lost frame does not pass for the end of the memory.
        if read(size)?.is_none() && read(size)?.is_none() {
            return Ok(read(size - 1)?.map(|_| size));
        }
    }
    Ok(None)
}
