//! The serial protocol of the ACM1281S-C7 (its manual, sections 2.2 and 4.18).
//!
//! Nothing is escaped, so a frame's end is found from its length and never by looking for ETX.

// Without the port only the mode and the descriptor are used.
#![cfg_attr(not(feature = "serial"), allow(dead_code, unused_imports))]

mod mode;
#[cfg(test)]
mod tests;

use std::fmt;

use nom::Parser;
use nom::bytes::streaming::{tag, take};
use nom::combinator::{consumed, verify};
use nom::number::streaming::{le_u32, u8 as byte};
use nom::sequence::{delimited, preceded};

use super::ccid::{Descriptor, Features, HEADER_LEN, code};
use super::codec::{Parsed, xor};
use super::usb::ASSUMED_DESCRIPTOR;

pub use mode::{Mode, SPEEDS};

const STX: &[u8] = &[0x02];
const ETX: u8 = 0x03;
/// The most data that the reader takes in one frame.
pub const MOST_DATA: usize = 275;
/// No limit is given for replies. This is generous, and still tells most noise from a header.
const MOST_REPLY_DATA: usize = 4096;

/// A serial reader has no descriptor. This says what its manual does: three slots that take plain
/// APDUs and negotiate by themselves.
pub const DESCRIPTOR: Descriptor = Descriptor {
    max_slot_index: 2,
    max_ifsd: 254,
    features: Features::SHORT_APDU.bits()
        | Features::AUTO_NEGOTIATE.bits()
        | Features::AUTO_VOLTAGE.bits(),
    max_message_length: (HEADER_LEN + MOST_DATA) as u32,
    ..ASSUMED_DESCRIPTOR
};

/// Why a frame was not taken. The values are those of the status frame that says so.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("bad checksum")]
    Checksum = 0xFF,
    #[error("too long")]
    Length = 0xFE,
    #[error("bad end byte")]
    End = 0xFD,
    #[error("left unfinished")]
    Unfinished = 0x99,
}

/// What travels between STX and ETX. `Debug` leaves a message's data out.
#[derive(Clone, PartialEq, Eq)]
pub enum Frame {
    /// A CCID bulk message.
    Message(Vec<u8>),
    /// The reader has taken the command.
    Accepted,
    /// The reader has not, and will not run it.
    Rejected(Flaw),
    /// The manual's NAK: the host asks for the last reply or card event again.
    Resend,
    /// The bits of a NotifySlotChange. The form is from the ACR1281S specification.
    CardEvent(u8),
}

/// What the front of a stream of bytes holds.
#[derive(Debug, PartialEq, Eq)]
pub enum Scan {
    /// Nothing, or the start of a frame.
    Incomplete,
    /// A byte that starts no frame.
    Noise,
    /// A frame, and how many bytes it takes.
    Frame(Frame, usize),
    /// A damaged frame, and how many bytes of it are known.
    Flawed(Flaw, usize),
}

impl Frame {
    pub fn encode(&self) -> Vec<u8> {
        let body = match *self {
            Self::Message(ref message) => message.clone(),
            Self::Accepted => vec![0],
            Self::Rejected(flaw) => vec![flaw as u8],
            Self::Resend => vec![0; HEADER_LEN],
            Self::CardEvent(bits) => vec![code::NOTIFY_SLOT_CHANGE, bits],
        };
        [STX, &body, &[xor(&body), ETX]].concat()
    }

    /// Reads what a host sends.
    pub fn scan_from_host(input: &[u8]) -> Scan {
        scan_message(input, MOST_DATA)
    }

    /// Reads what a reader sends. On RS-485 that may include the host's own frames.
    pub fn scan_from_reader(input: &[u8]) -> Scan {
        let flaws = [Flaw::Checksum, Flaw::Length, Flaw::End, Flaw::Unfinished];
        let status = |code| flaws.into_iter().find(|&flaw| flaw as u8 == code);
        let short = |length: usize, frame: &dyn Fn(&[u8]) -> Frame| {
            let body = verify((take(length), byte), |&(body, sum)| xor(body) == sum);
            match delimited(tag(STX), body, tag(&[ETX][..])).parse(input) {
                Ok((rest, (body, _))) => Scan::Frame(frame(body), input.len() - rest.len()),
                Err(error) => Scan::of_error(&error),
            }
        };
        match input.get(1) {
            None | Some(code::SET_PARAMETERS..=code::DATA_RATE) => {
                match scan_message(input, MOST_REPLY_DATA) {
                    Scan::Flawed(Flaw::Length, _) => Scan::Noise,
                    scan => scan,
                }
            }
            Some(&code::NOTIFY_SLOT_CHANGE) => short(2, &|body| Self::CardEvent(body[1])),
            Some(0) => short(1, &|_| Self::Accepted),
            Some(&other) => {
                status(other).map_or(Scan::Noise, |flaw| short(1, &|_| Self::Rejected(flaw)))
            }
        }
    }
}

impl Scan {
    fn of_error(error: &nom::Err<nom::error::Error<&[u8]>>) -> Self {
        if error.is_incomplete() { Self::Incomplete } else { Self::Noise }
    }
}

fn scan_message(input: &[u8], most_data: usize) -> Scan {
    fn start(input: &[u8]) -> Parsed<'_, (&[u8], usize)> {
        consumed(preceded((tag(STX), byte), le_u32).map(|length| length as usize)).parse(input)
    }
    let scanned = start(input).and_then(|(_, (start, length))| {
        if length > most_data {
            return Ok(Scan::Flawed(Flaw::Length, start.len()));
        }
        let (rest, (_, body, sum, end)) =
            (byte, take(HEADER_LEN + length), byte, byte).parse(input)?;
        let taken = input.len() - rest.len();
        Ok(match body {
            _ if end != ETX => Scan::Flawed(Flaw::End, taken),
            _ if sum != xor(body) => Scan::Flawed(Flaw::Checksum, taken),
            _ if body == [0; HEADER_LEN] => Scan::Frame(Frame::Resend, taken),
            _ => Scan::Frame(Frame::Message(body.to_vec()), taken),
        })
    });
    scanned.unwrap_or_else(|error| Scan::of_error(&error))
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Message(message) => write!(f, "Message({} bytes)", message.len()),
            Self::Accepted => f.write_str("Accepted"),
            Self::Rejected(flaw) => write!(f, "Rejected({flaw})"),
            Self::Resend => f.write_str("Resend"),
            Self::CardEvent(bits) => write!(f, "CardEvent({bits:02X})"),
        }
    }
}
