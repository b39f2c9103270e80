//! The pages of a Flipper Ultralight or NTAG dump.

use std::ops::Range;

use super::super::problem::Problem;
use super::super::{doubt, identify, raw};
use super::fields::Fields;
use super::names::TYPE2_NAMES;
use crate::dump::{CardImage, Memory, Warning, family};
use crate::wire::kind::CardKind;
use crate::wire::tag::type2::{Chip, PAGE_LEN};

/// An NTAG I2C plus 2K, with both its sectors and its session registers.
const MOST_PAGES: u16 = 492;
/// A field that only nearwire writes. One Ultralight C key, in Flipper's byte order, looks like the
/// factory key in the tag's order, and this field tells the two apart.
pub const KEY_ORDER: &str = "Nearwire key order";

pub fn read(
    fields: &Fields<'_>,
    name: &str,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let version = fields.bytes("Mifare version")?;
    let named = TYPE2_NAMES.iter().find(|row| row.0.eq_ignore_ascii_case(name));
    let named = named.and_then(|&(_, kind, size)| family::type2_chip(kind, size));
    let chip = named
        .or(version.as_deref().and_then(Chip::with_version))
        .ok_or_else(|| Problem::foreign(name))?;
    let total = fields.number::<u16>("Pages total")?.filter(|&total| total <= MOST_PAGES);
    let pages = chip.pages.max(total.filter(|_| named.is_none()).map_or(0, usize::from));
    let (mut memory, missing) = fields.blocks("Page", pages, PAGE_LEN)?;
    super::note_missing(missing * usize::from(chip.gap().is_empty()), warnings);
    if let Some(read) = fields.number::<u16>("Pages read")? {
        memory.forget(PAGE_LEN * usize::from(read)..memory.len());
    }
    let mut image = identify::type2(with_gap(memory, chip), version, Some(chip), warnings)?;
    if fields.get(KEY_ORDER).is_some() || !has_unswapped_factory_key(image.kind, &image.memory) {
        swap_key_order(image.kind, &mut image.memory);
    }
    doubt::mark(&mut image, warnings);
    image.signature = raw::signature(fields.bytes("Signature")?.as_deref());
    for number in 0..3 {
        let count = fields.number::<u32>(&format!("Counter {number}"))?;
        image.counters[number] = count.map(|count| count & 0xFF_FFFF);
        image.tearing[number] = fields.byte(&format!("Tearing {number}"))?;
    }
    let failures = fields.number::<u32>("Failed authentication attempts")?.unwrap_or(0);
    image.failed_passwords = failures.try_into().unwrap_or(u8::MAX);
    Ok(image)
}

/// Flipper numbers the pages that exist one after the other.
fn with_gap(memory: Memory, chip: Chip) -> Memory {
    let (start, end) = (PAGE_LEN * chip.gap().start, PAGE_LEN * chip.gap().end);
    if start == end {
        return memory;
    }
    let mut spread = memory.slice(0..start);
    spread.paste(end, &memory.slice(start..start + chip.size() - end));
    spread
}

/// Where an Ultralight C has its key.
fn key_bytes(kind: CardKind) -> Option<Range<usize>> {
    let chip = Chip::of(kind, 0).filter(|_| kind == CardKind::MifareUltralightC)?;
    Some(PAGE_LEN * chip.secret_pages().start..chip.size())
}

/// Older firmware and nearwire 0.1.0 stored the factory's key as the tag has it.
pub fn has_unswapped_factory_key(kind: CardKind, memory: &Memory) -> bool {
    key_bytes(kind)
        .and_then(|bytes| memory.get(bytes))
        .is_some_and(|key| key == b"BREAKMEIFYOUCAN!")
}

/// Flipper keeps an Ultralight C's key as the cipher takes it, so each half is the other way round
/// than on the tag.
pub fn swap_key_order(kind: CardKind, memory: &mut Memory) {
    let Some(bytes) = key_bytes(kind) else { return };
    if let Some(mut key) = memory.get(bytes.clone()).map(|it| zeroize::Zeroizing::new(it.to_vec()))
    {
        key.chunks_mut(8).for_each(<[u8]>::reverse);
        memory.set(bytes.start, &key);
    }
}
