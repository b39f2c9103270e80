//! The kinds of card, and of the slots that take them.

use std::fmt;
use std::str::FromStr;

use super::names::{named_enum, not_among};
use crate::error::Error;

macro_rules! card_kinds {
    ($($variant:ident $id:literal $name:literal,)*) => {
        /// A card product, or its family where no more is known. It parses from its [`id`](Self::id).
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum CardKind {
            $(#[doc = $name] $variant,)*
        }

        impl CardKind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The stable name of selectors and JSON, such as `mifare-classic-1k`.
            pub fn id(self) -> &'static str {
                match self { $(Self::$variant => $id,)* }
            }
        }

        /// The name for people, such as "MIFARE Classic 1K".
        impl fmt::Display for CardKind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)* })
            }
        }
    };
}

card_kinds! {
    MifareMini "mifare-mini" "MIFARE Mini",
    MifareClassic1k "mifare-classic-1k" "MIFARE Classic 1K",
    MifareClassic2k "mifare-classic-2k" "MIFARE Classic 2K",
    MifareClassic4k "mifare-classic-4k" "MIFARE Classic 4K",
    MifarePlus2k "mifare-plus-2k" "MIFARE Plus 2K",
    MifarePlus4k "mifare-plus-4k" "MIFARE Plus 4K",
    MifareUltralight "mifare-ultralight" "MIFARE Ultralight",
    MifareUltralightC "mifare-ultralight-c" "MIFARE Ultralight C",
    MifareUltralightEv1 "mifare-ultralight-ev1" "MIFARE Ultralight EV1",
    Ntag203 "ntag203" "NTAG203",
    Ntag210 "ntag210" "NTAG210",
    Ntag212 "ntag212" "NTAG212",
    Ntag213 "ntag213" "NTAG213",
    Ntag215 "ntag215" "NTAG215",
    Ntag216 "ntag216" "NTAG216",
    Topaz "topaz" "Topaz",
    Felica "felica" "FeliCa",
    Desfire "desfire" "MIFARE DESFire",
    Iso14443_4a "iso14443-4a" "ISO 14443-4 type A card",
    Iso14443_4b "iso14443-4b" "ISO 14443-4 type B card",
    Iso14443_4 "iso14443-4" "ISO 14443-4 card",
    NfcDep "nfc-dep" "NFC-DEP peer",
    Contact "contact" "contact card",
    Unknown "unknown" "unknown card",
    MifareUltralightNano "mifare-ultralight-nano" "MIFARE Ultralight Nano",
    MifareUltralightAes "mifare-ultralight-aes" "MIFARE Ultralight AES",
    Ntag210Micro "ntag210-micro" "NTAG210 micro",
    Ntag213Tt "ntag213-tt" "NTAG213 TT",
    NtagI2c1k "ntag-i2c-1k" "NTAG I2C 1K",
    NtagI2c2k "ntag-i2c-2k" "NTAG I2C 2K",
    NtagI2cPlus1k "ntag-i2c-plus-1k" "NTAG I2C plus 1K",
    NtagI2cPlus2k "ntag-i2c-plus-2k" "NTAG I2C plus 2K",
    Iso15693 "iso15693" "ISO 15693 tag",
}

impl FromStr for CardKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|kind| kind.id().eq_ignore_ascii_case(text));
        found
            .copied()
            .ok_or_else(|| not_among(text, "a card kind", Self::ALL.iter().map(|it| it.id())))
    }
}

named_enum! {
    /// What goes in a slot. Displays as `picc`, `sam` or `icc`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum SlotKind {
        /// Contactless cards.
        Picc => "picc",
        /// A secure access module, in a socket inside the reader.
        Sam => "sam",
        /// Contact cards. Also the slot of a reader that does not say what it is for.
        Icc => "icc",
    }
}
