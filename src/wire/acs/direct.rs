//! Direct Transmit: a PN532 command on the ACR122, a FeliCa frame on the PN512 readers.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, opt};
use nom::number::complete::u8 as byte;
use nom::sequence::terminated;

use super::{Pseudo, check_answered, check_refusal, command};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, remainder, reply, self_counted};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, fields};

commands! {
    DirectTransmit "Direct Transmit": Pseudo(&[0xFF, 0x00, 0x00, 0x00]) -> Vec<u8>;
}

fields! {
    /// `FF 00 00 00 n payload`. The response is the answer to the payload, without `90 00`.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct DirectTransmit(pub Vec<u8> as Counted);
}

impl DirectTransmit {
    pub const MAX_PAYLOAD: usize = 255;
}

/// Fetches the reply that a first-generation ACR122U announced with `61 xx`.
///
/// The response is that reply, with its own status word.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FetchReply(pub u8);

impl FetchReply {
    /// The fetch that `reply` calls for, if it is an announcement.
    pub fn announced_by(reply: &[u8]) -> Option<Self> {
        command(&[0x61], byte.map(Self), reply).ok().map(|(_, fetch)| fetch)
    }
}

impl Command for FetchReply {
    const NAME: &'static str = "Get Response";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        vec![0xFF, 0xC0, 0x00, 0x00, self.0]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(&[0xFF, 0xC0, 0x00, 0x00], byte.map(Self), input)
    }

    fn encode_response(&self, reply: &Vec<u8>) -> Vec<u8> {
        reply.clone()
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        reply(Self::NAME, remainder, input)
    }
}

/// Cuts a FeliCa card's frame out of the reader's reply, which may or may not end in `90 00`.
pub fn felica_frame(input: &[u8]) -> Result<Vec<u8>> {
    const NAME: &str = "the FeliCa command";
    check_answered(NAME, input)?;
    check_refusal(NAME, input)?;
    reply(NAME, terminated(self_counted, opt(tag(&[0x90, 0x00][..]))).map(<[u8]>::to_vec), input)
}

/// Splits a DESFire's native reply into status and data.
///
/// The reader pads a lone status byte with `90 00`. In a longer reply those two bytes are data.
pub fn native_reply(input: &[u8]) -> Result<(u8, Vec<u8>)> {
    const NAME: &str = "the DESFire command";
    check_answered(NAME, input)?;
    check_refusal(NAME, input)?;
    let padding = all_consuming(tag(&[0x90, 0x00][..])).map(|_| Vec::new());
    reply(NAME, (byte, alt((padding, remainder))), input)
}
