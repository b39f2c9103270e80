//! What Proxmark keeps of an ISO 15693 tag beside its blocks.

use serde_json::{Value, json};

use super::super::problem::Problem;
use super::{Object, spelled};
use crate::dump::{CardImage, Vicinity};
use crate::wire::hex;

/// Proxmark has room for no more.
pub const MOST_BLOCKS: usize = 160;

pub fn read(card: Object<'_>, blocks: Object<'_>) -> Result<Vicinity, Problem> {
    // The older types of file give only the blocks.
    let block_len = card.byte("bytesperpage")?.map_or(blocks.memory("0")?.len(), usize::from);
    let mut vicinity = Vicinity::with_locks(block_len, &card.bytes("locks")?.unwrap_or_default())
        .ok_or_else(|| Problem::field("bytesperpage", "from 01 to 20"))?;
    (vicinity.dsfid, vicinity.afi, vicinity.ic_reference) =
        (card.byte("dsfid")?, card.byte("afi")?, card.byte("ic")?);
    Ok(vicinity)
}

pub fn write(image: &CardImage) -> Value {
    let vicinity = image.vicinity.clone().unwrap_or_default();
    let blocks = image.memory.len() / image.block_len();
    let byte = |byte: Option<u8>| spelled(byte.map(u8::to_le_bytes));
    json!({
        "uid": hex::encode(&image.uid),
        "dsfid": byte(vicinity.dsfid),
        "dsfidlock": "00",
        "afi": byte(vicinity.afi),
        "afilock": "00",
        "bytesperpage": byte(image.block_len().try_into().ok()),
        "pagescount": byte(blocks.try_into().ok()),
        "ic": byte(vicinity.ic_reference),
        "locks": hex::encode(&vicinity.lock_bytes(blocks)),
        "random": "0000",
        "privacypasswd": "00000000",
        "state": "00",
    })
}
