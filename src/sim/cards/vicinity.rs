//! ISO 15693 tags. NXP's refuse by silence, or with 0F if they were addressed; ST's give a reason.

use std::ops::Range;

use super::store::Store;
use crate::dump::{CardImage, Vicinity};
use crate::wire::codec::whole;
use crate::wire::kind::CardKind;
use crate::wire::tag::type5::{
    Answer, Frame, MemorySize, Operation, Request, SystemInfo, TagError, encode_answer,
};

/// The UID, the number of blocks and the chip's reference.
type Product = ([u8; 8], usize, u8);

pub const SLI: Product = ([0x4A, 0x17, 0xC9, 0x63, 0x00, 0x01, 0x04, 0xE0], 28, 0x01);
pub const SLIX2: Product = ([0x5B, 0x2E, 0x71, 0xC4, 0x08, 0x01, 0x04, 0xE0], 80, 0x01);
pub const ST25DV64K: Product = ([0x4E, 0x57, 0x31, 0x9A, 0x00, 0x26, 0x02, 0xE0], 2048, 0x26);

const NXP: u8 = 0x04;
const SLIX2_COUNTER: usize = 79;
const TAG_IT_USER_BLOCKS: usize = 8;

/// The chips that stray from the standard, as Android's `rw_i93.cc` describes them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Oddity {
    /// Tag-it HF-I Standard and Pro: single blocks only, and after them the UID and the AFI.
    TagIt { blocks: usize },
    /// Single blocks only, and it claims 48 of them.
    SliL,
    /// The two bytes of its size are swapped.
    Lri2k,
    /// M24LR and LRIS64K need the protocol extension flag. The first ones tell nothing without it.
    M24lr { is_first: bool },
}

impl Oddity {
    fn of(image: &CardImage) -> Option<Self> {
        let reference = image.vicinity.as_ref().and_then(|it| it.ic_reference);
        Some(match (image.uid.get(5..7)?, reference) {
            ([0xC0..=0xC3, 0x07], _) => Self::TagIt { blocks: 11 },
            ([0xC4..=0xC5, 0x07], _) => Self::TagIt { blocks: 12 },
            ([_, NXP], Some(0x03)) => Self::SliL,
            ([_, 0x02], Some(0x21)) => Self::Lri2k,
            ([_, 0x02], Some(0x2C..=0x2F | 0x44..=0x47)) => Self::M24lr { is_first: true },
            ([_, 0x02], Some(0x4D | 0x4E | 0x5E))
            | ([_, 0x67], Some(0x4A | 0x4E | 0x6A | 0x6E)) => Self::M24lr { is_first: false },
            _ => return None,
        })
    }
}

/// What an odd chip answers where an ordinary one would answer otherwise.
fn odd_answer(image: &CardImage, Frame { flags, request, .. }: &Frame) -> Option<Answer> {
    use Operation::*;
    let (has_option, has_extension) = (flags & Frame::OPTION != 0, flags & Frame::EXTENSION != 0);
    let Some(oddity) =
        Oddity::of(image).filter(|it| !has_extension || matches!(it, Oddity::M24lr { .. }))
    else {
        return has_extension.then_some(Err(TagError::OptionUnsupported));
    };
    let claiming = |blocks, block_len| Some(MemorySize { blocks, block_len });
    Some(match (oddity, &request.operation) {
        _ if request.extended => Err(TagError::Unsupported),
        (Oddity::TagIt { .. } | Oddity::SliL, ReadMany { .. } | LockStatus { .. })
        | (Oddity::TagIt { .. }, SystemInfo { .. })
        | (Oddity::M24lr { .. }, Lock { .. }) => Err(TagError::Unsupported),
        (Oddity::TagIt { .. }, _) if request.writes() && !has_option => {
            Err(TagError::OptionUnsupported)
        }
        (Oddity::TagIt { .. }, &Write { block, .. })
            if usize::from(block) >= TAG_IT_USER_BLOCKS =>
        {
            Err(TagError::Locked)
        }
        (Oddity::TagIt { blocks }, &Read { block })
            if (TAG_IT_USER_BLOCKS..blocks).contains(&block.into()) =>
        {
            let tail = [&image.uid[..], &[0; 8]].concat();
            let data = &tail[4 * (usize::from(block) - TAG_IT_USER_BLOCKS)..][..4];
            Ok([&[1][..usize::from(has_option)], data].concat())
        }
        (Oddity::SliL, SystemInfo { .. }) => Ok(system_info(image, claiming(48, 4), false)),
        (Oddity::Lri2k, SystemInfo { .. }) => Ok(system_info(image, claiming(4, 64), false)),
        (Oddity::M24lr { .. }, SystemInfo { .. }) if has_extension => {
            Ok(system_info(image, claiming(image.memory.len() / 4, 4), true))
        }
        (Oddity::M24lr { is_first: false }, SystemInfo { .. }) => {
            Ok(system_info(image, None, false))
        }
        (Oddity::M24lr { .. }, _) if !has_extension => Err(TagError::OptionUnsupported),
        _ => return None,
    })
}

fn system_info(image: &CardImage, size: Option<MemorySize>, is_wide: bool) -> Vec<u8> {
    let Vicinity { dsfid, afi, ic_reference, .. } = image.vicinity.clone().unwrap_or_default();
    let uid = image.uid[..].try_into().unwrap_or_default();
    SystemInfo { uid, dsfid, afi, size, ic_reference }.encode(is_wide)
}

/// A blank tag.
pub fn new((uid, blocks, reference): Product) -> CardImage {
    let mut image = CardImage::new(CardKind::Iso15693, &uid);
    image.memory.set(0, &vec![0; 4 * blocks]);
    let ic_reference = Some(reference);
    image.vicinity =
        Some(Vicinity { dsfid: Some(0), afi: Some(0), ic_reference, ..Vicinity::default() });
    image
}

pub fn answer(store: &mut Store, bytes: &[u8]) -> Option<Vec<u8>> {
    let is_nxp = store.image.uid.get(6) == Some(&NXP);
    let is_addressed = bytes.first()? & Frame::ADDRESSED != 0;
    let answer = match whole(Frame::parse, bytes) {
        Some(Frame { uid: Some(uid), .. }) if store.image.uid != uid => return None,
        Some(frame) => odd_answer(&store.image, &frame)
            .unwrap_or_else(|| run(store, frame.request, frame.flags & Frame::OPTION != 0, is_nxp)),
        None => Err(TagError::Unsupported),
    };
    match answer {
        Err(_) if is_nxp => is_addressed.then(|| encode_answer(&Err(TagError::Unspecified))),
        answer => Some(encode_answer(&answer)),
    }
}

fn run(store: &mut Store, request: Request, shows_locks: bool, is_nxp: bool) -> Answer {
    let image = &store.image;
    let (block_len, facts) = (image.block_len(), image.vicinity.clone().unwrap_or_default());
    let blocks = image.memory.len() / block_len;
    let span = |first: u16, count: usize| {
        let (first, end) = (usize::from(first), usize::from(first) + count);
        // NXP's tags cut a read short at the end of their memory.
        let exists = end <= blocks || is_nxp && first < blocks;
        exists.then(|| first..end.min(blocks)).ok_or(TagError::NoSuchBlock)
    };
    let lock_byte = |block: usize| u8::from(facts.locked.contains(&block));
    let read = |blocks: Range<usize>| -> Answer {
        let mut data = Vec::new();
        for block in blocks {
            data.extend(shows_locks.then(|| lock_byte(block)));
            let content = image.memory.get(block_len * block..block_len * (block + 1));
            data.extend(content.ok_or(TagError::ReadProtected)?);
        }
        Ok(data)
    };
    match request.operation {
        _ if request.extended && blocks <= 256 => Err(TagError::Unsupported),
        Operation::WriteMany { .. } => Err(TagError::Unsupported),
        Operation::Read { block } => read(span(block, 1)?),
        Operation::ReadMany { first, count } => read(span(first, count)?),
        Operation::LockStatus { first, count } => Ok(span(first, count)?.map(lock_byte).collect()),
        Operation::SystemInfo { .. } => {
            let size = (request.extended || is_nxp || blocks <= 256).then(|| MemorySize {
                blocks: if request.extended { blocks } else { blocks.min(256) },
                block_len,
            });
            Ok(system_info(image, size, request.extended))
        }
        Operation::Write { block, mut data } => {
            let block = span(block, 1)?.start;
            if lock_byte(block) == 1 {
                return Err(TagError::Locked);
            } else if data.len() != block_len {
                return Err(TagError::Malformed);
            } else if is_nxp && (block, blocks) == (SLIX2_COUNTER, SLIX2_COUNTER + 1) {
                data = counted(store, &data).ok_or(TagError::WriteFailed)?.into();
            }
            store.write(block_len * block, &data);
            Ok(Vec::new())
        }
        Operation::Lock { block } => {
            let block = span(block, 1)?.start;
            let place = facts.locked.binary_search(&block).err().ok_or(TagError::AlreadyLocked)?;
            store
                .commit(|image| image.vicinity.get_or_insert_default().locked.insert(place, block));
            Ok(Vec::new())
        }
    }
}

/// The counter after a write. Anything but a step of one would preset it, which takes a password.
fn counted(store: &Store, data: &[u8]) -> Option<[u8; 4]> {
    let count = u32::from_le_bytes(store.read(4 * SLIX2_COUNTER)?);
    (data == [1, 0, 0, 0] && count & 0xFFFF != 0xFFFF).then(|| (count + 1).to_le_bytes())
}
