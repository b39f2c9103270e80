//! Bulk-IN messages (CCID 1.1 section 6.2).

use std::fmt;

use nom::number::complete::le_u32;

use super::{Chain, Message, code};
use crate::wire::codec::whole;

/// bmICCStatus.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CardState {
    Active = 0,
    Inactive = 1,
    Absent = 2,
}

/// bmCommandStatus, with bError where it means something.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done,
    Failed(SlotError),
    MoreTime { multiplier: u8 },
}

/// bError of a failed command.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SlotError(pub u8);

impl SlotError {
    pub const UNSUPPORTED: Self = Self(0x00);
    pub const BAD_LENGTH: Self = Self(0x01);
    pub const BAD_SLOT: Self = Self(0x05);
    pub const SLOT_BUSY: Self = Self(0xE0);
    pub const PIN_CANCELLED: Self = Self(0xEF);
    pub const PIN_TIMEOUT: Self = Self(0xF0);
    pub const HARDWARE: Self = Self(0xFB);
    pub const MUTE: Self = Self(0xFE);
    pub const ABORTED: Self = Self(0xFF);
}

impl fmt::Display for SlotError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match *self {
            Self::UNSUPPORTED => "command not supported",
            Self::BAD_LENGTH => "wrong length",
            Self::BAD_SLOT => "no such slot",
            Self::SLOT_BUSY => "slot busy",
            Self::HARDWARE => "hardware fault",
            Self::MUTE => "card mute",
            Self::ABORTED => "command aborted",
            Self(0xFD) => "parity error",
            Self(0xFC) => "overrun",
            Self(0xF8) => "bad first byte in the ATR",
            Self(0xF7) => "bad checksum in the ATR",
            Self(0xF6) => "card protocol not supported",
            Self(0xF5) => "card voltage class not supported",
            Self(0xF4) => "procedure byte conflict",
            Self(0xF3) => "protocol deactivated",
            Self(0xF2) => "busy with an automatic sequence",
            Self::PIN_TIMEOUT => "PIN entry timed out",
            Self::PIN_CANCELLED => "PIN entry cancelled",
            Self(0xC3) => "the card sent an invalid block",
            Self(0x01..=0x7F) => "bad field at this offset of the command",
            Self(0x81..=0xC0) => "vendor's error",
            _ => "unassigned error",
        };
        write!(f, "{meaning} ({:02X})", self.0)
    }
}

/// A reply, apart from its slot and sequence number. `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
pub struct Reply {
    pub code: u8,
    pub status: u8,
    /// Junk unless `status` says failed or more time: go by [`Reply::outcome`].
    pub error: u8,
    /// bChainParameter, bClockStatus or bProtocolNum, by type.
    pub parameter: u8,
    pub data: Vec<u8>,
}

impl Reply {
    pub fn new(code: u8, card: CardState, outcome: Outcome, data: impl Into<Vec<u8>>) -> Self {
        let (bits, error) = match outcome {
            Outcome::Done => (0x00, 0),
            Outcome::Failed(error) => (0x40, error.0),
            Outcome::MoreTime { multiplier } => (0x80, multiplier),
        };
        Self { code, status: bits | card as u8, error, parameter: 0, data: data.into() }
    }

    pub fn card(&self) -> CardState {
        match self.status & 0x03 {
            0 => CardState::Active,
            1 => CardState::Inactive,
            _ => CardState::Absent,
        }
    }

    /// The reserved fourth value counts as a failure.
    pub fn outcome(&self) -> Outcome {
        match self.status >> 6 {
            0 => Outcome::Done,
            2 => Outcome::MoreTime { multiplier: self.error },
            _ => Outcome::Failed(SlotError(self.error)),
        }
    }

    /// Whether the card stayed silent. The ACR122U says so with an empty, successful DataBlock.
    pub fn is_mute(&self) -> bool {
        match self.outcome() {
            Outcome::Failed(error) => error == SlotError::MUTE,
            Outcome::Done => {
                self.code == code::DATA_BLOCK
                    && self.data.is_empty()
                    && self.chain() != Some(Chain::Continue)
                    && SlotError(self.error) == SlotError::MUTE
            }
            Outcome::MoreTime { .. } => false,
        }
    }

    /// Whether the command was turned away unread, because the slot works on another.
    pub fn is_busy(&self) -> bool {
        self.outcome() == Outcome::Failed(SlotError::SLOT_BUSY)
    }

    /// A reader that has had only half an abort says this of every command.
    pub fn is_aborted(&self) -> bool {
        self.outcome() == Outcome::Failed(SlotError::ABORTED)
    }

    pub fn chain(&self) -> Option<Chain> {
        Chain::from_code(self.parameter.into())
    }

    pub fn to_message(&self, slot: u8, seq: u8) -> Message {
        let parameters = [self.status, self.error, self.parameter];
        Message { slot, seq, ..Message::new(self.code, parameters, &self.data[..]) }
    }

    pub fn encode(&self, slot: u8, seq: u8) -> Vec<u8> {
        self.to_message(slot, seq).encode()
    }

    /// What the header says, in words.
    pub fn summary(&self) -> String {
        let outcome = match self.outcome() {
            Outcome::Done if self.is_mute() => "no answer from the card".to_owned(),
            Outcome::Done => "done".to_owned(),
            Outcome::Failed(error) => format!("failed, {error}"),
            Outcome::MoreTime { multiplier } => format!("more time needed (x{multiplier})"),
        };
        let card = match self.card() {
            CardState::Active => "card active",
            CardState::Inactive => "card inactive",
            CardState::Absent => "no card",
        };
        match self.details() {
            Some(details) => format!("{outcome}, {card}, {details}"),
            None => format!("{outcome}, {card}"),
        }
    }

    fn details(&self) -> Option<String> {
        let words = match (self.code, self.parameter) {
            (code::DATA_BLOCK, _) => match self.chain()? {
                Chain::Whole => return None,
                Chain::First => "first piece",
                Chain::Middle => "middle piece",
                Chain::Last => "last piece",
                Chain::Continue => "asks for the next piece",
            },
            (code::SLOT_STATUS, 1) => "clock stopped low",
            (code::SLOT_STATUS, 2) => "clock stopped high",
            (code::SLOT_STATUS, 3) => "clock stopped",
            (code::PARAMETERS, protocol) if !self.data.is_empty() => {
                return Some(format!("T={protocol}"));
            }
            (code::DATA_RATE, _) => {
                let (clock, rate) = whole((le_u32, le_u32), &self.data)?;
                return Some(format!("{clock} kHz, {rate} bit/s"));
            }
            _ => return None,
        };
        Some(words.to_owned())
    }
}

impl From<Message> for Reply {
    fn from(Message { code, parameters: [status, error, parameter], data, .. }: Message) -> Self {
        Self { code, status, error, parameter, data }
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({}, {} bytes)", code::name(self.code), self.summary(), self.data.len())
    }
}
