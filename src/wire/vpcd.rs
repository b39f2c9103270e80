//! The protocol between vsmartcard's virtual reader and a card that is a program.

use nom::Parser;
use nom::multi::length_data;
use nom::number::streaming::be_u16;

/// A message of one byte. Only [`Atr`](Self::Atr) is answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    PowerOff = 0,
    PowerOn = 1,
    Reset = 2,
    Atr = 4,
}

impl Control {
    pub fn encode(self) -> [u8; 3] {
        [0, 1, self as u8]
    }
}

/// `None` for what no message can hold, and for what the card would take as a [`Control`].
pub fn encode_apdu(apdu: &[u8]) -> Option<Vec<u8>> {
    let length = u16::try_from(apdu.len()).ok().filter(|&length| length > 1)?;
    Some([&length.to_be_bytes(), apdu].concat())
}

/// What the bytes that a card has sent since the last request amount to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Received<'a> {
    Incomplete,
    Answer(&'a [u8]),
    /// More came than the length that was `announced`.
    Overlong {
        announced: usize,
    },
}

impl<'a> Received<'a> {
    pub fn parse(input: &'a [u8]) -> Self {
        match length_data(be_u16::<_, ()>).parse(input) {
            Ok(([], answer)) => Self::Answer(answer),
            Ok((_, answer)) => Self::Overlong { announced: answer.len() },
            Err(_) => Self::Incomplete,
        }
    }
}
