//! Topaz 96 and 512 (NFC Forum Type 1). Whatever they refuse, they answer with silence.

use super::store::Store;
use crate::dump::CardImage;

pub const STATIC_SIZE: usize = 120;
pub const DYNAMIC_SIZE: usize = 512;
const STATIC_LOCKS: usize = 112;
const DYNAMIC_LOCKS: usize = 122;

const WRITE_ERASE: u8 = 0x53;
const WRITE_NO_ERASE: u8 = 0x1A;
const WRITE_ERASE_8: u8 = 0x54;
const WRITE_NO_ERASE_8: u8 = 0x1B;

pub fn header_rom(size: usize) -> [u8; 2] {
    if size == STATIC_SIZE { [0x11, 0x48] } else { [0x12, 0x4C] }
}

/// Fills the memory as on a tag sold for NDEF, but for the UID.
pub fn erase(image: &mut CardImage, size: usize) {
    let (start, locks): (&[u8], _) = match size {
        STATIC_SIZE => (b"\xE1\x10\x0E\0\x03\0\xFE", [0x01, 0x60]),
        _ => (b"\xE1\x10\x3F\0\x01\x03\xF2\x30\x33\x02\x03\xF0\x02\x03\x03\0\xFE", [0x01, 0xE0]),
    };
    image.memory.set(0, &vec![0; size]);
    image.memory.set(8, start);
    image.memory.set(104, &[0x55, 0x55, 0xAA, 0xAA]);
    image.memory.set(STATIC_LOCKS, &locks);
}

pub fn answer(store: &mut Store, frame: &[u8]) -> Option<Vec<u8>> {
    let image = &store.image;
    let (header, uid) = (image.header_rom?, *image.uid.first_chunk::<4>()?);
    match frame {
        [0x26 | 0x52] => return Some(vec![0x00, 0x0C]),
        [0x78, _, _, _, _, _, _] => return Some([&header[..], &uid].concat()),
        _ => {}
    }
    let is_dynamic = image.memory.len() > STATIC_SIZE;
    let (&[command, operand], data) = frame.strip_suffix(&uid)?.split_first_chunk()?;
    let index = usize::from(operand);
    let range = match (command, data.len()) {
        (0x00, 1) => return Some([&header, image.memory.get(0..STATIC_SIZE)?].concat()),
        (0x01 | WRITE_ERASE | WRITE_NO_ERASE, 1) if index < 128 => index..index + 1,
        (0x02 | WRITE_ERASE_8 | WRITE_NO_ERASE_8, 8) if is_dynamic => 8 * index..8 * index + 8,
        (0x10, 8) if is_dynamic => 128 * (index >> 4)..128 * (index >> 4) + 128,
        _ => return None,
    };
    match command {
        WRITE_ERASE | WRITE_ERASE_8 => write(store, range.start, data, true)?,
        WRITE_NO_ERASE | WRITE_NO_ERASE_8 => {
            let old = image.memory.get(range.clone())?;
            let merged: Vec<u8> = old.iter().zip(data).map(|(old, new)| old | new).collect();
            write(store, range.start, &merged, false)?;
        }
        _ => {}
    }
    Some([&[operand], store.image.memory.get(range)?].concat())
}

fn write(store: &mut Store, address: usize, data: &[u8], erases: bool) -> Option<()> {
    let memory = &store.image.memory;
    let is_clear =
        |first: usize, bit: usize| memory.byte(first + bit / 8).unwrap_or(0) >> (bit % 8) & 1 == 0;
    let is_open = match address / 8 {
        0x00 | 0x0D => false,
        // Lock and one-time bits can be set, and never erased.
        0x0E | 0x0F => !erases,
        block @ ..0x0D => is_clear(STATIC_LOCKS, block),
        block => is_clear(DYNAMIC_LOCKS, block - 0x10),
    };
    (is_open && address < memory.len()).then(|| store.write(address, data))
}
