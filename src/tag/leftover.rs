//! The key that an old message would leave behind a shorter one.

use crate::error::Result;
use crate::wire::ndef::wifi::MIME_TYPE;

/// The bits of a record's first byte.
const BEGINS: u8 = 0x80;
const ENDS: u8 = 0x40;
const CHUNKED: u8 = 0x20;
const SHORT: u8 = 0x10;
const HAS_ID: u8 = 0x08;
const TYPE_FORMAT: u8 = 0x07;
const MIME: u8 = 0x02;
const NEXT_CHUNK: u8 = 0x06;

/// What an erase has done before it wipes anything.
pub const EMPTIED: &str = "the message was emptied";
pub const NOT_WIPED: &str =
    "the old message held a Wi-Fi key, part of which cannot be overwritten and stays on the tag";

/// Where the last record that holds a key ends, in a message of at most `len` bytes; 0 if none does.
///
/// `byte` is asked only for the heads of records, so that an ordinary message costs few reads.
/// Damage is no error: the walk stops there.
pub fn key_end(len: usize, mut byte: impl FnMut(usize) -> Result<u8>) -> Result<usize> {
    let mut byte = |at: usize| if at < len { byte(at) } else { Ok(0) };
    let (mut start, mut end_of_key, mut is_key_continued) = (0, 0, false);
    while start < len {
        let flags = byte(start)?;
        let has = |flag: u8| flags & flag != 0;
        if start == 0 && (!has(BEGINS) || flags & TYPE_FORMAT >= NEXT_CHUNK) {
            break;
        }
        let type_len = usize::from(byte(start + 1)?);
        let id_len_at = start + if has(SHORT) { 3 } else { 6 };
        let payload_len = (start + 2..id_len_at)
            .try_fold(0, |sum, at| byte(at).map(|low| sum << 8 | usize::from(low)))?;
        let id_len = if has(HAS_ID) { byte(id_len_at)?.into() } else { 0 };
        let type_at = id_len_at + usize::from(has(HAS_ID));
        let mut is_key = flags & TYPE_FORMAT == MIME && type_len == MIME_TYPE.len();
        for (at, letter) in (type_at..).zip(MIME_TYPE) {
            is_key = is_key && byte(at)?.eq_ignore_ascii_case(letter);
        }
        is_key |= is_key_continued;
        start = (type_at + type_len + id_len).saturating_add(payload_len).min(len);
        end_of_key = if is_key { start } else { end_of_key };
        is_key_continued = is_key && has(CHUNKED);
        if has(ENDS) {
            break;
        }
    }
    Ok(end_of_key)
}
