//! Commands of the PN532, from `D4` on, and their replies, from `D5` on.
//!
//! An ACR122 carries them inside [`DirectTransmit`](super::acs::DirectTransmit).

mod control;
mod discovery;
mod initiator;
pub mod limits;
pub mod mifare;
mod status;
mod target;
#[cfg(test)]
mod tests;

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::rest;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

pub use control::{
    ActiveTarget, ChipVersion, Diagnose, GeneralStatus, GetFirmwareVersion, GetGeneralStatus,
    PowerDown, ReadRegister, RfConfiguration, SamConfiguration, SamMode, SetParameters,
    WriteRegister, parameter, register, timeout_code,
};
pub use discovery::{
    CASCADE_TAG, InAutoPoll, InListPassiveTarget, Listed, Modulation, PollType, Polled, Target,
    cascaded,
};
pub use initiator::{
    DepTarget, InCommunicateThru, InDataExchange, InDeselect, InJumpForDep, InPsl, InRelease,
    InSelect,
};
pub use status::{ChipError, Reply, Status};
pub use target::{
    Activation, TargetStatus, TgGetData, TgGetInitiatorCommand, TgGetTargetStatus, TgInitAsTarget,
    TgResponseToInitiator, TgSetData, TgSetMetaData,
};

use super::codec::{Command, Parsed, remainder, reply};
use super::envelope::{Envelope, Enveloped};
use crate::error::Result;
use crate::wire::names::named_enum;

/// The first byte of every command.
pub const TO_CHIP: u8 = 0xD4;
/// The first byte of every reply.
pub const FROM_CHIP: u8 = 0xD5;

named_enum! {
    /// A speed on the air.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum BitRate {
        Kbps106 = 0 => "106 kbit/s",
        Kbps212 = 1 => "212 kbit/s",
        Kbps424 = 2 => "424 kbit/s",
        Kbps848 = 3 => "848 kbit/s",
        _ => Other,
    }
}

/// The envelope `D4 code fields`. The reply opens with `D5` and the next higher code.
pub struct Chip(pub u8);

impl Envelope for Chip {
    fn head(&self) -> Vec<u8> {
        vec![TO_CHIP, self.0]
    }

    fn reply(&self, fields: &[u8]) -> Vec<u8> {
        [&[FROM_CHIP, self.0 + 1], fields].concat()
    }

    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        reply(name, preceded(tag(&[FROM_CHIP, self.0 + 1][..]), fields), input)
    }
}

/// A command in the [`Chip`] envelope.
pub trait ChipCommand: Command {
    /// The byte after `D4`.
    const CODE: u8;
}

impl<T: Enveloped<Envelope = Chip>> ChipCommand for T {
    const CODE: u8 = T::ENVELOPE.0;
}

/// Any command, as a user spells it. Its response is the whole reply, from `D5` on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AnyCommand {
    pub code: u8,
    pub parameters: Vec<u8>,
}

impl Command for AnyCommand {
    const NAME: &'static str = "the PN532 command";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        [&[TO_CHIP, self.code], &self.parameters[..]].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        preceded(tag(&[TO_CHIP][..]), (byte, remainder))
            .map(|(code, parameters)| Self { code, parameters })
            .parse(input)
    }

    fn encode_response(&self, response: &Vec<u8>) -> Vec<u8> {
        response.clone()
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        let head = [FROM_CHIP, self.code.wrapping_add(1)];
        reply(Self::NAME, (tag(&head[..]), rest), input).map(|_| input.to_vec())
    }
}
