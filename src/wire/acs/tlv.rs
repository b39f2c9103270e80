//! BER-TLV, one level at a time.
//!
//! Nothing here looks inside a value, so nesting goes only as deep as the caller asks.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::verify;
use nom::number::complete::{be_u16, u8 as byte};
use nom::sequence::preceded;

use crate::wire::codec::Parsed;

/// Whether a tag that opens with this byte has a second one.
fn is_long_tag(first: u8) -> bool {
    first & 0x1F == 0x1F
}

/// Writes one object. Tags have one or two bytes, values at most 65535.
pub fn encode(tag: u16, value: &[u8]) -> Vec<u8> {
    let tag = tag.to_be_bytes();
    let length = match (value.len() as u16).to_be_bytes() {
        [0, low @ ..0x80] => vec![low],
        [0, low] => vec![0x81, low],
        [high, low] => vec![0x82, high, low],
    };
    [&tag[usize::from(tag[0] == 0)..], &length, value].concat()
}

/// Parses one object into its tag and value.
pub fn parse(input: &[u8]) -> Parsed<'_, (u16, &[u8])> {
    let short_tag = verify(byte, |&first| !is_long_tag(first)).map(u16::from);
    let long_tag = verify(be_u16, |&tag| tag & 0x80 == 0);
    let length = alt((
        verify(byte, |&length| length < 0x80).map(u16::from),
        preceded(tag(&[0x81][..]), byte).map(u16::from),
        preceded(tag(&[0x82][..]), be_u16),
    ));
    (alt((short_tag, long_tag)), length.flat_map(take)).parse(input)
}
