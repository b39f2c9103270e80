//! Applications, and the rules for their keys.

use nom::Parser;
use nom::combinator::{map_opt, opt, rest};
use nom::number::complete::{le_u16, le_u24, u8 as byte};

use super::codes::number;
use crate::wire::codec::Parsed;
use crate::wire::names::named_enum;

const KEY_COUNT: u8 = 0x0F;
const HAS_ISO_FILE_IDS: u8 = 0x20;

named_enum! {
    /// The type of an application's keys.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Cipher {
        /// DES and two-key triple DES. A key has 16 bytes; equal halves, or 8 bytes, make it single DES.
        Des => "DES or 2K3DES",
        /// Three-key triple DES, with keys of 24 bytes.
        ThreeKeyDes => "3K3DES",
        /// AES, with keys of 16 bytes.
        Aes => "AES",
    }
}

impl Cipher {
    /// The bytes in a key, as a card stores it.
    pub fn key_len(self) -> usize {
        if self == Self::ThreeKeyDes { 24 } else { 16 }
    }

    /// The top bits of a key count, or of the number of the card's master key.
    pub(crate) fn bits(self) -> u8 {
        match self {
            Self::Des => 0x00,
            Self::ThreeKeyDes => 0x40,
            Self::Aes => 0x80,
        }
    }

    pub(crate) fn from_bits(byte: u8) -> Option<Self> {
        [Self::Des, Self::ThreeKeyDes, Self::Aes].get(usize::from(byte >> 6)).copied()
    }
}

/// Who may change an application's keys, other than its master key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum KeyChanger {
    /// The key with this number, which is itself changed by the master key.
    Key(u8),
    /// Each key changes itself.
    Itself,
    /// Nobody.
    Nobody,
}

/// What the master key of an application, or of the card, guards. The default is the factory's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct KeySettings {
    /// The master key can be changed.
    pub master_key_may_change: bool,
    /// Applications or files, and their settings, are listed without the master key.
    pub listing_is_free: bool,
    /// Applications or files can be made, and files deleted, without the master key.
    pub creating_is_free: bool,
    /// These settings can be changed. Clearing it is final.
    pub settings_may_change: bool,
    /// Who changes the other keys.
    pub changer: KeyChanger,
}

impl Default for KeySettings {
    fn default() -> Self {
        Self::from_byte(0x0F)
    }
}

impl KeySettings {
    /// From the byte of the data sheets, such as `0x0F`.
    pub fn from_byte(byte: u8) -> Self {
        Self {
            master_key_may_change: byte & 1 != 0,
            listing_is_free: byte & 2 != 0,
            creating_is_free: byte & 4 != 0,
            settings_may_change: byte & 8 != 0,
            changer: match byte >> 4 {
                0xE => KeyChanger::Itself,
                0xF => KeyChanger::Nobody,
                key => KeyChanger::Key(key),
            },
        }
    }

    /// The byte of the data sheets.
    pub fn to_byte(self) -> u8 {
        let changer = match self.changer {
            KeyChanger::Key(number) => number,
            KeyChanger::Itself => 0xE,
            KeyChanger::Nobody => 0xF,
        };
        let flags = [
            self.settings_may_change,
            self.creating_is_free,
            self.listing_is_free,
            self.master_key_may_change,
        ];
        flags.into_iter().fold(changer, |byte, flag| byte << 1 | u8::from(flag))
    }

    /// Whether they take away for good the right to change themselves, or the keys.
    pub fn is_final(self) -> bool {
        !self.settings_may_change || self.changer == KeyChanger::Nobody
    }
}

/// What an application, or the card itself, says of its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ApplicationKeys {
    /// What the master key guards.
    pub settings: KeySettings,
    /// How many keys there are.
    pub count: u8,
    /// Their type.
    pub cipher: Cipher,
}

impl ApplicationKeys {
    /// An application with several sets of keys adds bytes, which are dropped.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        map_opt((byte, byte, rest), |(settings, keys, _)| {
            let settings = KeySettings::from_byte(settings);
            Some(Self { settings, count: keys & KEY_COUNT, cipher: Cipher::from_bits(keys)? })
        })
        .parse(input)
    }

    pub(crate) fn encode(self) -> [u8; 2] {
        [self.settings.to_byte(), self.cipher.bits() | self.count]
    }
}

/// An application that is to be made. Its keys start as zeros.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NewApplication {
    /// Its 24-bit id, which is not 0.
    pub id: u32,
    /// The type of its keys, which cannot be changed later.
    pub cipher: Cipher,
    /// How many keys it has, at most 14.
    pub key_count: u8,
    /// What its master key guards.
    pub settings: KeySettings,
    /// Whether its files have ISO 7816-4 ids beside their numbers.
    pub has_iso_file_ids: bool,
    /// Its own ISO 7816-4 id, and its name of up to 16 bytes.
    pub iso_name: Option<(u16, Vec<u8>)>,
}

impl NewApplication {
    /// With the default settings and no ISO ids.
    pub fn new(id: u32, cipher: Cipher, key_count: u8) -> Self {
        let settings = KeySettings::default();
        Self { id, cipher, key_count, settings, has_iso_file_ids: false, iso_name: None }
    }

    /// The two bytes that the card keeps about the keys.
    pub(crate) fn key_bytes(&self) -> [u8; 2] {
        let ids = HAS_ISO_FILE_IDS * u8::from(self.has_iso_file_ids);
        [self.settings.to_byte(), self.cipher.bits() | ids | self.key_count]
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = [&number(self.id)[..], &self.key_bytes()].concat();
        if let Some((id, name)) = &self.iso_name {
            bytes.extend(id.to_le_bytes().iter().chain(name));
        }
        bytes
    }

    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let iso_name = opt((le_u16, rest.map(<[u8]>::to_vec)));
        map_opt((le_u24, byte, byte, iso_name), |(id, settings, keys, iso_name)| {
            Some(Self {
                settings: KeySettings::from_byte(settings),
                has_iso_file_ids: keys & HAS_ISO_FILE_IDS != 0,
                iso_name,
                ..Self::new(id, Cipher::from_bits(keys)?, keys & KEY_COUNT)
            })
        })
        .parse(input)
    }
}
