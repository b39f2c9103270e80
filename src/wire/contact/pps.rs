//! Protocol and parameters selection (ISO/IEC 7816-3 section 9).

use std::fmt;

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::{cond, consumed, verify};
use nom::number::complete::u8 as byte;
use nom::sequence::{preceded, terminated};

use crate::wire::atr::Speed;
use crate::wire::codec::{Parsed, xor};

const START: u8 = 0xFF;
const HAS_PPS1: u8 = 0x10;

/// A request, or the card's answer to one. An answer with no speed means "stay at the default".
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pps {
    pub protocol: u8,
    pub speed: Option<Speed>,
}

impl Pps {
    pub fn encode(self) -> Vec<u8> {
        let format = self.protocol & 0x0F | if self.speed.is_some() { HAS_PPS1 } else { 0 };
        let mut bytes = vec![START, format];
        bytes.extend(self.speed.map(|speed| speed.0));
        bytes.push(xor(&bytes));
        bytes
    }

    /// PPS2 and PPS3 are passed over: a card declines them by leaving them out.
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let fields = preceded(tag(&[START][..]), byte).flat_map(|format| {
            let field = move |bit: u8| cond(format & bit != 0, byte);
            terminated(field(HAS_PPS1), (field(0x20), field(0x40), byte))
                .map(move |speed| Self { protocol: format & 0x0F, speed: speed.map(Speed) })
        });
        verify(consumed(fields), |(bytes, _): &(&[u8], _)| xor(bytes) == 0)
            .map(|(_, pps)| pps)
            .parse(input)
    }

    /// The speed agreed on, if `answer` accepts this request.
    pub fn agreed(self, answer: Self) -> Option<Speed> {
        let fits = answer == self || answer == Self { speed: None, ..self };
        fits.then(|| answer.speed.unwrap_or(Speed::DEFAULT))
    }
}

impl fmt::Display for Pps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "T={} at ", self.protocol)?;
        match self.speed.map(|speed| (speed.0, speed.factors())) {
            None => f.write_str("the default speed"),
            Some((_, Some((clock, rate)))) => write!(f, "F={clock} and D={rate}"),
            Some((code, None)) => write!(f, "the reserved speed {code:02X}"),
        }
    }
}
