//! Set Serial Communication Mode.

use nom::Parser;
use nom::bytes::complete::tag;
use nom::combinator::{all_consuming, map_opt};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use crate::error::{Result, invalid};
use crate::wire::ccid::{self, Message};
use crate::wire::codec::{self, Command, Parsed, whole};

/// In bit/s, by their code.
pub const SPEEDS: [u32; 7] = [9600, 19_200, 38_400, 57_600, 115_200, 128_000, 230_400];
const SET: u8 = 0x44;
const DONE: u8 = 0x90;
const SPEED_BITS: u8 = 0x0F;
const CARD_EVENTS: u8 = 0x80;

/// The speed of the line, and whether the reader reports cards unasked. As a command it goes in an
/// Escape, and is answered at the old speed. The default is the reader's: 9600 bit/s, no events.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Mode(u8);

impl Mode {
    pub fn new(speed: u32, card_events: bool) -> Result<Self> {
        let code = SPEEDS.iter().position(|&known| known == speed).ok_or_else(|| {
            let problem =
                format!("the ACM1281S has no speed of {speed} bit/s; choose from {SPEEDS:?}");
            invalid(problem)
        })?;
        Ok(Self(code as u8 | if card_events { CARD_EVENTS } else { 0 }))
    }

    pub fn speed(self) -> u32 {
        SPEEDS[usize::from(self.0 & SPEED_BITS)]
    }

    pub fn card_events(self) -> bool {
        self.0 & CARD_EVENTS != 0
    }

    /// The mode that a whole CCID message asks for, if it is this command.
    pub fn asked_by(message: &[u8]) -> Option<Self> {
        match Message::parse(message).ok()?.into() {
            ccid::Command::Escape(data) => whole(Self::parse, &data),
            _ => None,
        }
    }

    fn after(lead: u8, input: &[u8]) -> Parsed<'_, Self> {
        let known =
            |bits: u8| (usize::from(bits & SPEED_BITS) < SPEEDS.len()).then_some(Self(bits));
        all_consuming(preceded(tag(&[lead][..]), map_opt(byte, known))).parse(input)
    }
}

impl Command for Mode {
    const NAME: &'static str = "Set Serial Communication Mode";
    type Response = Self;

    fn encode(&self) -> Vec<u8> {
        vec![SET, self.0]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        Self::after(SET, input)
    }

    fn encode_response(&self, response: &Self) -> Vec<u8> {
        vec![DONE, response.0]
    }

    fn parse_response(&self, input: &[u8]) -> Result<Self> {
        codec::reply(Self::NAME, |input| Self::after(DONE, input), input)
    }
}
