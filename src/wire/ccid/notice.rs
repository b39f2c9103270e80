//! Interrupt-IN messages (CCID 1.1 section 6.3).

use std::fmt;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_while1};
use nom::combinator::rest;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::code;
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::whole;
use crate::wire::hex::Spaced;

/// What a NotifySlotChange says about one slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlotChange {
    /// A card is in the slot.
    pub present: bool,
    /// That has changed since the last notice, perhaps more than once.
    pub changed: bool,
}

impl SlotChange {
    /// For a transport or a test that makes up its own notices.
    pub fn new(present: bool, changed: bool) -> Self {
        Self { present, changed }
    }
}

/// A message from the interrupt endpoint.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// Cards came or went. There is an entry per slot, padded to a multiple of four.
    SlotChange(Vec<SlotChange>),
    /// The reader has a fault.
    HardwareError {
        /// The slot at fault.
        slot: u8,
        /// The command that was running.
        seq: u8,
        /// 1 is overcurrent.
        code: u8,
    },
}

impl Notice {
    /// Reads one notice.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let slots = |bits: &[u8]| {
            let pairs = bits.iter().flat_map(|&four| (0..4).map(move |slot| four >> (2 * slot)));
            let change = |pair: u8| SlotChange { present: pair & 1 != 0, changed: pair & 2 != 0 };
            Self::SlotChange(pairs.map(change).collect())
        };
        let slot_change = preceded(tag(&[code::NOTIFY_SLOT_CHANGE][..]), take_while1(|_| true));
        // `rest`: a reader may pad the notice to its packet size.
        let hardware_error = preceded(tag(&[code::HARDWARE_ERROR][..]), (byte, byte, byte, rest))
            .map(|(slot, seq, code, _)| Self::HardwareError { slot, seq, code });
        whole(alt((slot_change.map(slots), hardware_error)), bytes).ok_or_else(|| {
            let problem = format!("[{}] is not a CCID interrupt message", Spaced(bytes));
            Error::new(ErrorKind::Malformed, problem)
        })
    }

    /// The bytes on the wire.
    pub fn encode(&self) -> Vec<u8> {
        match *self {
            Self::SlotChange(ref slots) => {
                let pair = |slot: &SlotChange| u8::from(slot.present) | u8::from(slot.changed) << 1;
                let pack = |four: &[SlotChange]| {
                    four.iter().rev().fold(0, |bits, slot| bits << 2 | pair(slot))
                };
                std::iter::once(code::NOTIFY_SLOT_CHANGE).chain(slots.chunks(4).map(pack)).collect()
            }
            Self::HardwareError { slot, seq, code } => vec![code::HARDWARE_ERROR, slot, seq, code],
        }
    }

    /// The specification's name for the type.
    pub fn name(&self) -> &'static str {
        code::name(match self {
            Self::SlotChange(_) => code::NOTIFY_SLOT_CHANGE,
            Self::HardwareError { .. } => code::HARDWARE_ERROR,
        })
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.name())?;
        match self {
            Self::SlotChange(slots) => {
                // Padding looks like empty slots that never changed.
                let used = slots.iter().rposition(|slot| slot.present || slot.changed).unwrap_or(0);
                for (index, slot) in slots.iter().enumerate().take(used + 1) {
                    let state = match (slot.present, slot.changed) {
                        (true, true) => "card arrived",
                        (false, true) => "card left",
                        (true, false) => "card present",
                        (false, false) => "no card",
                    };
                    write!(f, "{} slot {index} {state}", if index == 0 { "" } else { "," })?;
                }
                Ok(())
            }
            Self::HardwareError { slot, seq, code: 1 } => {
                write!(f, " slot {slot} seq {seq}, overcurrent")
            }
            Self::HardwareError { slot, seq, code } => {
                write!(f, " slot {slot} seq {seq}, code {code:02X}")
            }
        }
    }
}
