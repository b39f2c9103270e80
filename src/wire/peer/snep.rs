//! The header of a SNEP request or response.

use nom::Parser;
use nom::number::complete::{be_u32, u8 as byte};

use crate::wire::codec::{Parsed, code};
use crate::wire::names::named_enum;

/// Version 1.0; the major version is in the high four bits.
const VERSION: u8 = 0x10;

named_enum! {
    /// Requests lie below 80, responses from there on.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Code {
        GoOn = 0x00 => "continue",
        Get = 0x01 => "get",
        Put = 0x02 => "put",
        Stop = 0x7F => "reject",
        Continue = 0x80 => "continue",
        Success = 0x81 => "success",
        NotFound = 0xC0 => "it has nothing that matches the request",
        ExcessData = 0xC1 => "the data is over the size limit",
        BadRequest = 0xC2 => "it found the request malformed",
        NotImplemented = 0xE0 => "it does not take this kind of request",
        UnsupportedVersion = 0xE1 => "it does not speak SNEP 1.0",
        Reject = 0xFF => "the message is too large for it",
        _ => Other,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub version: u8,
    pub code: Code,
    /// Of all that follows, in this fragment and the later ones.
    pub length: u32,
}

impl Header {
    pub fn new(code: Code, length: u32) -> Self {
        Self { version: VERSION, code, length }
    }

    /// Minor versions understand each other.
    pub fn is_supported(self) -> bool {
        self.version >> 4 == VERSION >> 4
    }

    pub fn encode(self) -> Vec<u8> {
        [&[self.version, self.code.into()][..], &self.length.to_be_bytes()].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (byte, code, be_u32)
            .map(|(version, code, length)| Self { version, code, length })
            .parse(input)
    }
}

/// The body of a GET: the longest answer that the client takes, then a message.
pub fn get_body(acceptable: u32, message: &[u8]) -> Vec<u8> {
    [&acceptable.to_be_bytes(), message].concat()
}

pub fn parse_get_body(input: &[u8]) -> Parsed<'_, (u32, &[u8])> {
    (be_u32, nom::combinator::rest).parse(input)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::codec::whole;

    #[test] // The 20 bytes of acr1251u.ndef-smart-poster.1 need this in front to be a PUT.
    fn heads_the_manuals_smart_poster() {
        assert_eq!(Header::new(Code::Put, 20).encode(), hex("10 02 00 00 00 14"));
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn any_six_bytes_are_a_header_and_fewer_are_none(bytes: [u8; 6], cut in 0..6usize) {
            prop_assert_eq!(whole(Header::parse, &bytes).unwrap().encode(), bytes);
            prop_assert!(Header::parse(&bytes[..cut]).is_err());
        }

        #[test]
        fn get_bodies_round_trip(acceptable: u32, message: Vec<u8>) {
            let body = get_body(acceptable, &message);
            prop_assert_eq!(whole(parse_get_body, &body), Some((acceptable, &message[..])));
        }
    }
}
