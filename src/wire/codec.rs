//! What all formats share: the command trait, and turning nom's results into errors.

use nom::combinator::all_consuming;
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
    nom::combinator::map_res(nom::bytes::complete::take(N), <[u8; N]>::try_from).parse(input)
}

/// The XOR check byte of ATRs, PPS, T=1, UIDs and serial frames.
pub fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}
