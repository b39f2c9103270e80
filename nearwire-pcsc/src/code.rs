//! PC/SC's return codes.

use std::borrow::Cow;
use std::ffi::c_long;

use nearwire::{Error, ErrorKind};

pub type Result<T> = std::result::Result<T, Code>;

/// The failures that this library reports, by their names in `pcsclite.h`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Code {
    InternalError = 0x8010_0001,
    Cancelled = 0x8010_0002,
    InvalidHandle = 0x8010_0003,
    InvalidParameter = 0x8010_0004,
    NoMemory = 0x8010_0006,
    InsufficientBuffer = 0x8010_0008,
    UnknownReader = 0x8010_0009,
    Timeout = 0x8010_000A,
    SharingViolation = 0x8010_000B,
    NoSmartcard = 0x8010_000C,
    ProtoMismatch = 0x8010_000F,
    InvalidValue = 0x8010_0011,
    NotTransacted = 0x8010_0016,
    ReaderUnavailable = 0x8010_0017,
    UnsupportedFeature = 0x8010_001F,
    NoReadersAvailable = 0x8010_002E,
    UnresponsiveCard = 0x8010_0066,
    ResetCard = 0x8010_0068,
    RemovedCard = 0x8010_0069,
}

impl Code {
    /// A code is positive where `long` has 64 bits.
    pub fn to_c(self) -> c_long {
        self as u32 as c_long
    }
}

/// The code for an exchange that failed. The reason goes to the log, since a code cannot carry it.
impl From<Error> for Code {
    fn from(error: Error) -> Self {
        log::warn!("{error}");
        match error.kind() {
            ErrorKind::CardRemoved | ErrorKind::NoCard => Self::RemovedCard,
            ErrorKind::Disconnected => Self::ReaderUnavailable,
            ErrorKind::Busy => Self::SharingViolation,
            ErrorKind::Cancelled => Self::Cancelled,
            _ => Self::NotTransacted,
        }
    }
}

/// Programs compare these texts, so they are part of the interface.
pub fn describe(code: c_long) -> Cow<'static, str> {
    let number = code.wrapping_sub(0x8010_0000_u32 as c_long);
    Cow::Borrowed(match number {
        _ if code == 0 => "Command successful.",
        0x01 => "Internal error.",
        0x02 => "Command cancelled.",
        0x03 => "Invalid handle.",
        0x04 => "Invalid parameter given.",
        0x05 => "Invalid target given.",
        0x06 => "Not enough memory.",
        0x07 => "Waited too long.",
        0x08 => "Insufficient buffer.",
        0x09 => "Unknown reader specified.",
        0x0A => "Command timeout.",
        0x0B => "Sharing violation.",
        0x0C => "No smart card inserted.",
        0x0D => "Unknown card.",
        0x0E => "Cannot dispose handle.",
        0x0F => "Card protocol mismatch.",
        0x10 => "Subsystem not ready.",
        0x11 => "Invalid value given.",
        0x12 => "System cancelled.",
        0x13 => "RPC transport error.",
        0x14 => "Unknown error.",
        0x15 => "Invalid ATR.",
        0x16 => "Transaction failed.",
        0x17 => "Reader is unavailable.",
        0x19 => "PCI struct too small.",
        0x1A => "Reader is unsupported.",
        0x1B => "Reader already exists.",
        0x1C => "Card is unsupported.",
        0x1D => "Service not available.",
        0x1E => "Service was stopped.",
        0x1F => "Feature not supported.",
        0x2E => "Cannot find a smart card reader.",
        0x65 => "Card is not supported.",
        0x66 => "Card is unresponsive.",
        0x67 => "Card is unpowered.",
        0x68 => "Card was reset.",
        0x69 => "Card was removed.",
        0x6A => "Access denied.",
        _ => return Cow::Owned(format!("Unknown error: 0x{code:08X}")),
    })
}
