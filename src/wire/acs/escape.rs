//! The envelope of the escape commands: `E0 00 00 code n data`, answered `E1 00 00 00 n data`.

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::check_refusal;
use crate::error::Result;
use crate::wire::codec::{self, malformed_reply, whole, with_count};
use crate::wire::envelope::Envelope;

/// The first byte of every request.
pub const CLASS: u8 = 0xE0;
const REPLY_CLASS: u8 = 0xE1;

/// What an escape asks for: P1 in the high byte, which is nearly always 0, and P2 in the low.
pub type Code = u16;

/// The envelope of the escape with this code.
pub struct Escape(pub Code);

impl Envelope for Escape {
    const IS_COUNTED: bool = true;

    fn head(&self) -> Vec<u8> {
        [[CLASS, 0x00], self.0.to_be_bytes()].concat()
    }

    fn reply(&self, fields: &[u8]) -> Vec<u8> {
        // The reader echoes P1.
        [&[REPLY_CLASS, 0x00, self.0.to_be_bytes()[0], 0x00][..], &with_count(fields)].concat()
    }
}

/// Wraps at most 255 bytes of reply data.
pub fn reply(data: &[u8]) -> Vec<u8> {
    Escape(0).reply(data)
}

/// Parses a whole reply; `data` must take all of its data.
///
/// An error status word, bare or in place of the data, is a refusal.
pub fn parse_reply<'a, T>(
    name: &'static str,
    data: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Result<T> {
    check_refusal(name, input)?;
    let head = (tag(&[REPLY_CLASS, 0x00][..]), byte, tag(&[0x00][..]));
    let payload = codec::reply(name, preceded(head, byte.flat_map(take)), input)?;
    match whole(data, payload) {
        Some(value) => Ok(value),
        None => check_refusal(name, payload).and(Err(malformed_reply(name, input))),
    }
}
