//! Bulk-OUT messages (CCID 1.1 section 6.1).

use std::fmt;

use nom::number::complete::le_u32;

use super::{Message, code};
use crate::wire::codec::whole;

/// bPowerSelect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Voltage {
    Automatic = 0,
    V5 = 1,
    V3 = 2,
    V1_8 = 3,
}

/// Where a piece stands in a chained APDU: wLevelParameter and bChainParameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Chain {
    Whole = 0x00,
    First = 0x01,
    Last = 0x02,
    Middle = 0x03,
    /// An empty block that asks the other side for its next piece.
    Continue = 0x10,
}

impl Chain {
    pub fn from_code(code: u16) -> Option<Self> {
        [Self::Whole, Self::First, Self::Last, Self::Middle, Self::Continue]
            .into_iter()
            .find(|&chain| chain as u16 == code)
    }

    /// The place of piece `index` among `count`.
    pub fn of_piece(index: usize, count: usize) -> Self {
        match (index == 0, index + 1 >= count) {
            (true, true) => Self::Whole,
            (true, false) => Self::First,
            (false, false) => Self::Middle,
            (false, true) => Self::Last,
        }
    }
}

/// A command, apart from its slot and sequence number. `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
pub enum Command {
    PowerOn(Voltage),
    PowerOff,
    GetSlotStatus,
    /// `level` is a [`Chain`] at APDU level, and a count of bytes to read at character level.
    XfrBlock {
        bwi: u8,
        level: u16,
        data: Vec<u8>,
    },
    GetParameters,
    ResetParameters,
    SetParameters {
        protocol: u8,
        data: Vec<u8>,
    },
    Escape(Vec<u8>),
    IccClock {
        stop: bool,
    },
    T0Apdu {
        changes: u8,
        get_response_class: u8,
        envelope_class: u8,
    },
    Secure {
        bwi: u8,
        level: u16,
        data: Vec<u8>,
    },
    Mechanical {
        function: u8,
    },
    Abort,
    SetDataRate {
        clock_khz: u32,
        bits_per_second: u32,
    },
    /// An unassigned type, or a known one with reserved bytes set or a wrong payload.
    Other {
        code: u8,
        parameters: [u8; 3],
        data: Vec<u8>,
    },
}

impl Command {
    /// An XfrBlock that holds all of `data`.
    pub fn xfr(data: impl Into<Vec<u8>>) -> Self {
        Self::XfrBlock { bwi: 0, level: 0, data: data.into() }
    }

    pub fn to_message(&self, slot: u8, seq: u8) -> Message {
        let with_level = |bwi: u8, level: u16| [bwi, level as u8, (level >> 8) as u8];
        let bare = |code, first| Message::new(code, [first, 0, 0], []);
        let message = match *self {
            Self::PowerOn(voltage) => bare(code::POWER_ON, voltage as u8),
            Self::PowerOff => bare(code::POWER_OFF, 0),
            Self::GetSlotStatus => bare(code::GET_SLOT_STATUS, 0),
            Self::XfrBlock { bwi, level, ref data } => {
                Message::new(code::XFR_BLOCK, with_level(bwi, level), &data[..])
            }
            Self::GetParameters => bare(code::GET_PARAMETERS, 0),
            Self::ResetParameters => bare(code::RESET_PARAMETERS, 0),
            Self::SetParameters { protocol, ref data } => {
                Message::new(code::SET_PARAMETERS, [protocol, 0, 0], &data[..])
            }
            Self::Escape(ref data) => Message::new(code::ESCAPE, [0; 3], &data[..]),
            Self::IccClock { stop } => bare(code::ICC_CLOCK, stop.into()),
            Self::T0Apdu { changes, get_response_class, envelope_class } => {
                Message::new(code::T0_APDU, [changes, get_response_class, envelope_class], [])
            }
            Self::Secure { bwi, level, ref data } => {
                Message::new(code::SECURE, with_level(bwi, level), &data[..])
            }
            Self::Mechanical { function } => bare(code::MECHANICAL, function),
            Self::Abort => bare(code::ABORT, 0),
            Self::SetDataRate { clock_khz, bits_per_second } => {
                let data = [clock_khz.to_le_bytes(), bits_per_second.to_le_bytes()].concat();
                Message::new(code::SET_DATA_RATE, [0; 3], data)
            }
            Self::Other { code, parameters, ref data } => Message::new(code, parameters, &data[..]),
        };
        Message { slot, seq, ..message }
    }

    pub fn encode(&self, slot: u8, seq: u8) -> Vec<u8> {
        self.to_message(slot, seq).encode()
    }

    pub fn name(&self) -> &'static str {
        self.to_message(0, 0).name()
    }

    /// The type of a successful reply. A refusal may come as a SlotStatus instead.
    pub fn reply_code(&self) -> Option<u8> {
        Some(match self {
            Self::PowerOn(_) | Self::XfrBlock { .. } | Self::Secure { .. } => code::DATA_BLOCK,
            Self::GetParameters | Self::ResetParameters | Self::SetParameters { .. } => {
                code::PARAMETERS
            }
            Self::Escape(_) => code::ESCAPE_REPLY,
            Self::SetDataRate { .. } => code::DATA_RATE,
            Self::PowerOff
            | Self::GetSlotStatus
            | Self::IccClock { .. }
            | Self::T0Apdu { .. }
            | Self::Mechanical { .. }
            | Self::Abort => code::SLOT_STATUS,
            Self::Other { .. } => return None,
        })
    }

    /// What the header says beyond the type, in words.
    pub(super) fn details(&self) -> Option<String> {
        Some(match *self {
            Self::PowerOn(voltage) => {
                ["automatic voltage", "5 V", "3 V", "1.8 V"][voltage as usize].to_owned()
            }
            Self::XfrBlock { bwi, level, .. } | Self::Secure { bwi, level, .. }
                if (bwi, level) != (0, 0) =>
            {
                format!("waiting time multiplier {bwi}, level parameter {level:04X}")
            }
            Self::SetParameters { protocol, .. } => format!("T={protocol}"),
            Self::IccClock { stop } => if stop { "stop" } else { "restart" }.to_owned(),
            Self::Mechanical { function } => format!("function {function}"),
            Self::SetDataRate { clock_khz, bits_per_second } => {
                format!("{clock_khz} kHz, {bits_per_second} bit/s")
            }
            _ => return None,
        })
    }
}

impl From<Message> for Command {
    fn from(Message { code, parameters, data, .. }: Message) -> Self {
        let level = u16::from_le_bytes([parameters[1], parameters[2]]);
        let empty = data.is_empty();
        match (code, parameters) {
            (code::POWER_ON, [0, 0, 0]) if empty => Self::PowerOn(Voltage::Automatic),
            (code::POWER_ON, [1, 0, 0]) if empty => Self::PowerOn(Voltage::V5),
            (code::POWER_ON, [2, 0, 0]) if empty => Self::PowerOn(Voltage::V3),
            (code::POWER_ON, [3, 0, 0]) if empty => Self::PowerOn(Voltage::V1_8),
            (code::POWER_OFF, [0, 0, 0]) if empty => Self::PowerOff,
            (code::GET_SLOT_STATUS, [0, 0, 0]) if empty => Self::GetSlotStatus,
            (code::XFR_BLOCK, [bwi, ..]) => Self::XfrBlock { bwi, level, data },
            (code::GET_PARAMETERS, [0, 0, 0]) if empty => Self::GetParameters,
            (code::RESET_PARAMETERS, [0, 0, 0]) if empty => Self::ResetParameters,
            (code::SET_PARAMETERS, [protocol, 0, 0]) => Self::SetParameters { protocol, data },
            (code::ESCAPE, [0, 0, 0]) => Self::Escape(data),
            (code::ICC_CLOCK, [stop @ (0 | 1), 0, 0]) if empty => {
                Self::IccClock { stop: stop == 1 }
            }
            (code::T0_APDU, [changes, get_response_class, envelope_class]) if empty => {
                Self::T0Apdu { changes, get_response_class, envelope_class }
            }
            (code::SECURE, [bwi, ..]) => Self::Secure { bwi, level, data },
            (code::MECHANICAL, [function, 0, 0]) if empty => Self::Mechanical { function },
            (code::ABORT, [0, 0, 0]) if empty => Self::Abort,
            (code::SET_DATA_RATE, [0, 0, 0]) => match whole((le_u32, le_u32), &data) {
                Some((clock_khz, bits_per_second)) => {
                    Self::SetDataRate { clock_khz, bits_per_second }
                }
                None => Self::Other { code, parameters, data },
            },
            _ => Self::Other { code, parameters, data },
        }
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = self.to_message(0, 0);
        write!(f, "{}({:02X?}, {} bytes)", message.name(), message.parameters, message.data.len())
    }
}
