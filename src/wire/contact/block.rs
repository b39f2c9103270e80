//! T=1 blocks (ISO/IEC 7816-3 section 11.3).

use std::fmt;

use nom::combinator::{consumed, rest};
use nom::multi::length_data;
use nom::number::complete::u8 as byte;

use crate::wire::atr::Checksum;
use crate::wire::codec::{reflected_crc, whole, xor};

/// NAD, PCB and LEN.
pub const PROLOGUE_LEN: usize = 3;
/// IFSC and IFSD until something says otherwise.
pub const DEFAULT_FIELD_SIZE: u8 = 32;
pub const LARGEST_FIELD_SIZE: u8 = 254;

impl Checksum {
    pub fn width(self) -> usize {
        match self {
            Self::Lrc => 1,
            Self::Crc => 2,
        }
    }

    /// The CRC is the one that libccid and OpenCT send to real cards: the CCITT polynomial,
    /// reflected, from `FFFF`, not inverted, high byte first.
    pub(crate) fn of(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Lrc => vec![xor(bytes)],
            Self::Crc => (reflected_crc(0xFFFF, 0x8408, bytes) as u16).to_be_bytes().to_vec(),
        }
    }
}

/// Why a block is asked for again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Complaint {
    /// A bad checksum or parity bit.
    Damaged = 1,
    Other = 2,
}

/// The subject of an S-block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    Resynchronise,
    FieldSize(u8),
    Abort,
    /// WTX: a multiple of the block waiting time.
    MoreTime(u8),
}

/// A block with node address 0. `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
pub enum Block {
    /// `data` has at most 254 bytes.
    Information {
        sequence: bool,
        more: bool,
        data: Vec<u8>,
    },
    /// An R-block, which names the I-block that its sender expects next.
    Ready {
        sequence: bool,
        complaint: Option<Complaint>,
    },
    Request(Control),
    Response(Control),
}

impl Block {
    pub fn encode(&self, checksum: Checksum) -> Vec<u8> {
        let supervisory = |base: u8, control| match control {
            Control::Resynchronise => (base, vec![]),
            Control::FieldSize(size) => (base | 1, vec![size]),
            Control::Abort => (base | 2, vec![]),
            Control::MoreTime(multiplier) => (base | 3, vec![multiplier]),
        };
        let (pcb, data) = match *self {
            Self::Information { sequence, more, ref data } => {
                (u8::from(sequence) << 6 | u8::from(more) << 5, data.clone())
            }
            Self::Ready { sequence, complaint } => {
                (0x80 | u8::from(sequence) << 4 | complaint.map_or(0, |why| why as u8), vec![])
            }
            Self::Request(control) => supervisory(0xC0, control),
            Self::Response(control) => supervisory(0xE0, control),
        };
        let mut bytes = [&[0, pcb, data.len() as u8], &data[..]].concat();
        bytes.extend(checksum.of(&bytes));
        bytes
    }

    /// The error is what to tell the sender.
    pub fn parse(input: &[u8], checksum: Checksum) -> Result<Self, Complaint> {
        let fields = (consumed((byte, byte, length_data(byte))), rest);
        let ((covered, (_, pcb, data)), epilogue) = whole(fields, input).ok_or(Complaint::Other)?;
        if epilogue != checksum.of(covered) {
            return Err(Complaint::Damaged);
        }
        let supervisory = if pcb & 0x20 == 0 { Self::Request } else { Self::Response };
        let ready = |complaint| Self::Ready { sequence: pcb & 0x10 != 0, complaint };
        Ok(match (pcb, data) {
            (0x00..=0x7F, _) if data.len() <= LARGEST_FIELD_SIZE.into() => Self::Information {
                sequence: pcb & 0x40 != 0,
                more: pcb & 0x20 != 0,
                data: data.into(),
            },
            (0x80 | 0x90, []) => ready(None),
            (0x81 | 0x91, []) => ready(Some(Complaint::Damaged)),
            (0x82 | 0x92, []) => ready(Some(Complaint::Other)),
            (0xC0 | 0xE0, []) => supervisory(Control::Resynchronise),
            (0xC1 | 0xE1, &[size @ 1..=LARGEST_FIELD_SIZE]) => {
                supervisory(Control::FieldSize(size))
            }
            (0xC2 | 0xE2, []) => supervisory(Control::Abort),
            (0xC3 | 0xE3, &[multiplier]) => supervisory(Control::MoreTime(multiplier)),
            _ => return Err(Complaint::Other),
        })
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Information { sequence, more, ref data } => {
                write!(f, "I({}, {}, {} bytes)", u8::from(sequence), u8::from(more), data.len())
            }
            Self::Ready { sequence, complaint } => {
                write!(f, "R({}, {complaint:?})", u8::from(sequence))
            }
            Self::Request(control) => write!(f, "S({control:?} request)"),
            Self::Response(control) => write!(f, "S({control:?} response)"),
        }
    }
}

/// In words, and without the data.
impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Information { sequence, more, ref data } => {
                let plural = if data.len() == 1 { "" } else { "s" };
                let more = if more { ", more follow" } else { "" };
                write!(f, "I-block {}: {} byte{plural}{more}", u8::from(sequence), data.len())
            }
            Self::Ready { sequence, complaint } => {
                let why = match complaint {
                    None => "",
                    Some(Complaint::Damaged) => ", since the last block came damaged",
                    Some(Complaint::Other) => ", since the last block was out of turn or malformed",
                };
                write!(f, "R-block: asks for I-block {}{why}", u8::from(sequence))
            }
            Self::Request(control) => write!(f, "S-block: asks for {control}"),
            Self::Response(control) => write!(f, "S-block: agrees to {control}"),
        }
    }
}

impl fmt::Display for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resynchronise => f.write_str("a new start from I-block 0"),
            Self::FieldSize(size) => write!(f, "blocks of up to {size} bytes"),
            Self::Abort => f.write_str("an abort of the chain"),
            Self::MoreTime(multiplier) => write!(f, "more time (x{multiplier})"),
        }
    }
}
