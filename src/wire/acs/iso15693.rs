//! The ACR1552U's pseudo-APDU for ISO 15693 tags, from firmware x.03.00.

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::opt;
use nom::sequence::{preceded, terminated};

use super::{command, data_reply, with_success};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, code, counted, remainder, whole, with_count};
use crate::wire::tag::type5::Answer;

/// `FF FB 00 00 n request`. The reader adds the flags and times the answer.
///
/// It holds an encoded [`Request`](crate::wire::tag::type5::Request), or a maker's own command.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Iso15693Command(pub Vec<u8>);

impl Iso15693Command {
    const HEAD: &[u8] = &[0xFF, 0xFB, 0x00, 0x00];
    /// SW1, where SW2 is the tag's error.
    const TAG_ERROR: u8 = 0x64;
}

impl Command for Iso15693Command {
    const NAME: &'static str = "the ISO 15693 command";
    type Response = Answer;

    fn encode(&self) -> Vec<u8> {
        [Self::HEAD, &with_count(&self.0)].concat()
    }

    /// Le is optional.
    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(Self::HEAD, terminated(counted, opt(tag(&[0x00][..]))).map(Self), input)
    }

    fn encode_response(&self, answer: &Answer) -> Vec<u8> {
        match answer {
            Ok(data) => with_success(data),
            Err(error) => vec![Self::TAG_ERROR, (*error).into()],
        }
    }

    fn parse_response(&self, input: &[u8]) -> Result<Answer> {
        match whole(preceded(tag(&[Self::TAG_ERROR][..]), code), input) {
            Some(error) => Ok(Err(error)),
            None => data_reply(Self::NAME, remainder, input).map(Ok),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hex::decode;
    use crate::wire::tag::type5::{Operation, Request};

    #[test]
    fn the_manuals_examples() {
        let data = vec![0x11, 0x12, 0x13, 0x14];
        for (operation, request, response, answer) in [
            (Operation::Write { block: 16, data }, "FFFB0000 06 2110 11121314", "9000", ""),
            (Operation::Lock { block: 16 }, "FFFB0000 02 2210", "9000", ""),
            (
                Operation::LockStatus { first: 16, count: 3 },
                "FFFB0000 03 2C1002",
                "010000 9000",
                "010000",
            ),
        ] {
            let command = Iso15693Command(Request::new(operation).encode());
            assert_eq!(command.encode(), decode(request).unwrap());
            let parsed = command.parse_response(&decode(response).unwrap()).unwrap();
            assert_eq!(parsed, Ok(decode(answer).unwrap()));
        }
    }
}
