//! Raw images, and the header that Proxmark puts before a Type 2 one.

use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::fill;
use nom::number::complete::{le_u24, u8 as byte};

use super::problem::{MAX_CONTENT, Problem};
use super::{doubt, identify, keys};
use crate::dump::family;
use crate::dump::setting::Setting;
use crate::dump::{CardImage, Memory, Vicinity, Warning};
use crate::wire::codec::{Parsed, array, whole};
use crate::wire::kind::CardKind;
use crate::wire::tag::type2::Chip;

const HEADER_SIZE: usize = 56;
const OLD_HEADER_SIZE: usize = 48;
const OLD_PACK_FIELD: std::ops::Range<usize> = 13..15;
const LAST_PAGE_FIELD: usize = 11;
/// An NTAG215 followed by its signature, as some phone apps save it.
const SIGNED_NTAG215_SIZE: usize = 540 + 32;

pub fn read(bytes: &[u8], warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    if bytes.len() > MAX_CONTENT {
        return Err(Problem::Size(bytes.len()));
    }
    if let Some(image) = proxmark_vicinity(bytes) {
        return Ok(image);
    }
    let mut image = recognise(bytes.into(), warnings).map_err(|problem| match problem {
        Problem::Size(size) if keys::is_key_table_size(size) => Problem::KeyList,
        other => other,
    })?;
    doubt::mark(&mut image, warnings);
    Ok(image)
}

/// Proxmark saves its own structure for an ISO 15693 tag, at one size whatever the tag's.
fn proxmark_vicinity(bytes: &[u8]) -> Option<CardImage> {
    /// Of each version: the bytes of the count of blocks, and the room for their locks.
    const VERSIONS: [(usize, usize); 3] = [(1, 64), (1, 160), (2, 256)];
    const ROOM_FOR_DATA: usize = 2048;
    const STATE_LEN: usize = 6;
    let (
        uid,
        [dsfid, dsfid_lock, afi, afi_lock, block_len],
        count,
        ic,
        locks,
        data,
        (_, password, _),
    ) = VERSIONS.into_iter().find_map(|(count_len, room_for_locks)| {
        let (count, locks) = (take(count_len), take(room_for_locks));
        let random_password_state = (array::<2>, array::<4>, take(STATE_LEN));
        whole(
            (array::<8>, array, count, byte, locks, take(ROOM_FOR_DATA), random_password_state),
            bytes,
        )
    })?;
    let blocks = count.iter().rfold(0, |count, &byte| count << 8 | usize::from(byte));
    let block_len = usize::from(block_len);
    let mut vicinity =
        Vicinity::with_locks(block_len, locks.get(..blocks)?).filter(|_| uid[7] == 0xE0)?;
    (vicinity.dsfid, vicinity.afi, vicinity.ic_reference) = (Some(dsfid), Some(afi), Some(ic));
    vicinity.note(Setting::DSFID_LOCK, &[dsfid_lock & 1]);
    vicinity.note(Setting::AFI_LOCK, &[afi_lock & 1]);
    vicinity.note(Setting::PROXMARK_PASSWORD, &password);
    Some(CardImage::of_vicinity(&uid, data.get(..block_len * blocks)?.into(), vicinity))
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// The card whose whole memory this is.
pub fn recognise(memory: Memory, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let earlier = warnings.len();
    by_content(memory.clone(), warnings).or_else(|problem| {
        warnings.truncate(earlier);
        identify::by_size_alone(&memory, warnings).ok_or(problem)
    })
}

pub fn by_content(memory: Memory, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    if let Some(image) = identify::felica(&memory) {
        return Ok(image);
    }
    let is_type2 = identify::has_type2_uid(&memory, 0)
        && (memory.byte(12) == Some(0xE1) || identify::claimed_classic(&memory).is_none());
    let size = if memory.len() == identify::CLASSIC_EV1_SIZE { 1024 } else { memory.len() };
    let has_size = |&kind: &CardKind| family::classic_size(kind) == size && !is_type2;
    let by_size = family::CLASSIC_KINDS.into_iter().find(has_size);
    if let Some(kind) = by_size.filter(|_| identify::looks_classic(&memory)) {
        let smaller = without_padding(kind, &memory).filter(|_| size == memory.len());
        let kind = smaller.inspect(|_| warnings.push(Warning::Padded)).unwrap_or(kind);
        return Ok(identify::classic(kind, memory, warnings));
    }
    if let Some(image) = identify::vicinity(&memory) {
        return Ok(image);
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
        None if let Some(kind) = by_size => Err(Problem::Content(kind)),
        None if keys::is_key_table_size(memory.len()) => Err(Problem::Size(memory.len())),
        _ if is_signed_ntag215(&memory) => {
            let image = identify::type2(memory.slice(0..540), None, None, warnings)?;
            Ok(CardImage { signature: signature(memory.get(540..memory.len())), ..image })
        }
        Some(_) => identify::type2(memory, None, None, warnings),
        // With no UID to go by, it takes NXP's code or a sound page 3.
        None => {
            let is_type2 = matches!(memory.byte(0), None | Some(0x00 | 0x04))
                || matches!(memory.get(12..14), Some([0xE1, 0x10] | [0, 0]));
            let image = identify::type2(memory, None, None, warnings)?;
            if is_type2 { Ok(image) } else { Err(Problem::Content(image.kind)) }
        }
    }
}

/// By its container, an amiibo's, or the fixed byte of its lock page.
fn is_signed_ntag215(memory: &Memory) -> bool {
    memory.len() == SIGNED_NTAG215_SIZE
        && (matches!(memory.byte(14), Some(0x3E | 0xFF)) || memory.byte(523) == Some(0xBD))
}

/// The smaller card that a file of `kind`'s size holds, if the rest is zeros.
fn without_padding(kind: CardKind, memory: &Memory) -> Option<CardKind> {
    let claimed = identify::claimed_classic(memory);
    let rest_is_zero = |&smaller: &CardKind| {
        let rest = family::classic_size(smaller)..memory.len();
        !rest.is_empty() && memory.is_zero(rest)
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
    // A header that counts these very pages shows that the file is not cut short.
    let count = pages.len() / 4;
    let is_whole = size == HEADER_SIZE
        && count >= Chip::SMALLEST.pages
        && memory.byte(LAST_PAGE_FIELD).map(usize::from) == Some(count - 1);
    let mut read =
        |chip| identify::type2(pages.clone(), Some(header.version.to_vec()), chip, warnings);
    let mut image = match read(None) {
        Err(Problem::Size(_)) if is_whole => read(Some(Chip::of_pages(count))),
        outcome => outcome,
    }?;
    if size == OLD_HEADER_SIZE && memory.get(OLD_PACK_FIELD).is_some_and(|pack| !is_zero(pack)) {
        warnings.push(Warning::LeftOut("the header's password acknowledgement and tearing flags"));
    }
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
    own.or_else(|| chip?.usual_version()).unwrap_or_default()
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
