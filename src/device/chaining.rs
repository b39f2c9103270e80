//! What is too long for one message, in pieces (CCID 1.1 section 6.1.4).

use super::error::CommandError;
use crate::error::Result;
use crate::wire::ccid::{
    Chain, Command, Descriptor, HEADER_LEN, Level, MAX_PAYLOAD_LEN, Outcome, Reply,
};
use crate::wire::codec::malformed_reply;

const NAME: &str = "XfrBlock";

/// Sends `apdu` through `exchange`, and gives the last reply with the data of all of them.
pub fn transmit(
    descriptor: &Descriptor,
    apdu: &[u8],
    mut exchange: impl FnMut(&Command) -> Result<Reply>,
) -> Result<Reply> {
    let piece_len = descriptor.max_payload_len();
    let limit = if descriptor.level() == Level::ExtendedApdu { MAX_PAYLOAD_LEN } else { piece_len };
    if apdu.len() > limit {
        return Err(CommandError::TooLong { len: apdu.len(), limit }.into());
    }
    let mut send = |chain: Chain, data: &[u8]| -> Result<Reply> {
        let reply =
            exchange(&Command::XfrBlock { bwi: 0, level: chain as u16, data: data.to_vec() })?;
        CommandError::of_card_reply(NAME, &reply).map_or(Ok(reply), |problem| Err(problem.into()))
    };
    let out_of_order = |reply: &Reply| malformed_reply(NAME, &reply.encode(0, 0)[..HEADER_LEN]);

    let count = apdu.len().div_ceil(piece_len).max(1);
    let mut index = 0;
    let mut reply = loop {
        let piece = apdu.chunks(piece_len).nth(index).unwrap_or_default();
        let reply = send(Chain::of_piece(index, count), piece)?;
        index += 1;
        // A card may refuse before it has had every piece, and that is then the answer.
        match reply.chain() {
            Some(Chain::Continue) if index < count => {}
            _ if index < count && reply.data.is_empty() && reply.chain() == Some(Chain::Whole) => {}
            _ => break reply,
        }
    };

    // Readers that declare only short APDUs chain their responses too.
    match reply.chain() {
        Some(Chain::First) => {}
        Some(Chain::Whole) | None => return Ok(reply),
        Some(_) => return Err(out_of_order(&reply)),
    }
    let mut joined = std::mem::take(&mut reply.data);
    loop {
        reply = send(Chain::Continue, &[])?;
        joined.extend_from_slice(&reply.data);
        match reply.chain() {
            _ if joined.len() > MAX_PAYLOAD_LEN => {
                return Err(CommandError::Flood { command: NAME }.into());
            }
            Some(Chain::Last) => return Ok(Reply { data: joined, ..reply }),
            Some(Chain::Middle) if !reply.data.is_empty() => {}
            _ => return Err(out_of_order(&reply)),
        }
    }
}

/// At character level: sends `data` and reads `wanted` bytes, at most `piece_len` at a time.
pub fn transfer_bytes(
    piece_len: usize,
    (mut data, mut wanted): (&[u8], usize),
    mut exchange: impl FnMut(u16, &[u8]) -> Result<Reply>,
) -> Result<Reply> {
    let mut heard = Vec::new();
    loop {
        let piece = data.split_off(..piece_len.min(data.len())).unwrap_or_default();
        let count = if data.is_empty() { wanted.min(piece_len) } else { 0 };
        let mut reply = exchange(count as u16, piece)?;
        heard.append(&mut reply.data);
        wanted -= count;
        if reply.outcome() != Outcome::Done || data.is_empty() && wanted == 0 {
            return Ok(Reply { data: heard, ..reply });
        }
    }
}
