//! Status words and what they mean.

use std::borrow::Cow;
use std::fmt;

/// SW1 and SW2, the last two bytes of a response. Displays as `9000`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StatusWord(pub u16);

impl StatusWord {
    /// `90 00`: success.
    pub const OK: Self = Self(0x9000);
    /// All that an ACS reader says when one of its own commands fails.
    pub(crate) const FAILED: Self = Self(0x6300);

    /// SW1, then SW2.
    pub fn to_bytes(self) -> [u8; 2] {
        self.0.to_be_bytes()
    }

    /// Whether this is `90 00`.
    pub fn is_ok(self) -> bool {
        self == Self::OK
    }

    /// The meaning in ISO 7816-4, PC/SC part 3 or DESFire, in words.
    pub fn meaning(self) -> Cow<'static, str> {
        let count = |byte: u8| if byte == 0 { 256 } else { u16::from(byte) };
        Cow::Borrowed(match self.to_bytes() {
            [0x90, 0x00] => "success",
            [0x61, more] => return format!("{} more bytes are waiting", count(more)).into(),
            [0x6C, le] => return format!("wrong Le; ask for {} bytes", count(le)).into(),
            [0x63, tries @ 0xC0..=0xCF] => {
                return format!("verification failed, {} tries left", tries & 0x0F).into();
            }
            [0x62, 0x81] => "part of the data may be corrupt",
            [0x62, 0x82] => "fewer bytes than asked for",
            [0x62, 0x83] => "the selected file is deactivated",
            [0x62, _] => "warning, memory unchanged",
            [0x63, 0x00] => "the operation failed",
            [0x63, 0x7F] => "the reader's PN532 does not know the command",
            [0x63, _] => "warning, memory may have changed",
            [0x64, _] => "execution error, memory unchanged",
            [0x65, 0x81] => "memory failure",
            [0x65, _] => "execution error, memory may have changed",
            [0x66, _] => "security error",
            [0x67, _] => "wrong length",
            [0x68, 0x81] => "logical channel not supported",
            [0x68, 0x82] => "secure messaging not supported",
            [0x68, _] => "function of the class byte not supported",
            [0x69, 0x81] => "the command does not suit this file",
            [0x69, 0x82] => "security status not satisfied",
            [0x69, 0x83] => "authentication is blocked",
            [0x69, 0x84] => "reference data not usable",
            [0x69, 0x85] => "conditions of use not satisfied",
            [0x69, 0x86] => "not allowed; no file is selected",
            [0x69, _] => "command not allowed",
            [0x6A, 0x80] => "wrong data",
            [0x6A, 0x81] => "function not supported",
            [0x6A, 0x82] => "file or application not found",
            [0x6A, 0x83] => "record not found",
            [0x6A, 0x84] => "not enough memory",
            [0x6A, 0x88] => "referenced data not found",
            [0x6A | 0x6B, _] => "wrong P1 or P2",
            [0x6D, _] => "instruction not supported",
            [0x6E, _] => "class not supported",
            [0x6F, _] => "failed, no reason given",
            [0x91, status] => desfire_meaning(status),
            _ => "proprietary status",
        })
    }
}

fn desfire_meaning(status: u8) -> &'static str {
    match status {
        0x00 => "DESFire: success",
        0x0C => "DESFire: nothing changed",
        0x0E => "DESFire: memory full",
        0x1C => "DESFire: unknown command",
        0x1E => "DESFire: integrity error",
        0x40 => "DESFire: no such key",
        0x7E => "DESFire: wrong length",
        0x9D => "DESFire: permission denied",
        0x9E => "DESFire: wrong parameter",
        0xA0 => "DESFire: no such application",
        0xAE => "DESFire: authentication needed or failed",
        0xAF => "DESFire: another frame follows",
        0xBE => "DESFire: out of bounds",
        0xCA => "DESFire: previous command aborted",
        0xDE => "DESFire: already exists",
        0xF0 => "DESFire: no such file",
        _ => "proprietary status",
    }
}

impl From<[u8; 2]> for StatusWord {
    fn from(bytes: [u8; 2]) -> Self {
        Self(u16::from_be_bytes(bytes))
    }
}

impl fmt::Display for StatusWord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}", self.0)
    }
}

impl fmt::Debug for StatusWord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StatusWord({self})")
    }
}
