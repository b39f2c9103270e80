//! Works out the card from its memory, where a file says no more.

use super::problem::Problem;
use crate::dump::family;
use crate::dump::{CardImage, Memory, Warning};
use crate::wire::codec::{whole, xor};
use crate::wire::kind::CardKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::type2::Chip;
use crate::wire::tag::type3::Attributes;

/// A Classic card with this memory, and the identity that its block 0 gives.
pub fn classic(kind: CardKind, mut memory: Memory, warnings: &mut Vec<Warning>) -> CardImage {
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
        // Clones store anything there, and a wrong SAK would make the card pass for another.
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
        ..320 => 1024,
        size => size,
    };
    let holds = |&kind: &CardKind| family::classic_size(kind) >= needed;
    family::CLASSIC_KINDS.into_iter().find(holds).ok_or(Problem::Size(memory.len()))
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
    let chip = match version.as_deref().and_then(Chip::with_version).or(named) {
        Some(chip) => chip,
        None => type2_by_size(&memory, warnings).ok_or(Problem::Size(memory.len()))?,
    };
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
    chips.first().copied().or_else(declared)
}

/// A Topaz tag, if the memory has its size and has the UID block locked or a capability container.
pub fn topaz(memory: &Memory) -> Option<CardImage> {
    // The reply to "read all" starts with the header ROM, and some tools keep it.
    let (header, memory) = match memory.len() {
        120 => ([0x11, 0x48], memory.clone()),
        512 => ([0x12, 0x4C], memory.clone()),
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
