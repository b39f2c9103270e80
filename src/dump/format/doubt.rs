//! Zeros that may stand for what a tool could not read, in the formats that have no other mark.

use std::ops::Range;

use crate::dump::family::{self, Family};
use crate::dump::{CardImage, Memory, Warning};
use crate::wire::acs::KeyType;
use crate::wire::tag::classic::{self, AccessBits, BLOCK_LEN, KEY_A, KEY_B, Sector};
use crate::wire::tag::type2::{Chip, PAGE_LEN};

/// Forgets what no card can hold, and marks as doubtful what one could.
pub fn mark(image: &mut CardImage, warnings: &mut Vec<Warning>) {
    match Family::of(image.kind) {
        Family::Classic => {
            // No card has a trailer of zeros.
            let all = Sector::all(classic::sector_count(image.kind).unwrap_or(0));
            let (unread, others): (Vec<_>, Vec<_>) =
                all.partition(|sector| image.memory.is_zero(sector.bytes()));
            warnings.extend((!unread.is_empty()).then_some(Warning::UnreadSectors(unread.len())));
            unread.into_iter().for_each(|sector| image.memory.forget(sector.bytes()));
            image.doubtful =
                others.into_iter().flat_map(|sector| in_sector(&image.memory, sector)).collect();
        }
        Family::Type2 => {
            let chip = family::type2_layout(image);
            image.doubtful =
                chip.and_then(|chip| in_pages(&image.memory, chip)).into_iter().collect();
        }
        _ => {}
    }
}

/// A key of zeros, even one that the card would show: libnfc writes that for a key that it never
/// tried. Also the zeros in a block that only such a key could have read.
fn in_sector(memory: &Memory, sector: Sector) -> Vec<Range<usize>> {
    let trailer = classic::address(sector.trailer());
    let field = |key: Range<usize>| trailer + key.start..trailer + key.end;
    let keys = [(KeyType::A, field(KEY_A)), (KeyType::B, field(KEY_B))];
    let (zeros, known): (Vec<_>, Vec<_>) =
        keys.into_iter().partition(|key| memory.is_zero(key.1.clone()));
    let access = memory
        .get(trailer..trailer + BLOCK_LEN)
        .and_then(|bytes| AccessBits::of_trailer(bytes).ok());
    let was_shut = |&block: &u8| {
        let rights = access.and_then(|access| access.block(block));
        rights
            .map_or(known.is_empty(), |rights| !known.iter().any(|key| rights.read.contains(key.0)))
    };
    let blocks = sector
        .data_blocks()
        .filter(was_shut)
        .map(|block| classic::address(block)..classic::address(block) + BLOCK_LEN);
    blocks
        .filter(|block| memory.is_zero(block.clone()))
        .chain(zeros.into_iter().map(|key| key.1))
        .collect()
}

/// A password or key of zeros, and all zeros at the end if they take in the configuration. No chip
/// has those, so they start where a password stopped the tool.
fn in_pages(memory: &Memory, chip: Chip) -> Option<Range<usize>> {
    let last = memory.zero_filled().iter().rposition(|&byte| byte != 0);
    let zeros_from = last.map_or(0, |last| (last + 1).next_multiple_of(PAGE_LEN));
    if zeros_from <= PAGE_LEN * chip.protection_page()? {
        return Some(zeros_from..memory.len());
    }
    let mut secret = (0..chip.pages).filter(|&page| chip.role(page).is_secret());
    let first = secret.next()?;
    Some(PAGE_LEN * first..PAGE_LEN * (secret.next_back().unwrap_or(first) + 1))
        .filter(|bytes| memory.is_zero(bytes.clone()))
}
