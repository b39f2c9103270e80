//! One-byte codes with names.

/// Declares an enum over a byte. Unassigned codes survive as `Other`.
macro_rules! byte_codes {
    ($(#[$meta:meta])* $name:ident { $($variant:ident = $code:literal $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $text] $variant,)*
            /// A code that the manuals do not assign.
            Other(u8),
        }

        impl From<u8> for $name {
            fn from(code: u8) -> Self {
                match code { $($code => Self::$variant,)* other => Self::Other(other) }
            }
        }

        impl From<$name> for u8 {
            fn from(value: $name) -> u8 {
                match value { $($name::$variant => $code,)* $name::Other(code) => code }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self {
                    $(Self::$variant => f.pad($text),)*
                    Self::Other(code) => write!(f, "unassigned code {code:02X}"),
                }
            }
        }
    };
}
pub(crate) use byte_codes;

byte_codes! {
    /// A speed on the air.
    BitRate {
        Kbps106 = 0 "106 kbit/s",
        Kbps212 = 1 "212 kbit/s",
        Kbps424 = 2 "424 kbit/s",
        Kbps848 = 3 "848 kbit/s",
    }
}
