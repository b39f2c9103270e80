//! What all formats share: the command trait, small parsers, and turning nom's results into errors.

use nom::bytes::complete::take;
use nom::combinator::{all_consuming, complete, map_res, peek, rest, verify};
use nom::multi::length_data;
use nom::number::complete::u8 as byte;
use nom::{IResult, Parser};

use super::hex::Spaced;
use crate::error::{Error, ErrorKind, Remedy, Result};

/// The result of a nom parser over bytes.
pub type Parsed<'a, T> = IResult<&'a [u8], T>;

/// A command is a value that encodes and parses, and names its response.
///
/// The driver uses `encode` and `parse_response`; the simulator and the trace decoder use
/// `parse` and `encode_response`.
pub trait Command: Sized {
    /// The manual's name for it, for messages.
    const NAME: &'static str;
    type Response;

    fn encode(&self) -> Vec<u8>;
    fn parse(input: &[u8]) -> Parsed<'_, Self>;
    fn encode_response(&self, response: &Self::Response) -> Vec<u8>;

    /// A refusal is [`ErrorKind::Refused`]; a short, long or foreign reply comes from [`reply`].
    fn parse_response(&self, input: &[u8]) -> Result<Self::Response>;
}

#[derive(Debug, thiserror::Error)]
#[error(
    "malformed reply to {command}: [{}]; report it with a trace and the firmware version",
    Spaced(.bytes)
)]
struct MalformedReply {
    command: &'static str,
    bytes: Vec<u8>,
}

/// The error for a reply that makes no sense. It shows the bytes.
pub fn malformed_reply(command: &'static str, bytes: &[u8]) -> Error {
    Error::new(ErrorKind::Malformed, MalformedReply { command, bytes: bytes.to_vec() })
        .with_remedy(Remedy::RecordTrace)
}

/// Runs `parser` over all of `input`; `None` if it fails or leaves bytes over.
pub fn whole<'a, T>(
    parser: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Option<T> {
    all_consuming(parser).parse(input).ok().map(|(_, value)| value)
}

/// Runs `parser` over all of the reply to `command`.
pub fn reply<'a, T>(
    command: &'static str,
    parser: impl Parser<&'a [u8], Output = T, Error = nom::error::Error<&'a [u8]>>,
    input: &'a [u8],
) -> Result<T> {
    whole(parser, input).ok_or_else(|| malformed_reply(command, input))
}

/// Parses exactly `N` bytes.
pub fn array<const N: usize>(input: &[u8]) -> Parsed<'_, [u8; N]> {
    map_res(take(N), <[u8; N]>::try_from).parse(input)
}

/// Parses all that is left.
pub fn remainder(input: &[u8]) -> Parsed<'_, Vec<u8>> {
    rest.map(<[u8]>::to_vec).parse(input)
}

/// Parses bytes that follow their count.
pub fn counted(input: &[u8]) -> Parsed<'_, Vec<u8>> {
    complete(length_data(byte)).map(<[u8]>::to_vec).parse(input)
}

/// Puts the count in front of at most 255 bytes. Callers refuse more before they get here.
pub fn with_count(bytes: &[u8]) -> Vec<u8> {
    [&[bytes.len() as u8], bytes].concat()
}

/// Parses bytes whose first one counts them all, as an ATS or a FeliCa frame.
pub fn self_counted(input: &[u8]) -> Parsed<'_, &[u8]> {
    peek(verify(byte, |&length| length > 0)).flat_map(take).parse(input)
}

/// Parses one byte into the type that names it.
pub fn code<T: From<u8>>(input: &[u8]) -> Parsed<'_, T> {
    byte.map(T::from).parse(input)
}

/// The XOR check byte of ATRs, PPS, T=1, UIDs and serial frames.
pub fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

/// A CRC that takes the lowest bit first, as those of T=1 and DESFire do.
pub fn reflected_crc(start: u32, polynomial: u32, bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| crc >> 1 ^ (polynomial * (crc & 1));
    bytes.iter().fold(start, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}
