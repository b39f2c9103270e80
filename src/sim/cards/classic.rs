//! MIFARE Classic, and MIFARE Plus in security level 1. The cipher is left out: the reader's
//! chip runs it, so a host never sees it.

use std::ops::Range;

use super::Reply;
use super::store::Store;
use crate::dump::CardImage;
use crate::wire::codec::xor;
use crate::wire::kind::CardKind;

const READ: u8 = 0x30;
const WRITE: u8 = 0xA0;
const TRANSFER: u8 = 0xB0;
const DECREMENT: u8 = 0xC0;
const INCREMENT: u8 = 0xC1;
const RESTORE: u8 = 0xC2;
const REFUSED: Reply = Reply::Nak(0x4);

const KEY_A: Range<usize> = 0..6;
const ACCESS: Range<usize> = 6..10;
const KEY_B: Range<usize> = 10..16;
const FACTORY_ACCESS: [u8; 3] = [0xFF, 0x07, 0x80];

/// Sets of keys.
const A: u8 = 1;
const B: u8 = 2;
const AB: u8 = A | B;
/// Who may do each thing, indexed by the bits C1 C2 C3 of the block.
type Rule = [u8; 8];
const READ_DATA: Rule = [AB, AB, AB, B, AB, B, AB, 0];
const WRITE_DATA: Rule = [AB, 0, 0, B, B, 0, B, 0];
const ADD: Rule = [AB, 0, 0, 0, 0, 0, B, 0];
const SUBTRACT_OR_COPY: Rule = [AB, AB, 0, 0, 0, 0, AB, 0];
const READ_ACCESS: Rule = [A, A, A, AB, AB, AB, AB, AB];
const WRITE_ACCESS: Rule = [0, A, 0, B, 0, B, 0, 0];
const READ_KEY_B: Rule = [A, A, A, 0, 0, 0, 0, 0];
const WRITE_KEYS: Rule = [A, A, 0, B, B, 0, 0, 0];

/// The memory size in bytes, for the kinds that work like a Classic.
pub fn size(kind: CardKind) -> Option<usize> {
    match kind {
        CardKind::MifareMini => Some(320),
        CardKind::MifareClassic1k => Some(1024),
        CardKind::MifareClassic2k | CardKind::MifarePlus2k => Some(2048),
        CardKind::MifareClassic4k | CardKind::MifarePlus4k => Some(4096),
        _ => None,
    }
}

/// Fills the memory with zeros and transport trailers.
pub fn erase(image: &mut CardImage, size: usize) {
    image.memory.set(0, &vec![0; size]);
    let trailer = [&[0xFF; 6][..], &FACTORY_ACCESS, &[0x69], &[0xFF; 6]].concat();
    for block in (0..size / 16).filter(|&block| block == trailer_of(block)) {
        image.memory.set(16 * block, &trailer);
    }
}

/// Writes the identity into block 0.
pub fn stamp_uid(image: &mut CardImage) {
    let mut start = image.uid.clone();
    if start.len() == 4 {
        start.push(xor(&image.uid));
    }
    start.extend(image.sak);
    start.extend(image.atqa.unwrap_or_default().to_le_bytes());
    image.memory.set(0, &start);
}

fn trailer_of(block: usize) -> usize {
    block | if block < 128 { 3 } else { 15 }
}

/// The bits C1 C2 C3 of `block`; `None` if its sector's inverted copies disagree.
fn conditions(store: &Store, block: usize) -> Option<usize> {
    let address = 16 * trailer_of(block) + ACCESS.start;
    let [six, seven, eight] = store.read(address).unwrap_or(FACTORY_ACCESS);
    let (c1, c2, c3) = (seven >> 4, eight & 0x0F, eight >> 4);
    if !six != c2 << 4 | c1 || !seven & 0x0F != c3 {
        return None;
    }
    let group = if block < 128 { block % 4 } else { block % 16 / 5 };
    Some([c1, c2, c3].iter().fold(0, |bits, c| bits << 1 | usize::from(c >> group & 1)))
}

#[derive(Debug, Clone, Copy)]
struct Value {
    amount: i32,
    address: [u8; 4],
}

impl Value {
    fn parse(block: [u8; 16]) -> Option<Self> {
        let (amount, address) = (i32::from_le_bytes(*block.first_chunk()?), block[12]);
        let value = Self { amount, address: [address, !address, address, !address] };
        (value.encode() == block).then_some(value)
    }

    fn encode(self) -> Vec<u8> {
        let (plain, inverted) = (self.amount.to_le_bytes(), (!self.amount).to_le_bytes());
        [plain, inverted, plain, self.address].concat()
    }
}

/// The second frame that a command waits for.
#[derive(Debug, Clone, Copy)]
enum Awaited {
    Data { block: usize },
    Operand { command: u8, value: Value },
}

#[derive(Debug, Clone, Default)]
pub struct Classic {
    /// The trailer of the open sector, and the key that opened it.
    session: Option<(usize, u8)>,
    awaited: Option<Awaited>,
    transfer_buffer: Option<Value>,
}

impl Classic {
    pub fn authenticate(&mut self, store: &Store, command: u8, block: u8, key: &[u8; 6]) -> bool {
        let (which, field) = match command {
            0x60 => (A, KEY_A),
            0x61 => (B, KEY_B),
            _ => return false,
        };
        let trailer = trailer_of(block.into());
        let accepted = store.read(16 * trailer + field.start) == Some(*key);
        *self = Self { session: accepted.then_some((trailer, which)), ..Self::default() };
        accepted
    }

    /// An error is the card's last word before it drops out of the selected state.
    pub fn answer(&mut self, store: &mut Store, frame: &[u8]) -> Result<Reply, Reply> {
        match (self.awaited.take(), frame) {
            (Some(Awaited::Data { block }), data) => self.write(store, block, data),
            (Some(Awaited::Operand { command, value }), operand) => {
                self.transfer_buffer = Some(calculate(command, value, operand).ok_or(REFUSED)?);
                // Success is the absence of a NAK.
                Ok(Reply::Silence)
            }
            (None, &[READ, block]) => {
                self.read(store, block.into()).map(Reply::Data).ok_or(REFUSED)
            }
            (None, &[command @ (WRITE | TRANSFER | DECREMENT..=RESTORE), block]) => {
                self.start(store, command, block.into()).map(|()| Reply::Ack).ok_or(REFUSED)
            }
            _ => Err(Reply::Silence),
        }
    }

    fn may(&self, store: &Store, block: usize, rule: Rule) -> bool {
        let Some((trailer, key)) = self.session.filter(|open| open.0 == trailer_of(block)) else {
            return false;
        };
        // A key B that can be read is mere data: it authenticates, and then grants nothing.
        let key_counts = conditions(store, trailer).is_some_and(|c| key == A || READ_KEY_B[c] == 0);
        key_counts && conditions(store, block).is_some_and(|c| rule[c] & key != 0)
    }

    fn read(&self, store: &Store, block: usize) -> Option<Vec<u8>> {
        let address = 16 * block;
        if block != trailer_of(block) {
            let data = store.read::<16>(address).filter(|_| self.may(store, block, READ_DATA));
            return data.map(Vec::from);
        }
        let access: [u8; 4] = store.read(address + ACCESS.start)?;
        let key_b: Option<[u8; 6]> = store.read(address + KEY_B.start);
        let key_b = key_b.filter(|_| self.may(store, block, READ_KEY_B)).unwrap_or_default();
        self.may(store, block, READ_ACCESS).then(|| [&[0; 6][..], &access, &key_b].concat())
    }

    /// The parts of `block` that this session may write.
    fn writable(&self, store: &Store, block: usize) -> Vec<Range<usize>> {
        let parts = match block {
            0 => vec![],
            _ if block != trailer_of(block) => vec![(0..16, WRITE_DATA)],
            _ => vec![(KEY_A, WRITE_KEYS), (ACCESS, WRITE_ACCESS), (KEY_B, WRITE_KEYS)],
        };
        parts.into_iter().filter(|part| self.may(store, block, part.1)).map(|part| part.0).collect()
    }

    fn start(&mut self, store: &mut Store, command: u8, block: usize) -> Option<()> {
        if command == WRITE {
            self.awaited = Some(Awaited::Data { block });
            return (!self.writable(store, block).is_empty()).then_some(());
        }
        let rule = if command == INCREMENT { ADD } else { SUBTRACT_OR_COPY };
        if block == 0 || block == trailer_of(block) || !self.may(store, block, rule) {
            return None;
        }
        if command == TRANSFER {
            store.write(16 * block, &self.transfer_buffer.take()?.encode());
        } else {
            let value = Value::parse(store.read(16 * block)?)?;
            self.awaited = Some(Awaited::Operand { command, value });
        }
        Some(())
    }

    fn write(&self, store: &mut Store, block: usize, data: &[u8]) -> Result<Reply, Reply> {
        if data.len() != 16 {
            return Err(REFUSED);
        }
        let parts = self.writable(store, block);
        store.commit(|image| {
            for part in parts {
                image.memory.set(16 * block + part.start, &data[part]);
            }
        });
        Ok(Reply::Ack)
    }
}

fn calculate(command: u8, value: Value, operand: &[u8]) -> Option<Value> {
    let operand = i32::from_le_bytes(operand.try_into().ok()?);
    let amount = match command {
        INCREMENT => value.amount.checked_add(operand)?,
        DECREMENT => value.amount.checked_sub(operand)?,
        _ => value.amount,
    };
    Some(Value { amount, ..value })
}
