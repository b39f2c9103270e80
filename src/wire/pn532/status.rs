//! The status byte that opens most replies.

use crate::error::{Error, ErrorKind, Result};
use crate::wire::field::fields;
use crate::wire::names::named_enum;

named_enum! {
    /// An error code of the PN532.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum ChipError {
        Timeout = 0x01 => "the target did not answer",
        Crc = 0x02 => "CRC error",
        Parity = 0x03 => "parity error",
        BitCount = 0x04 => "wrong bit count during anticollision",
        Framing = 0x05 => "MIFARE framing error",
        Collision = 0x06 => "abnormal collision during anticollision",
        BufferTooSmall = 0x07 => "the communication buffer is too small",
        RfBufferOverrun = 0x08 => "RF buffer overrun",
        RfBufferOverflow = 0x09 => "RF buffer overflow",
        FieldLate = 0x0A => "the active peer's field came too late",
        RfProtocol = 0x0B => "RF protocol error",
        Overheated = 0x0D => "the chip overheated and cut the antenna",
        InternalOverflow = 0x0E => "internal buffer overflow",
        BadParameter = 0x10 => "bad parameter",
        DepUnsupported = 0x12 => "the DEP command is not supported",
        BadFrame = 0x13 => "bad frame format",
        Authentication = 0x14 => "MIFARE authentication failed",
        UidCheck = 0x23 => "wrong UID check byte",
        DepState = 0x25 => "wrong DEP state",
        NotAllowed = 0x26 => "not allowed in this configuration",
        WrongContext = 0x27 => "not valid now, or an unknown target number",
        Released = 0x29 => "released by the initiator",
        CardSwapped = 0x2A => "the type B card was swapped",
        CardGone = 0x2B => "the type B card is gone",
        Nfcid3Mismatch = 0x2C => "the NFCID3 does not match",
        Overcurrent = 0x2D => "overcurrent",
        NadMissing = 0x2E => "the NAD is missing",
        _ => Other,
    }
}

impl ChipError {
    /// The chip's error code behind `error`, if it has one.
    pub fn of(error: &Error) -> Option<Self> {
        error.detail::<Failure>().map(|failure| failure.error)
    }

    fn kind(self) -> ErrorKind {
        match self {
            Self::Timeout | Self::FieldLate => ErrorKind::NoResponse,
            Self::Released | Self::CardSwapped | Self::CardGone => ErrorKind::CardRemoved,
            Self::DepUnsupported => ErrorKind::Unsupported,
            _ => ErrorKind::Refused,
        }
    }

    fn advice(self) -> &'static str {
        match self {
            Self::Authentication => "check the key",
            Self::Overheated | Self::Overcurrent => "move the reader off metal and let it cool",
            Self::WrongContext | Self::DepState | Self::Released => "activate the target again",
            Self::BadParameter | Self::NotAllowed | Self::DepUnsupported => "check the command",
            _ => "check that one card lies still on the reader, and that it knows this command",
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{command}: {error} (PN532 status {:02X}); {}", u8::from(*.error), .error.advice())]
struct Failure {
    command: &'static str,
    error: ChipError,
}

fields! {
    /// An error code in the low six bits, and two flags.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Status(pub u8);
}

impl Status {
    pub const OK: Self = Self(0);
    /// Success, and another piece follows.
    pub const MORE: Self = Self(0x40);

    pub fn error(self) -> Option<ChipError> {
        Some(self.0 & 0x3F).filter(|&code| code != 0).map(ChipError::from)
    }

    pub fn has_more(self) -> bool {
        self.0 & Self::MORE.0 != 0
    }

    /// Whether the data opens with a node address.
    pub fn has_nad(self) -> bool {
        self.0 & 0x80 != 0
    }

    pub fn check(self, command: &'static str) -> Result<()> {
        let failed = |error: ChipError| Err(Error::new(error.kind(), Failure { command, error }));
        self.error().map_or(Ok(()), failed)
    }
}

impl From<u8> for Status {
    fn from(byte: u8) -> Self {
        Self(byte)
    }
}

impl From<ChipError> for Status {
    fn from(error: ChipError) -> Self {
        Self(error.into())
    }
}

fields! {
    /// A status, and what the other side sent.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct Reply {
        pub status: Status,
        pub data: Vec<u8>,
    }
}

impl Reply {
    pub fn ok(data: impl Into<Vec<u8>>) -> Self {
        Self { status: Status::OK, data: data.into() }
    }

    pub fn failed(error: ChipError) -> Self {
        Self { status: error.into(), data: Vec::new() }
    }

    /// The data without any node address, or the status as an error.
    pub fn into_data(mut self, command: &'static str) -> Result<Vec<u8>> {
        self.status.check(command)?;
        if self.status.has_nad() && !self.data.is_empty() {
            self.data.remove(0);
        }
        Ok(self.data)
    }
}
