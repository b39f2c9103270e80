//! What a page is for.

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageRole {
    Uid,
    StaticLock,
    Container,
    User,
    DynamicLock,
    /// The one-way counter of Ultralight C and NTAG203.
    Counter,
    Config,
    /// It reads as zeros, as does the acknowledgement after it.
    Password,
    Acknowledgement,
    /// The key of an Ultralight C or AES, which cannot be read.
    Key,
    /// A setting that only one product has: of the I2C side, the tamper loop or the AES keys.
    Register,
    Reserved,
    /// Past the user memory of a chip that is not in the table.
    Unknown,
}

impl PageRole {
    pub fn is_secret(self) -> bool {
        matches!(self, Self::Password | Self::Acknowledgement | Self::Key)
    }
}

impl fmt::Display for PageRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Uid => "UID",
            Self::StaticLock => "static lock bits",
            Self::Container => "capability container",
            Self::User => "user memory",
            Self::DynamicLock => "dynamic lock bits",
            Self::Counter => "counter",
            Self::Config => "configuration",
            Self::Password => "password",
            Self::Acknowledgement => "password acknowledgement",
            Self::Key => "key",
            Self::Register => "register",
            Self::Reserved => "reserved",
            Self::Unknown => "may hold lock bits or configuration on this unknown chip",
        })
    }
}
