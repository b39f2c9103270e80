//! What a format cannot hold of an image.

use super::{Format, raw};
use crate::dump::family::{self, Family};
use crate::dump::setting::Setting;
use crate::dump::{CardImage, Warning};
use crate::wire::kind::CardKind;

/// What every Ultralight and NTAG answers, and the flag of a counter that was never torn.
const TYPE2_ANSWERS: (Option<u16>, Option<u8>) = (Some(0x0044), Some(0x00));
const NOT_TORN: u8 = 0xBD;

/// Finds what was lost by reading the file back, so that no format can hide a loss.
pub fn find(image: &CardImage, format: Format, bytes: &[u8]) -> Vec<Warning> {
    let nothing = || CardImage::new(CardKind::Unknown, &[]);
    let kept = CardImage::parse(bytes).map_or_else(|_| nothing(), |(kept, _)| kept);
    let pairs = || image.memory.iter().zip(kept.memory.iter());
    let unknown = image.memory.unknown_count();
    let zeroed = match format {
        Format::Raw => unknown,
        _ => pairs().filter(|(was, is)| was.is_none() && is.is_some()).count(),
    };
    let is_for_proxmark =
        matches!(format, Format::Eml | Format::Json) && Family::of(image.kind).is_mifare();
    let is_gap_cut = format != Format::Raw
        && Family::of(kept.kind) == Family::of(image.kind)
        && pairs().any(|(was, is)| was.is_some() && was != is);
    let mut lost = parts_lost(image, &kept);
    lost.extend(is_gap_cut.then_some("the memory after the first gap"));
    let is_gapped = |blocks: &std::ops::Range<usize>| {
        image.memory.get(16 * (blocks.end - 1)..16 * blocks.end).is_none()
    };
    let trailers = family::sectors(image.kind).filter(is_gapped).count();
    let warnings = [
        (zeroed > 0).then_some(Warning::UnknownAsZeros(zeroed)),
        (is_for_proxmark && unknown > zeroed).then(|| Warning::UnknownMarked(unknown - zeroed)),
        (trailers > 0 && (format == Format::Raw || is_for_proxmark))
            .then_some(Warning::ZerosInTrailers(trailers)),
        (!lost.is_empty()).then_some(Warning::NotStored(lost)),
    ];
    warnings.into_iter().flatten().collect()
}

/// The names of what `image` has beside its memory, and `kept` has not.
fn parts_lost(image: &CardImage, kept: &CardImage) -> Vec<&'static str> {
    fn lacks<T: PartialEq>(was: &Option<T>, is: &Option<T>) -> bool {
        was.is_some() && was != is
    }
    let (family, answers) = (Family::of(image.kind), (image.atqa, image.sak));
    let counts = |image: &CardImage| image.counters.map(Option::unwrap_or_default);
    let torn =
        |image: &CardImage| image.tearing.map(|it| it.filter(|it| ![0, NOT_TORN].contains(it)));
    let [was, is] = [image, kept].map(|it| it.vicinity.clone().unwrap_or_default());
    let numbers =
        [&was, &is].map(|it| [it.dsfid, it.afi, it.ic_reference].map(Option::unwrap_or_default));
    let lacks_setting = |setting: &Setting| was.setting(*setting) != is.setting(*setting);
    let parts = [
        ("the kind of card", kept.kind != image.kind),
        ("the UID", !image.uid.is_empty() && kept.uid != image.uid),
        (
            "what marks the file as a dump, without which nearwire cannot open it as this card again",
            Family::of(kept.kind) != family,
        ),
        ("the size of a block", was.block_len != is.block_len),
        (
            "the ATQA and SAK",
            (lacks(&image.atqa, &kept.atqa) || lacks(&image.sak, &kept.sak))
                && (family, answers) != (Family::Type2, TYPE2_ANSWERS),
        ),
        ("the ATS", lacks(&image.ats, &kept.ats)),
        (
            "the version",
            image.version.is_some() && raw::type2_version(image) != raw::type2_version(kept),
        ),
        (
            "the signature",
            image.signature.is_some_and(|bytes| bytes != kept.signature.unwrap_or_default()),
        ),
        ("the counters", counts(kept) != counts(image)),
        ("the tearing flags", torn(kept) != torn(image)),
        ("the count of wrong passwords", kept.failed_passwords != image.failed_passwords),
        ("the proof that the password is zeros", image.has_zero_secret && !kept.has_zero_secret),
        ("the header ROM", lacks(&image.header_rom, &kept.header_rom)),
        ("the DSFID, AFI and IC reference", numbers[0] != numbers[1]),
        ("the locks", was.locked != is.locked),
        ("the chip's passwords and settings", was.settings.keys().any(lacks_setting)),
        ("the PMm", lacks(&image.pmm, &kept.pmm)),
        ("the system code", lacks(&image.system_code, &kept.system_code)),
        ("the system blocks", kept.system_blocks.is_empty() && !image.system_blocks.is_empty()),
        ("the other services", kept.services != image.services),
    ];
    parts.into_iter().filter(|part| part.1).map(|part| part.0).collect()
}
