//! The transparent session of PC/SC part 3, supplement 2: `FF C2 00 function n objects`.

mod reply;
mod request;

use std::time::Duration;

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, map_parser, opt};
use nom::multi::many0;
use nom::number::complete::u8 as byte;

pub use reply::{Outcome, ReceiveStatus, ReplyObject, SessionReply, SessionStatus};
pub use request::{Framing, Layer, Parameter, Protocol, SessionObject};

use super::Pseudo;
use crate::error::{Result, check_range, invalid};
use crate::wire::codec::{Parsed, code, with_count};
use crate::wire::envelope::commands;
use crate::wire::field::{Field, impl_field};
use crate::wire::names::named_enum;

commands! {
    SessionCommand "the transparent session command": Pseudo(&[0xFF, 0xC2, 0x00]) -> SessionReply;
}

named_enum! {
    /// The three commands of a transparent session. Each takes its own choice of objects.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Function {
        Manage = 0 => "Manage Session",
        Exchange = 1 => "Transparent Exchange",
        SwitchProtocol = 2 => "Switch Protocol",
        _ => Other,
    }
}

/// The response is `Ok` even where an object failed: see [`SessionReply::check`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SessionCommand {
    pub function: Function,
    pub objects: Vec<SessionObject>,
}

impl SessionCommand {
    /// The most that [`data`](Self::data) may hold.
    pub const MAX_DATA: usize = 255;

    pub fn data(&self) -> Vec<u8> {
        self.objects.iter().flat_map(SessionObject::encode).collect()
    }

    /// Refuses what cannot be encoded.
    pub fn check(&self) -> Result<()> {
        self.objects.iter().try_for_each(check_object)?;
        let what = "the length of a session command's objects";
        check_range(what, self.data().len(), 1..=Self::MAX_DATA)
    }

    /// How long its timers may keep the reader.
    pub fn timers(&self) -> Duration {
        let time = |object: &SessionObject| match *object {
            SessionObject::Timer(micros) => Duration::from_micros(micros.into()),
            _ => Duration::ZERO,
        };
        self.objects.iter().map(time).sum()
    }
}

fn check_object(object: &SessionObject) -> Result<()> {
    match object {
        SessionObject::SendBits(bits) | SessionObject::ReceiveBits(bits) => {
            check_range("the number of bits in the last byte", *bits, 0..=7)
        }
        SessionObject::Transmit(value)
        | SessionObject::Transceive(value)
        | SessionObject::Other(_, value) => {
            check_range("the length of an object", value.len(), 0..=SessionCommand::MAX_DATA)
        }
        SessionObject::SetParameters(values) => values.iter().try_for_each(|(name, value)| {
            match name.length().filter(|&length| length != value.len()) {
                Some(length) => {
                    Err(invalid(format!("{name} takes {length} byte(s), not {}", value.len())))
                }
                None => check_range("the length of a parameter", value.len(), 0..=127),
            }
        }),
        _ => Ok(()),
    }
}

impl Field for SessionCommand {
    fn write(&self) -> Vec<u8> {
        [self.function.write(), with_count(&self.data())].concat()
    }

    /// Some programs append Le.
    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let objects = map_parser(byte.flat_map(take), all_consuming(many0(SessionObject::parse)));
        let fields = (code, objects, opt(tag(&[0x00][..])));
        fields.map(|(function, objects, _)| Self { function, objects }).parse(input)
    }
}

impl_field!(SessionReply, |reply| reply.encode(), Self::parse);
