//! Raw images, and the header that Proxmark puts before a Type 2 one.

use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::fill;
use nom::number::complete::{le_u24, u8 as byte};

use super::problem::Problem;
use super::{MAX_CONTENT, identify, keys};
use crate::dump::family;
use crate::dump::{CardImage, Memory, Warning};
use crate::wire::codec::{Parsed, array, whole};
use crate::wire::kind::CardKind;
use crate::wire::tag::type2::Chip;

const HEADER_SIZE: usize = 56;
const OLD_HEADER_SIZE: usize = 48;
const LAST_PAGE_FIELD: usize = 11;
/// An NTAG215 followed by its signature, as some phone apps save it.
const SIGNED_NTAG215_SIZE: usize = 540 + 32;

pub fn read(bytes: &[u8], warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    if bytes.len() > MAX_CONTENT {
        return Err(Problem::Size(bytes.len()));
    }
    let mut image = recognise(bytes.into(), warnings).map_err(|problem| match problem {
        Problem::Size(size) if keys::is_key_table_size(size) => Problem::KeyList,
        other => other,
    })?;
    // No card has a trailer of zeros, so such a sector is one that the tool could not read.
    let sectors = family::sectors(image.kind).map(|blocks| 16 * blocks.start..16 * blocks.end);
    let unread: Vec<_> = sectors.filter(|sector| is_zero(&bytes[sector.clone()])).collect();
    if !unread.is_empty() {
        warnings.push(Warning::UnreadSectors(unread.len()));
    }
    unread.into_iter().for_each(|sector| image.memory.forget(sector));
    Ok(image)
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// The card whose whole memory this is.
pub fn recognise(memory: Memory, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    if let Some(image) = identify::felica(&memory) {
        return Ok(image);
    }
    let has_size = |&kind: &CardKind| family::classic_size(kind) == memory.len();
    if let Some(kind) = family::CLASSIC_KINDS.into_iter().find(has_size) {
        let kind = without_padding(kind, &memory)
            .inspect(|_| warnings.push(Warning::Padded))
            .unwrap_or(kind);
        return Ok(identify::classic(kind, memory, warnings));
    }
    let starts = [0, HEADER_SIZE, OLD_HEADER_SIZE];
    let start = starts.into_iter().find(|&at| identify::has_type2_uid(&memory, at));
    if let (None, Some(image)) = (start, identify::topaz(&memory)) {
        return Ok(image);
    }
    // With wrong check bytes, only the header's page count or the size is left to go by.
    let counted =
        memory.byte(LAST_PAGE_FIELD).map(|last| HEADER_SIZE + 4 * (usize::from(last) + 1));
    let has_header = counted == Some(memory.len()) && memory.byte(0) == Some(0);
    match start.or(has_header.then_some(HEADER_SIZE)) {
        _ if !memory.len().is_multiple_of(4) => Err(Problem::Size(memory.len())),
        Some(start @ 1..) => with_header(&memory, start, warnings),
        None if keys::is_key_table_size(memory.len()) => Err(Problem::Size(memory.len())),
        _ if memory.len() == SIGNED_NTAG215_SIZE => {
            let image = identify::type2(memory.slice(0..540), None, None, warnings)?;
            Ok(CardImage { signature: signature(memory.get(540..memory.len())), ..image })
        }
        _ => identify::type2(memory, None, None, warnings),
    }
}

/// The smaller card that a file of `kind`'s size holds, if the rest is zeros.
fn without_padding(kind: CardKind, memory: &Memory) -> Option<CardKind> {
    let claimed = identify::claimed_classic(memory);
    let rest_is_zero = |&smaller: &CardKind| {
        let rest = memory.get(family::classic_size(smaller)..memory.len());
        rest.is_some_and(|rest| !rest.is_empty() && is_zero(rest))
    };
    let unclaimed = (kind == CardKind::MifareClassic4k).then_some(CardKind::MifareClassic1k);
    claimed.or(unclaimed).filter(rest_is_zero)
}

/// Tools write zeros for a signature that they did not read.
pub fn signature(bytes: Option<&[u8]>) -> Option<[u8; 32]> {
    bytes.filter(|bytes| !is_zero(bytes))?.try_into().ok()
}

#[derive(Default)]
struct Header {
    version: [u8; 8],
    signature: [u8; 32],
    /// Each counter and its tearing flag.
    counters: Option<[(u32, u8); 3]>,
}

impl Header {
    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let mut counters = [(0, 0); 3];
        let counter = |input| (le_u24, byte).parse(input);
        let (input, (version, _, signature, ())) =
            (array, take(4usize), array, fill(counter, &mut counters)).parse(input)?;
        Ok((input, Self { version, signature, counters: Some(counters) }))
    }

    fn parse_old(input: &[u8]) -> Parsed<'_, Self> {
        (array, take(8usize), array)
            .map(|(version, _, signature)| Self { version, signature, counters: None })
            .parse(input)
    }
}

fn with_header(
    memory: &Memory,
    size: usize,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let parser = if size == HEADER_SIZE { Header::parse } else { Header::parse_old };
    let header = memory.get(0..size).and_then(|bytes| whole(parser, bytes)).unwrap_or_default();
    let pages = memory.slice(size..memory.len());
    let mut image = identify::type2(pages, Some(header.version.to_vec()), None, warnings)?;
    image.signature = signature(Some(&header.signature));
    if let (Some(counters), Some(_)) = (header.counters, &image.version) {
        image.counters = counters.map(|counter| Some(counter.0));
        image.tearing = counters.map(|counter| Some(counter.1));
    }
    Ok(image)
}

/// The GET_VERSION reply that files give for `image`: zeros for a chip that has none.
pub fn type2_version(image: &CardImage) -> [u8; 8] {
    let own = image.version.as_deref().and_then(|version| version.try_into().ok());
    let chip = family::type2_chip(image.kind, image.memory.len());
    own.or_else(|| usual_version(chip?)).unwrap_or_default()
}

fn usual_version(chip: Chip) -> Option<[u8; 8]> {
    let product = if chip.kind == CardKind::MifareUltralightEv1 { 3 } else { 4 };
    let subtype = if chip.counters() == (2..3) { 2 } else { 1 };
    let mut replies =
        (0..=u8::MAX).map(|size| [0x00, 0x04, product, subtype, 0x01, 0x00, size, 0x03]);
    replies.find(|reply| Chip::with_version(reply) == Some(chip))
}

/// The header that Proxmark writes before a Type 2 tag's pages.
pub fn header(image: &CardImage) -> Vec<u8> {
    let last_page = (image.memory.len() / 4).saturating_sub(1) as u8;
    let signature = image.signature.unwrap_or_default();
    let mut header = [&type2_version(image)[..], &[0, 0, 0, last_page], &signature].concat();
    for (count, tearing) in image.counters.iter().zip(image.tearing) {
        header.extend(&count.unwrap_or(0).to_le_bytes()[..3]);
        header.push(tearing.unwrap_or(0));
    }
    header
}
