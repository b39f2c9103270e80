//! What may stand in front of a frame.
//!
//! On the air a frame opens with `F0` (at 106 kbit/s only), its length, `D4` or `D5`, and a code.
//! The ACR1251U and ACR1252U manuals do not say which of these their replies keep.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::combinator::{rest, verify};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::frame::{REQUEST, RESPONSE};
use super::{Attributes, Pdu, Request, Response};
use crate::wire::codec::{Parsed, whole};

const START: u8 = 0xF0;

/// Puts the length, and the start byte if asked, in front of a frame of at most 254 bytes.
pub fn on_air(frame: &[u8], start_byte: bool) -> Vec<u8> {
    let head = [START, frame.len() as u8 + 1];
    [&head[usize::from(!start_byte)..], frame].concat()
}

/// A length that is right whether or not it counts itself, then the rest.
fn after_length(input: &[u8]) -> Parsed<'_, &[u8]> {
    let is_right = |(length, rest): &(u8, &[u8])| {
        matches!(usize::from(*length).checked_sub(rest.len()), Some(0 | 1))
    };
    verify((byte, rest), is_right).map(|(_, rest)| rest).parse(input)
}

/// The frame from `D4` or `D5` on, with or without a start byte and a length before it.
pub fn strip_air_framing(input: &[u8]) -> Option<&[u8]> {
    let is_frame = |frame: &[u8]| matches!(frame, [REQUEST | RESPONSE, ..=0x0B, ..]);
    let counted = || verify(after_length, is_frame);
    let started = preceded(tag(&[START][..]), counted());
    whole(alt((verify(rest, is_frame), started, counted())), input)
}

/// Reads the replies of one reader in whichever form it gives them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Envelope {
    /// Whether the reader gave the attributes with a length but no code. If so, it gives all frames
    /// that way. This is remembered because a later frame's control byte may equal its length.
    counted: bool,
}

impl Envelope {
    pub fn request(&mut self, reply: &[u8], activated: bool) -> Option<Request> {
        match strip_air_framing(reply) {
            Some(frame) => whole(Request::parse, frame),
            None if activated => self.bare_pdu(reply).map(Request::Exchange),
            None => self.bare_attributes(reply, false).map(Request::Attributes),
        }
    }

    pub fn attribute_response(&mut self, reply: &[u8]) -> Option<Attributes> {
        match strip_air_framing(reply).and_then(|frame| whole(Response::parse, frame)) {
            Some(Response::Attributes(attributes)) => Some(attributes),
            _ => self.bare_attributes(reply, true),
        }
    }

    pub fn exchange_response(self, reply: &[u8]) -> Option<Pdu> {
        match strip_air_framing(reply).map(|frame| whole(Response::parse, frame)) {
            Some(Some(Response::Exchange(pdu))) => Some(pdu),
            Some(_) => None,
            None => self.bare_pdu(reply),
        }
    }

    fn bare_attributes(&mut self, reply: &[u8], of_target: bool) -> Option<Attributes> {
        let read = |bytes| {
            whole(|input| Attributes::parse(input, of_target), bytes)
                .filter(Attributes::is_plausible)
        };
        let plain = read(reply);
        self.counted = plain.is_none();
        plain.or_else(|| read(whole(after_length, reply)?))
    }

    fn bare_pdu(self, reply: &[u8]) -> Option<Pdu> {
        if self.counted {
            return whole(Pdu::parse, whole(after_length, reply)?);
        }
        whole(Pdu::parse, reply)
    }
}
