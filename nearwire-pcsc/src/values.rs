//! The numbers of `pcsclite.h`, as types.

use std::ffi::{c_long, c_ulong};

use bitflags::bitflags;

use crate::code::{Code, Result};

/// As wide as a pointer on Linux, unlike on Windows.
pub type Dword = c_ulong;

/// The longest command or answer that PC/SC carries.
pub const LONGEST_MESSAGE: usize = 65_548;
pub const LONGEST_ATR: usize = 33;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct ContextId(pub c_long);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct HandleId(pub c_long);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ShareMode {
    Exclusive,
    Shared,
    /// To the reader, with or without a card.
    Direct,
}

impl ShareMode {
    pub fn parse(value: Dword) -> Result<Self> {
        match value {
            1 => Ok(Self::Exclusive),
            2 => Ok(Self::Shared),
            3 => Ok(Self::Direct),
            _ => Err(Code::InvalidValue),
        }
    }
}

/// What to do with the card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Disposition {
    Leave,
    Reset,
    Unpower,
    /// Accepted, though no CCID reader is told of it.
    Eject,
}

impl Disposition {
    pub fn parse(value: Dword) -> Result<Self> {
        match value {
            0 => Ok(Self::Leave),
            1 => Ok(Self::Reset),
            2 => Ok(Self::Unpower),
            3 => Ok(Self::Eject),
            _ => Err(Code::InvalidValue),
        }
    }
}

bitflags! {
    /// The protocols that a program accepts, or the one in use.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Protocols: Dword {
        const T0 = 1;
        const T1 = 2;
        const RAW = 4;
        /// What very old programs say for "T=0 or T=1".
        const ANY = 0x1000;
    }

    /// The lower half of a reader's state in `SCardGetStatusChange`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Flags: u16 {
        const IGNORE = 0x001;
        const CHANGED = 0x002;
        const UNKNOWN = 0x004;
        const UNAVAILABLE = 0x008;
        const EMPTY = 0x010;
        const PRESENT = 0x020;
        const EXCLUSIVE = 0x080;
        const IN_USE = 0x100;
        const MUTE = 0x200;
    }
}

impl Protocols {
    /// T=0 or T=1, by its number.
    pub fn numbered(number: u8) -> Self {
        match number {
            0 => Self::T0,
            1 => Self::T1,
            _ => Self::empty(),
        }
    }
}

/// What `SCardConnect` and `SCardReconnect` ask for.
#[derive(Debug, Clone, Copy)]
pub struct Access {
    pub mode: ShareMode,
    pub protocols: Protocols,
}

impl Access {
    pub fn parse(mode: Dword, protocols: Dword) -> Result<Self> {
        let mode = ShareMode::parse(mode)?;
        let mut protocols = Protocols::from_bits_truncate(protocols);
        if protocols.contains(Protocols::ANY) {
            protocols |= Protocols::T0 | Protocols::T1;
        }
        if protocols.is_empty() && mode != ShareMode::Direct {
            return Err(Code::ProtoMismatch);
        }
        Ok(Self { mode, protocols })
    }
}

/// Flags, with a count of events above them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct State {
    pub flags: Flags,
    pub events: u16,
}

impl State {
    pub const UNAWARE: Self = Self { flags: Flags::empty(), events: 0 };

    pub fn from_c(value: Dword) -> Self {
        Self { flags: Flags::from_bits_retain(value as u16), events: (value >> 16) as u16 }
    }

    pub fn to_c(self) -> Dword {
        Dword::from(self.events) << 16 | Dword::from(self.flags.bits())
    }
}
