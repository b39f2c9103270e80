//! Bulk messages that break the rules of length on purpose.

use crate::error::{Result, invalid};
use crate::wire::ccid::{HEADER_LEN, MAX_PAYLOAD_LEN, Message};

/// The offset of bSeq. Without that byte, no reply could be told for the message's own.
pub const SEQ: usize = 6;

/// The sound message that has the header and the data of `bytes`.
pub fn stand_in(bytes: &[u8]) -> Result<Message> {
    if !(SEQ + 1..=2 * MAX_PAYLOAD_LEN).contains(&bytes.len()) {
        return Err(invalid("a raw message has 7 to 131,088 bytes, so that it reaches bSeq"));
    }
    let parameters = [1, 2, 3].map(|offset| bytes.get(SEQ + offset).copied().unwrap_or(0));
    let data = bytes.get(HEADER_LEN..).unwrap_or_default();
    Ok(Message { slot: bytes[SEQ - 1], ..Message::new(bytes[0], parameters, data) })
}
