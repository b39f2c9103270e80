//! The peer-to-peer and card emulation escapes of the ACR1251U (5.8) and ACM1252U (5.4, 5.5).

mod emulation;
mod initiator;
mod mode;
mod target;
#[cfg(test)]
mod tests;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, consumed, eof};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

pub use emulation::{ImageKind, ReadImage, SetIdm, SetUid, SetWriteLock, WriteImage};
pub use initiator::{AtrRequest, DepExchange, DslRequest, PslRequest, RlsRequest};
pub use mode::{EnterMode, EnterTarget, SetInitiatorTimeout, SetTargetTimeout};
pub use target::{
    AtrResponse, DepResponse, DslResponse, GetReceived, PslResponse, RlsResponse, WupResponse,
};

use crate::error::Result;
use crate::wire::acs::escape::{self, Code, Escape};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Parsed, remainder, reply, whole};
use crate::wire::envelope::Envelope;
use crate::wire::field::Form;

/// The reply of a command that failed, and of one that heard nothing.
pub fn failure() -> Vec<u8> {
    escape::reply(&StatusWord::FAILED.to_bytes())
}

/// The data `90 00`, which a reader may also leave out.
struct Done;

impl Form<()> for Done {
    fn write(&self, (): &()) -> Vec<u8> {
        StatusWord::OK.to_bytes().to_vec()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, ()> {
        alt((tag(&[0x90, 0x00][..]), eof)).map(drop).parse(input)
    }
}

/// The envelope of an escape that is answered with the setting as the reader now has it.
pub struct SettingEscape(Code);

impl Envelope for SettingEscape {
    const IS_COUNTED: bool = true;

    fn head(&self) -> Vec<u8> {
        Escape(self.0).head()
    }

    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        // The one log of a mode switch shows the reply without the zeros of its header.
        let terse = preceded(tag(&[0xE1][..]), byte.flat_map(take))
            .and_then(all_consuming(consumed(&fields)));
        let (bytes, setting) = match whole(terse, input) {
            Some(parsed) => parsed,
            None => escape::parse_reply(name, consumed(&fields), input)?,
        };
        // `63 00` would pass for a setting of two bytes.
        if bytes == StatusWord::FAILED.to_bytes() {
            return Err(StatusWord::FAILED.refusal(name));
        }
        Ok(setting)
    }
}

/// The envelope of an escape that listens to the other side. A reader that heard nothing may answer
/// with a bare status word, or with no bytes.
pub struct AirEscape(Code);

impl Envelope for AirEscape {
    const IS_COUNTED: bool = true;

    fn head(&self) -> Vec<u8> {
        Escape(self.0).head()
    }

    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        if is_silence(input) {
            reply(name, fields, input)
        } else {
            escape::parse_reply(name, fields, input)
        }
    }
}

/// Programs that use these commands take `63 00` for silence. No data and `90 00` can mean nothing
/// else, since neither is a frame.
fn is_silence(data: &[u8]) -> bool {
    matches!(data, [] | [0x63, _] | [0x90, 0x00])
}

/// What the other side sent, if anything.
struct Heard;

impl Form<Option<Vec<u8>>> for Heard {
    fn write(&self, frame: &Option<Vec<u8>>) -> Vec<u8> {
        frame.clone().unwrap_or(StatusWord::FAILED.to_bytes().to_vec())
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Option<Vec<u8>>> {
        remainder.map(|data| Some(data).filter(|data| !is_silence(data))).parse(input)
    }
}
