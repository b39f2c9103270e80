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
        Some(frame) => run(store, frame.request, frame.flags & Frame::OPTION != 0, is_nxp),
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
            let Vicinity { dsfid, afi, ic_reference, .. } = facts;
            let size = (request.extended || is_nxp || blocks <= 256).then(|| MemorySize {
                blocks: if request.extended { blocks } else { blocks.min(256) },
                block_len,
            });
            let uid = image.uid[..].try_into().unwrap_or_default();
            Ok(SystemInfo { uid, dsfid, afi, size, ic_reference }.encode(request.extended))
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
