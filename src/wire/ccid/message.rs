//! The envelope that all bulk messages share.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::{le_u32, u8 as byte};

use super::{Command, Reply};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::{Parsed, array, whole};

pub const HEADER_LEN: usize = 10;
/// The longest extended APDU. A larger dwLength is a fault, whatever the descriptor says.
pub const MAX_PAYLOAD_LEN: usize = 65544;

/// The values of bMessageType.
pub mod code {
    crate::wire::names::named_constants! {
        fn assigned_name;
        NOTIFY_SLOT_CHANGE = 0x50 => "NotifySlotChange",
        HARDWARE_ERROR = 0x51 => "HardwareError",
        SET_PARAMETERS = 0x61 => "SetParameters",
        POWER_ON = 0x62 => "IccPowerOn",
        POWER_OFF = 0x63 => "IccPowerOff",
        GET_SLOT_STATUS = 0x65 => "GetSlotStatus",
        SECURE = 0x69 => "Secure",
        T0_APDU = 0x6A => "T0APDU",
        ESCAPE = 0x6B => "Escape",
        GET_PARAMETERS = 0x6C => "GetParameters",
        RESET_PARAMETERS = 0x6D => "ResetParameters",
        ICC_CLOCK = 0x6E => "IccClock",
        XFR_BLOCK = 0x6F => "XfrBlock",
        MECHANICAL = 0x71 => "Mechanical",
        ABORT = 0x72 => "Abort",
        SET_DATA_RATE = 0x73 => "SetDataRateAndClockFrequency",
        DATA_BLOCK = 0x80 => "DataBlock",
        SLOT_STATUS = 0x81 => "SlotStatus",
        PARAMETERS = 0x82 => "Parameters",
        ESCAPE_REPLY = 0x83 => "EscapeReply",
        DATA_RATE = 0x84 => "DataRateAndClockFrequency",
    }

    pub fn name(code: u8) -> &'static str {
        assigned_name(code).unwrap_or("Unknown")
    }

    pub fn is_reply(code: u8) -> bool {
        (DATA_BLOCK..=DATA_RATE).contains(&code)
    }
}

/// The first ten bytes of a bulk message, which say how many more to expect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    pub code: u8,
    pub length: u32,
    pub slot: u8,
    pub seq: u8,
    pub parameters: [u8; 3],
}

impl Header {
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (code, length, slot, seq, parameters)) =
            (byte, le_u32, byte, byte, array).parse(input)?;
        Ok((input, Self { code, length, slot, seq, parameters }))
    }

    pub fn encode(self) -> [u8; HEADER_LEN] {
        let [l0, l1, l2, l3] = self.length.to_le_bytes();
        let [p0, p1, p2] = self.parameters;
        [self.code, l0, l1, l2, l3, self.slot, self.seq, p0, p1, p2]
    }

    /// Whether this starts a reply. The stack of Nitrokey 3 and Solo 2 refuses with type 6C, so a
    /// bare header that reports no success counts whatever its type.
    pub fn is_reply(self) -> bool {
        let [status, ..] = self.parameters;
        code::is_reply(self.code) || self.length == 0 && matches!(status & !0x03, 0x40 | 0x80)
    }

    /// The length of the whole message; `None` if no real message is that long.
    pub fn message_len(self) -> Option<usize> {
        let length = usize::try_from(self.length).ok()?;
        (length <= MAX_PAYLOAD_LEN).then(|| HEADER_LEN + length)
    }
}

/// A bulk message of any type, in either direction.
///
/// `Display` explains the header. Neither it nor `Debug` shows the data, which may hold a key.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// bMessageType.
    pub code: u8,
    /// bSlot.
    pub slot: u8,
    /// bSeq.
    pub seq: u8,
    /// The three header bytes whose meaning depends on the type. A reply has bStatus and bError first.
    pub parameters: [u8; 3],
    /// The payload.
    pub data: Vec<u8>,
}

impl Message {
    /// A message for slot 0 with sequence number 0.
    pub fn new(code: u8, parameters: [u8; 3], data: impl Into<Vec<u8>>) -> Self {
        Self { code, slot: 0, seq: 0, parameters, data: data.into() }
    }

    /// Whether an ACR122U may answer this command with a bSeq that is one too low, as it does once
    /// a command outgrows a packet.
    pub(crate) fn may_lag(&self) -> bool {
        const PACKET_LEN: usize = 64;
        HEADER_LEN + self.data.len() > PACKET_LEN
    }

    /// Whether this reply has such a bSeq.
    pub(crate) fn lags_behind(&self, command: &Self) -> bool {
        command.may_lag() && self.seq == command.seq.wrapping_sub(1)
    }

    /// Reads exactly one message.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        whole(Self::take, bytes).ok_or_else(|| {
            let problem = match Header::parse(bytes) {
                Ok((data, header)) => format!(
                    "the CCID header announces {} data bytes but {} follow it",
                    header.length,
                    data.len()
                ),
                Err(_) => format!("a CCID bulk message has at least 10 bytes, not {}", bytes.len()),
            };
            Error::new(ErrorKind::Malformed, problem)
        })
    }

    /// Parses one message off the front of `input`.
    pub(crate) fn take(input: &[u8]) -> Parsed<'_, Self> {
        let (input, Header { code, length, slot, seq, parameters }) = Header::parse(input)?;
        take(length)
            .map(|data: &[u8]| Self { code, slot, seq, parameters, data: data.to_vec() })
            .parse(input)
    }

    /// The bytes on the wire.
    pub fn encode(&self) -> Vec<u8> {
        let Self { code, slot, seq, parameters, ref data } = *self;
        let length = u32::try_from(data.len()).unwrap_or(u32::MAX);
        [&Header { code, length, slot, seq, parameters }.encode()[..], data].concat()
    }

    /// The specification's name for the type, such as `XfrBlock`; `Unknown` for an unassigned one.
    pub fn name(&self) -> &'static str {
        code::name(self.code)
    }

    /// Whether the type is one that readers send.
    pub fn is_reply(&self) -> bool {
        self.code >= code::DATA_BLOCK
    }

    /// Whether this is a reply whose bStatus says that the command failed.
    pub fn is_failure(&self) -> bool {
        self.is_reply() && self.parameters[0] & 0x40 != 0
    }

    /// Whether this reply only asks for more time, so that the real one is still to come.
    pub(crate) fn is_time_extension(&self) -> bool {
        self.parameters[0] >> 6 == 2
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} slot {} seq {}", self.name(), self.slot, self.seq)?;
        if self.is_reply() {
            write!(f, ": {}", Reply::from(self.clone()).summary())?;
        } else if let Some(details) = Command::from(self.clone()).details() {
            write!(f, ": {details}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} ({} bytes)", self.data.len())
    }
}
