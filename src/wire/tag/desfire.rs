//! MIFARE DESFire: the commands that need no key, and their replies.

use nom::Parser;
use nom::combinator::{cond, rest};
use nom::multi::many0;
use nom::number::complete::{le_u16, le_u24, u8 as byte};

use crate::wire::codec::{Parsed, array};

pub const GET_VERSION: u8 = 0x60;
pub const GET_APPLICATION_IDS: u8 = 0x6A;
pub const SELECT_APPLICATION: u8 = 0x5A;
pub const GET_KEY_SETTINGS: u8 = 0x45;
pub const GET_FILE_IDS: u8 = 0x6F;
pub const GET_ISO_FILE_IDS: u8 = 0x61;
pub const GET_FILE_SETTINGS: u8 = 0xF5;
pub const CHANGE_FILE_SETTINGS: u8 = 0x5F;
pub const FREE_MEMORY: u8 = 0x6E;
pub const READ_DATA: u8 = 0xBD;
pub const READ_RECORDS: u8 = 0xBB;
/// After these, `AF` asks the host for its half of an authentication.
pub const AUTHENTICATIONS: [u8; 5] = [0x0A, 0x1A, 0xAA, 0x71, 0x77];
pub const GET_VALUE: u8 = 0x6C;
pub const CREATE_APPLICATION: u8 = 0xCA;
pub const CREATE_STANDARD_FILE: u8 = 0xCD;

/// The id that selects the card itself.
pub const CARD_LEVEL: u32 = 0;
pub const LARGEST_NUMBER: u32 = 0xFF_FFFF;

/// An application id, an offset or a size, as commands carry it.
pub fn number(value: u32) -> [u8; 3] {
    let [low, middle, high, _] = value.to_le_bytes();
    [low, middle, high]
}

/// Parses the reply to FreeMemory.
pub fn free_memory(input: &[u8]) -> Parsed<'_, u32> {
    le_u24(input)
}

/// The parameters of CreateApplication for NDEF: open key settings, one key, and ISO file ids.
pub fn ndef_application(id: u32) -> Vec<u8> {
    [&number(id)[..], &[0x0F, 0x21, 0x10, 0xE1], super::type4::APPLICATION].concat()
}

/// The parameters of CreateStdDataFile for a plain file with which anyone may do anything.
pub fn open_file(file: u8, iso_id: u16, size: u32) -> Vec<u8> {
    [&[file][..], &iso_id.to_le_bytes(), &[0x00, 0xEE, 0xEE], &number(size)].concat()
}

/// The parameters of ChangeFileSettings that leave anyone the right to read, and nothing else.
pub fn read_only(file: u8) -> [u8; 4] {
    [file, 0x00, 0xFF, 0xEF]
}

/// The parameters of ReadData and ReadRecords that ask for everything.
pub fn whole_file(file: u8) -> [u8; 7] {
    [file, 0, 0, 0, 0, 0, 0]
}

pub fn application_ids(input: &[u8]) -> Parsed<'_, Vec<u32>> {
    many0(le_u24).parse(input)
}

/// What a DESFire card, or a relative such as NTAG 424 DNA, says of itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DesfireVersion {
    hardware: [u8; 7],
    software: [u8; 7],
    production: [u8; 14],
}

impl DesfireVersion {
    /// Later chips add bytes to the last frame, which are dropped.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (array, array, array, rest)
            .map(|(hardware, software, production, _)| Self { hardware, software, production })
            .parse(input)
    }

    /// The 28 bytes of the reply to GetVersion.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.hardware[..], &self.software, &self.production].concat()
    }

    /// The product, such as "MIFARE DESFire EV1", if it is a known one.
    pub fn product(&self) -> Option<&'static str> {
        Some(match (self.family(), self.hardware[3]) {
            (1, 0x00) => "MIFARE DESFire",
            (1, 0x01) => "MIFARE DESFire EV1",
            (1, 0x12) => "MIFARE DESFire EV2",
            (1, 0x22) => "MIFARE DESFire EV2 XL",
            (1, 0x33) => "MIFARE DESFire EV3",
            (2, _) => "MIFARE Plus",
            (4, 0x30) => "NTAG 424 DNA",
            (8, _) => "MIFARE DESFire Light",
            _ => return None,
        })
    }

    /// The high nibble of the type byte only says how the product is implemented.
    fn family(&self) -> u8 {
        self.hardware[1] & 0x0F
    }

    pub(crate) fn is_desfire(&self) -> bool {
        matches!(self.family(), 1 | 8)
    }

    pub(crate) fn is_plus(&self) -> bool {
        self.family() == 2
    }

    /// The major and minor version of the hardware.
    pub fn hardware(&self) -> (u8, u8) {
        (self.hardware[3], self.hardware[4])
    }

    /// The major and minor version of the software.
    pub fn software(&self) -> (u8, u8) {
        (self.software[3], self.software[4])
    }

    /// The memory in bytes, rounded down to a power of two.
    pub fn storage(&self) -> u64 {
        1u64.checked_shl((self.hardware[5] >> 1).into()).unwrap_or(0)
    }

    /// The UID, which is zeros on a card that hides it.
    pub fn uid(&self) -> &[u8] {
        &self.production[..7]
    }

    /// The production batch.
    pub fn batch(&self) -> &[u8] {
        &self.production[7..12]
    }

    /// The year and week of production.
    pub fn produced(&self) -> (u16, u8) {
        let decimal = |bcd: u8| 10 * (bcd >> 4) + (bcd & 0x0F);
        (2000 + u16::from(decimal(self.production[13])), decimal(self.production[12] & 0x7F))
    }
}

/// The kinds of DESFire file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileKind {
    /// Bytes.
    Standard,
    /// Bytes whose changes take effect together.
    Backup,
    /// A 32-bit number.
    Value,
    /// Records, until the file is full.
    LinearRecords,
    /// Records, of which the newest replaces the oldest.
    CyclicRecords,
    /// Another kind, by its code.
    Other(u8),
}

/// Who may do something with a DESFire file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FileRight {
    /// Whoever has the key with this number.
    Key(u8),
    /// Everybody.
    Free,
    /// Nobody.
    Never,
}

impl std::fmt::Display for FileRight {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(number) => write!(f, "key {number}"),
            Self::Free => f.write_str("free"),
            Self::Never => f.write_str("never"),
        }
    }
}

/// What a DESFire card says of one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileSettings {
    /// What it holds.
    pub kind: FileKind,
    /// The size of its content in bytes. Of a record file, that is the records written so far.
    pub size: u64,
    /// Who may read it.
    pub read: FileRight,
    /// Who may write it.
    pub write: FileRight,
    /// Who may do both.
    pub read_write: FileRight,
    /// Who may change these rights.
    pub change: FileRight,
}

impl FileSettings {
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (code, _communication, rights)) = (byte, byte, le_u16).parse(input)?;
        let kind = match code {
            0 => FileKind::Standard,
            1 => FileKind::Backup,
            2 => FileKind::Value,
            3 => FileKind::LinearRecords,
            4 => FileKind::CyclicRecords,
            other => FileKind::Other(other),
        };
        let (input, (bytes, records, _)) =
            (cond(code <= 1, le_u24), cond(matches!(code, 3 | 4), (le_u24, le_u24, le_u24)), rest)
                .parse(input)?;
        let size = match (bytes, records) {
            (Some(bytes), _) => bytes.into(),
            (_, Some((each, _most, count))) => u64::from(each) * u64::from(count),
            _ => 4 * u64::from(kind == FileKind::Value),
        };
        let [read, write, read_write, change] = [12, 8, 4, 0].map(|at| match rights >> at & 0x0F {
            0xE => FileRight::Free,
            0xF => FileRight::Never,
            key => FileRight::Key(key as u8),
        });
        Ok((input, Self { kind, size, read, write, read_write, change }))
    }

    /// Whether it can be read without a key.
    pub fn is_readable(self) -> bool {
        let is_free = |right| right == FileRight::Free;
        is_free(self.read)
            || is_free(self.read_write)
            || self.kind == FileKind::Value && is_free(self.write)
    }
}
