//! Works out the card from its memory, where a file says no more.

use super::problem::Problem;
use crate::dump::family::{self, Family};
use crate::dump::{CardImage, Memory, Vicinity, Warning};
use crate::wire::codec::{whole, xor};
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::{ACCESS, AccessBits};
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::{Chip, Claim, Layout, MOST_PAGES, PAGE_LEN};
use crate::wire::tag::type3::Attributes;
use crate::wire::tag::type5;

/// A 1K, and two hidden sectors.
pub const CLASSIC_EV1_SIZE: usize = 1152;

const NXP: u8 = 0x04;
const FELICA_LITE_SIZE: usize = 240;
/// Of NXP's ICODE, TI's Tag-it, and ST's LRI, M24LR and ST25.
const VICINITY_SIZES: [usize; 10] = [32, 112, 128, 160, 256, 316, 320, 512, 2048, 8192];

/// A Classic card with this memory, and the identity that its block 0 gives.
pub fn classic(kind: CardKind, mut memory: Memory, warnings: &mut Vec<Warning>) -> CardImage {
    if (kind, memory.len()) == (CardKind::MifareClassic1k, CLASSIC_EV1_SIZE) {
        warnings.push(Warning::LeftOut("sectors 16 and 17, with the signature of a Classic EV1"));
    }
    memory.resize(family::classic_size(kind));
    let mut image = CardImage::new(kind, &[]);
    if let Some(block) = memory.get(0..16) {
        let has_check_byte = xor(&block[..5]) == 0;
        let answers = |at: usize, size_bits: u8| {
            let is_atqa = matches!(block[at + 1] ^ size_bits, 0x02 | 0x04) && block[at + 2] == 0;
            is_atqa.then(|| (u16::from(block[at + 1]), block[at] & 0x7F))
        };
        // A seven-byte UID has no check byte; the ATQA after it gives it away.
        let (length, answers) = match (answers(5, 0x00), answers(7, 0x40)) {
            (short, long @ Some(_)) if short.is_none() || !has_check_byte => (7, long),
            (None, None) if !has_check_byte && block[0] == 0x04 => (7, None),
            (short, _) => (4, short),
        };
        image.uid = block[..length].to_vec();
        // Cloned cards may store any ATQA and SAK in block 0, so they are kept only if the SAK
        // names this kind of card.
        (image.atqa, image.sak) =
            answers.filter(|found| CardKind::from_sak(found.1) == kind).unzip();
        if block == [0; 16] {
            warnings.push(Warning::BlankFirstBlock);
        } else if length == 4 && !has_check_byte {
            warnings.push(Warning::WrongCheckByte);
        }
    }
    image.memory = memory;
    image
}

/// The Classic kind that block 0 claims.
pub fn claimed_classic(memory: &Memory) -> Option<CardKind> {
    let claims =
        |&kind: &CardKind| classic(kind, memory.slice(0..16), &mut Vec::new()).sak.is_some();
    family::CLASSIC_KINDS.into_iter().find(claims)
}

/// The smallest Classic card that holds a dump which may lack its last sectors.
pub fn partial_classic(memory: &Memory) -> Result<CardKind, Problem> {
    let claimed = claimed_classic(memory).map_or(0, family::classic_size);
    let needed = match memory.len().max(claimed) {
        // Nothing says Mini, and the 1K is far more common.
        ..320 | CLASSIC_EV1_SIZE => 1024,
        size => size,
    };
    let holds = |&kind: &CardKind| family::classic_size(kind) >= needed;
    family::CLASSIC_KINDS.into_iter().find(holds).ok_or(Problem::Size(memory.len()))
}

fn access_bytes(memory: &Memory) -> impl Iterator<Item = [u8; 3]> {
    let trailers = family::sectors(CardKind::MifareClassic4k).map(|blocks| 16 * (blocks.end - 1));
    trailers.filter_map(|at| memory.get(at + ACCESS.start..at + ACCESS.end)?.try_into().ok())
}

fn has_access_bits(memory: &Memory) -> bool {
    access_bytes(memory).any(|bits| AccessBits::from_bytes(bits).is_ok())
}

/// Whether some sector has access bits, or else the memory is that of a card which no key opened.
pub fn looks_classic(memory: &Memory) -> bool {
    let (first, rest) = memory.zero_filled().split_at(memory.len().min(16));
    let has_uid = first.get(..5).is_some_and(|uid| xor(uid) == 0 && uid != [0; 5])
        || claimed_classic(memory).is_some();
    // An ISO 15693 tag of a Classic's size may hold data in its first 16 bytes alone.
    let unused = if VICINITY_SIZES.contains(&memory.len()) { memory.zero_filled() } else { rest };
    let is_unread = access_bytes(memory).all(|bits| bits == [0; 3])
        && (has_uid || unused.iter().all(|&byte| byte == 0))
        && vicinity(memory).is_none();
    is_unread || has_access_bits(memory)
}

/// An ISO 15693 tag, if the memory starts with a Type 5 capability container. It does not give the UID.
pub fn vicinity(memory: &Memory) -> Option<CardImage> {
    let (_, container) = type5::Container::parse(memory.zero_filled()).ok()?;
    let is_sound = container.is_supported()
        && container.area().start < memory.len()
        && memory.len().is_multiple_of(4);
    let image = || CardImage::of_vicinity(&[], memory.clone(), Vicinity::default());
    (is_sound && !has_type2_uid(memory, 0)).then(image)
}

/// Files give the UID of an ISO 15693 tag from either end. An image has `E0` last.
pub fn vicinity_uid(mut uid: Vec<u8>) -> Vec<u8> {
    if uid.first() == Some(&0xE0) && uid.last() != Some(&0xE0) {
        uid.reverse();
    }
    uid
}

/// Gives `image` the UID that its file names apart from the memory.
pub fn name_uid(image: &mut CardImage, uid: Vec<u8>, warnings: &mut Vec<Warning>) {
    let is_stored = !image.uid.is_empty() && !warnings.contains(&Warning::BlankFirstBlock);
    let stored = if Family::of(image.kind) == Family::Classic {
        image.memory.get(0..uid.len())
    } else {
        Some(&image.uid[..])
    };
    warnings.extend((is_stored && stored != Some(&uid)).then_some(Warning::UidDiffers));
    image.uid = uid;
}

/// Whether a Type 2 UID with both its check bytes starts at `at`.
pub fn has_type2_uid(memory: &Memory, at: usize) -> bool {
    memory.get(at..at + 9).is_some_and(|uid| xor(&uid[..4]) == 0x88 && xor(&uid[4..]) == 0)
}

/// A Type 2 tag with this memory. `version` decides the chip, else `named`, else the size.
pub fn type2(
    mut memory: Memory,
    version: Option<Vec<u8>>,
    named: Option<Chip>,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let version = version.filter(|version| version.iter().any(|&byte| byte != 0));
    let pages = memory.len() / PAGE_LEN;
    // Another maker's chip may not have the size that its version claims.
    let fits =
        |chip: &Chip| version.as_deref().is_some_and(Chip::is_vouched_for) || pages <= chip.pages;
    let told = version.as_deref().and_then(Chip::with_version).filter(fits);
    let is_unlisted = version.is_some()
        && has_type2_uid(&memory, 0)
        && (Chip::SMALLEST.pages..=MOST_PAGES).contains(&pages);
    let chip = match named.filter(|chip| !chip.is_listed).or(told).or(named) {
        Some(chip) => chip,
        None => type2_by_size(&memory, warnings)
            .or(is_unlisted.then(|| Chip::of_pages(pages)))
            .or_else(|| of_odd_size(&memory, warnings))
            .ok_or(Problem::Size(memory.len()))?,
    };
    // Tools pad a rare chip to a size that they know, and go on past the first sector of an NTAG I2C.
    let has_more = memory.zero_filled().iter().skip(chip.size()).any(|&byte| byte != 0);
    if Chip::RARE.contains(&chip) && (!has_more || chip.has_sectors()) {
        warnings.extend(
            has_more.then_some(Warning::LeftOut("the pages after the chip's first sector")),
        );
        memory.resize(chip.size().min(memory.len()));
    }
    if memory.len() > chip.size() {
        return Err(Problem::field(
            "the memory",
            format!("at most {} bytes on a {}", chip.size(), chip.kind),
        ));
    }
    if memory.len() < family::size_without_secrets(chip) {
        warnings.push(Warning::Incomplete(chip.size() - memory.len()));
    }
    memory.resize(chip.size());
    let uid = memory.get(0..9).map(|start| [&start[..3], &start[4..8]].concat());
    if uid.is_some() && !has_type2_uid(&memory, 0) {
        warnings.push(Warning::WrongCheckByte);
    }
    Ok(CardImage { memory, version, ..CardImage::new(chip.kind, &uid.unwrap_or_default()) })
}

fn type2_by_size(memory: &Memory, warnings: &mut Vec<Warning>) -> Option<Chip> {
    let fits =
        |chip: &Chip| [chip.size(), family::size_without_secrets(*chip)].contains(&memory.len());
    let mut chips: Vec<_> = Chip::ALL.iter().copied().filter(fits).collect();
    // An Ultralight EV1 has its virtual card type, never 0, in the second configuration page.
    let is_ev1 = |chip: &Chip| memory.byte(chip.size() - 11) != Some(0);
    chips.sort_by_key(|chip| (chip.kind == CardKind::MifareUltralightEv1) != is_ev1(chip));
    if let [taken, other, ..] = chips[..] {
        warnings.push(Warning::AmbiguousKind { taken: taken.kind, other: other.kind });
    }
    // A reader that cannot ask for the version reads as far as the capability container says.
    let declared = || {
        let container = whole(Container::parse, memory.get(12..16)?)?;
        Some(Chip::unlisted(Some(container.size))).filter(|chip| chip.size() == memory.len())
    };
    let is_rare = |chip: &Chip| {
        let size = memory.byte(14);
        chip.size() == memory.len() && (size == Some(0) || size == Some(chip.container_size))
    };
    let rare = || Chip::RARE.iter().copied().find(is_rare);
    let surveyed = || {
        let has_tail = Layout::surveyed(memory.zero_filled(), Claim::Unlisted).is_size_known;
        has_tail
            .then(|| Chip::of_pages(memory.len() / PAGE_LEN))
            .filter(|chip| chip.size() == memory.len())
    };
    chips.first().copied().or_else(rare).or_else(declared).or_else(surveyed)
}

/// An unknown chip, unless the memory is the start of an NTAG's.
fn of_odd_size(memory: &Memory, warnings: &mut Vec<Warning>) -> Option<Chip> {
    let pages = memory.len() / PAGE_LEN;
    let declared = memory.byte(14).and_then(Chip::ntag_of_size);
    let is_cut = memory.byte(0) == Some(NXP) && declared.is_some_and(|chip| pages < chip.pages);
    let fits = (Chip::SMALLEST.pages..=MOST_PAGES).contains(&pages);
    (fits && !is_cut && has_type2_uid(memory, 0)).then(|| {
        warnings.push(Warning::UnknownSize(memory.len()));
        Chip::of_pages(pages)
    })
}

/// An ISO 15693 tag or a FeliCa Lite without NDEF, in whose memory no byte is fixed.
pub fn by_size_alone(memory: &Memory, warnings: &mut Vec<Warning>) -> Option<CardImage> {
    let is_start_of_other =
        has_type2_uid(memory, 0) || claimed_classic(memory).is_some() || has_access_bits(memory);
    let (kind, vicinity) = match memory.len() {
        _ if is_start_of_other => return None,
        FELICA_LITE_SIZE => (CardKind::Felica, None),
        size if VICINITY_SIZES.contains(&size) => (CardKind::Iso15693, Some(Vicinity::default())),
        _ => return None,
    };
    warnings.push(Warning::KindBySize(kind));
    Some(CardImage { memory: memory.clone(), vicinity, ..CardImage::new(kind, &[]) })
}

/// A Topaz tag, if the memory has its size and has the UID block locked or a capability container.
pub fn topaz(memory: &Memory) -> Option<CardImage> {
    // The reply to "read all" starts with the header ROM, and some tools keep it.
    let (header, memory) = match memory.len() {
        120 => ([0x11, 0x48], memory.clone()),
        512 => ([0x12, 0x4C], memory.clone()),
        // Proxmark saves its own structure: header ROM, UID and size, the memory, and two pointers.
        140 | 152 if memory.get(2..9) == memory.get(12..19) => {
            (memory.get(0..2)?.try_into().ok()?, memory.slice(12..132))
        }
        122 | 514 => (memory.get(0..2)?.try_into().ok()?, memory.slice(2..memory.len())),
        _ => return None,
    };
    let is_topaz = memory.byte(8) == Some(0xE1)
        || memory.get(112..114).is_some_and(|locks| locks[0] & 1 == 1 && locks[1] & 0x60 == 0x60);
    let image = CardImage::new(CardKind::Topaz, memory.get(0..7)?);
    is_topaz.then_some(CardImage { memory, header_rom: Some(header), ..image })
}

/// A FeliCa card, if the memory starts with a Type 3 attribute block. It does not give the IDm.
pub fn felica(memory: &Memory) -> Option<CardImage> {
    let is_felica = memory.len().is_multiple_of(16)
        && whole(Attributes::parse, memory.get(0..16)?)?.is_supported();
    is_felica.then(|| CardImage { memory: memory.clone(), ..CardImage::new(CardKind::Felica, &[]) })
}
