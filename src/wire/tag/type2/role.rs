//! What a page is for.

use crate::wire::names::named_enum;

named_enum! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub enum PageRole {
        Uid => "UID",
        StaticLock => "static lock bits",
        Container => "capability container",
        User => "user memory",
        DynamicLock => "dynamic lock bits",
        /// The one-way counter of Ultralight C and NTAG203.
        Counter => "counter",
        Config => "configuration",
        /// It reads as zeros, as does the acknowledgement after it.
        Password => "password",
        Acknowledgement => "password acknowledgement",
        /// The key of an Ultralight C or AES, which cannot be read.
        Key => "key",
        /// A setting that only one product has: of the I2C side, the tamper loop or the AES keys.
        Register => "register",
        Reserved => "reserved",
        /// Past the user memory of a chip that is not in the table.
        Unknown => "may hold lock bits or configuration on this unknown chip",
    }
}

impl PageRole {
    pub fn is_secret(self) -> bool {
        matches!(self, Self::Password | Self::Acknowledgement | Self::Key)
    }
}
