//! What a trace holds, whatever the file looks like.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use crate::error::{Error, ErrorKind};
use crate::wire::usb::Interface;

/// What a masked byte is overwritten with: `*` in a hex dump's text column.
pub const FILLER: u8 = b'*';

/// Secrets are numbered in the order in which they first appear. Equal ones share a number.
pub type SecretNumber = u16;

/// The number of a secret that is all `FF`, as cards leave the factory.
pub const FACTORY_SECRET: SecretNumber = 0;

/// A run of bytes that was overwritten.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mask {
    pub range: Range<usize>,
    pub secret: Option<SecretNumber>,
}

/// The bytes of one bulk transfer. `Display` shows masked ones as `**`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Transfer {
    pub bytes: Vec<u8>,
    pub masks: Vec<Mask>,
}

impl Transfer {
    pub fn plain(bytes: &[u8]) -> Self {
        Self { bytes: bytes.to_vec(), masks: Vec::new() }
    }

    pub fn is_masked(&self, index: usize) -> bool {
        self.masks.iter().any(|mask| mask.range.contains(&index))
    }

    /// Overwrites the part of `range` that is there, unless all of it is masked already.
    pub fn mask(&mut self, range: Range<usize>, secret: Option<SecretNumber>) {
        let range = range.start..range.end.min(self.bytes.len());
        if !range.clone().all(|index| self.is_masked(index)) {
            self.bytes[range.clone()].fill(FILLER);
            self.masks.push(Mask { range, secret });
        }
    }
}

impl fmt::Display for Transfer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.bytes.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { " " })?;
            if self.is_masked(index) { f.write_str("**") } else { write!(f, "{byte:02X}") }?;
        }
        Ok(())
    }
}

impl fmt::Debug for Transfer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Transfer({} bytes)", self.bytes.len())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PipeRole {
    Commands,
    Replies,
    Notices,
}

/// An error of the link.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Failure {
    pub kind: ErrorKind,
    pub text: String,
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Self {
        Self { kind: error.kind(), text: error.to_string() }
    }
}

/// Something that happened on one CCID interface.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Command(Transfer),
    /// A reply, or a part of one, or nothing at all.
    Reply(Transfer),
    /// Where the driver did not wait for it, `after_looks` is how often it had looked in vain
    /// since the event before.
    Notice {
        bytes: Vec<u8>,
        after_looks: Option<u32>,
    },
    /// The driver allowed the pipe this long, and nothing came.
    Silence(PipeRole, Duration),
    /// On [`PipeRole::Commands`], it is the command before this that failed.
    Failed(PipeRole, Failure),
    Recovery {
        step: String,
        failure: Option<Failure>,
    },
}

impl Event {
    pub fn pipe(&self) -> Option<PipeRole> {
        match *self {
            Self::Command(_) => Some(PipeRole::Commands),
            Self::Reply(_) => Some(PipeRole::Replies),
            Self::Notice { .. } => Some(PipeRole::Notices),
            Self::Silence(pipe, _) | Self::Failed(pipe, _) => Some(pipe),
            Self::Recovery { .. } => None,
        }
    }
}

/// Where a device is on the USB.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address {
    pub bus: u16,
    pub device: u8,
}

/// An event, with its time and place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    /// The packet's number in the file, counted from 1 as Wireshark does.
    pub packet: Option<u64>,
    pub time: Duration,
    pub address: Address,
    pub interface: usize,
    pub event: Event,
}

/// What USB enumeration tells of a reader.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Identity {
    pub vendor_id: u16,
    pub product_id: u16,
    pub release: u16,
    pub product: Option<String>,
    pub serial_number: Option<String>,
    pub interfaces: Vec<Interface>,
}
