//! The peer-to-peer and card emulation escapes of the ACR1251U (5.8) and ACM1252U (5.4, 5.5).

mod emulation;
mod initiator;
mod mode;
mod target;
#[cfg(test)]
mod tests;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::eof;
use nom::sequence::preceded;

pub use emulation::{ImageKind, ReadImage, SetIdm, SetUid, SetWriteLock, WriteImage};
pub use initiator::{AtrRequest, DepExchange, DslRequest, PslRequest, RlsRequest};
pub use mode::{EnterMode, EnterTarget, SetInitiatorTimeout, SetTargetTimeout};
pub use target::{
    AtrResponse, DepResponse, DslResponse, GetReceived, PslResponse, RlsResponse, WupResponse,
};

use crate::error::Result;
use crate::wire::acs::escape;
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Parsed, array, remainder, whole};

/// The reply of a command that failed, and of one that heard nothing.
pub fn failure() -> Vec<u8> {
    escape::reply(&StatusWord::FAILED.to_bytes())
}

/// The data of a reply, as the reader gives it and as the driver takes it.
trait Outcome: Sized {
    fn encode(&self) -> Vec<u8>;
    fn parse(name: &'static str, reply: &[u8]) -> Result<Self>;
}

fn success(input: &[u8]) -> Parsed<'_, ()> {
    alt((tag(&[0x90, 0x00][..]), eof)).map(drop).parse(input)
}

/// `90 00`.
impl Outcome for () {
    fn encode(&self) -> Vec<u8> {
        StatusWord::OK.to_bytes().to_vec()
    }

    fn parse(name: &'static str, reply: &[u8]) -> Result<Self> {
        escape::parse_reply(name, success, reply)
    }
}

/// The setting as the reader now has it.
impl<const N: usize> Outcome for [u8; N] {
    fn encode(&self) -> Vec<u8> {
        self.to_vec()
    }

    fn parse(name: &'static str, reply: &[u8]) -> Result<Self> {
        // The one log of a mode switch shows the reply without the zeros of its header.
        let terse = whole(preceded(tag(&[0xE1, N as u8][..]), array), reply);
        let setting: Self = terse.map_or_else(|| escape::parse_reply(name, array, reply), Ok)?;
        // `63 00` would pass for a setting of two bytes.
        if setting[..] == StatusWord::FAILED.to_bytes() {
            return Err(StatusWord::FAILED.refusal(name));
        }
        Ok(setting)
    }
}

/// What the other side sent, if anything. Programs that use these commands take `63 00` for
/// silence; no data and `90 00` can mean nothing else, since neither is a frame.
impl Outcome for Option<Vec<u8>> {
    fn encode(&self) -> Vec<u8> {
        self.clone().unwrap_or(StatusWord::FAILED.to_bytes().to_vec())
    }

    fn parse(name: &'static str, reply: &[u8]) -> Result<Self> {
        let is_silence = |data: &[u8]| matches!(data, [] | [0x63, _] | [0x90, 0x00]);
        if is_silence(reply) {
            return Ok(None);
        }
        escape::parse_reply(name, remainder, reply)
            .map(|data| Some(data).filter(|d| !is_silence(d)))
    }
}

/// Implements `Command` for an escape from its code, its data, and the parser of that data.
macro_rules! escape_command {
    ($name:ident $title:literal $code:literal -> $outcome:ty, $encode:expr, $parser:expr) => {
        impl crate::wire::codec::Command for $name {
            const NAME: &'static str = $title;
            type Response = $outcome;

            fn encode(&self) -> Vec<u8> {
                let data: fn(&Self) -> Vec<u8> = $encode;
                crate::wire::acs::escape::request($code, &data(self))
            }

            fn parse(input: &[u8]) -> crate::wire::codec::Parsed<'_, Self> {
                crate::wire::acs::escape::parse_request($code, $parser, input)
            }

            fn encode_response(&self, response: &$outcome) -> Vec<u8> {
                crate::wire::acs::escape::reply(&super::Outcome::encode(response))
            }

            fn parse_response(&self, input: &[u8]) -> crate::error::Result<$outcome> {
                super::Outcome::parse($title, input)
            }
        }
    };
}
use escape_command;
