//! NFC Forum Type 4: the APDUs and the capability container file.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::number::complete::{be_u16, be_u32, u8 as byte};
use nom::sequence::preceded;

use crate::wire::apdu::Apdu;
use crate::wire::codec::{Parsed, array};

pub const APPLICATION: &[u8] = &[0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x01];
/// The name under mapping version 1.
pub const OLD_APPLICATION: &[u8] = &[0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x00];
pub const CONTAINER_FILE: u16 = 0xE103;
pub const USUAL_NDEF_FILE: u16 = 0xE104;
/// What a two-byte offset reaches, since its top bit has another meaning.
pub const REACH: usize = 0x8000;

pub const OPEN: u8 = 0x00;
pub const NEVER: u8 = 0xFF;

const FILE_CONTROL: [u8; 2] = [0x04, 0x06];
const EXTENDED_FILE_CONTROL: [u8; 2] = [0x06, 0x08];

/// The capability container, as far as the first file that it names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Container {
    pub version: u8,
    /// MLe and MLc: the most data in one response and in one command.
    pub most_read: u16,
    pub most_written: u16,
    pub file: u16,
    pub file_size: u32,
    /// Version 3 may give the sizes of the file and of its message in four bytes.
    pub is_extended: bool,
    pub read_access: u8,
    pub write_access: u8,
}

impl Container {
    pub const SHORTEST: usize = 15;
    pub const EXTENDED_LEN: usize = 17;

    /// That of a DESFire, whose frames hold 58 bytes of a response and 52 of a command.
    pub fn for_desfire(file_size: u32) -> Self {
        Self {
            version: 0x20,
            most_read: 0x3A,
            most_written: 0x34,
            file: USUAL_NDEF_FILE,
            file_size,
            is_extended: false,
            read_access: OPEN,
            write_access: OPEN,
        }
    }

    /// Whether a container that starts like this has [`Self::EXTENDED_LEN`] bytes or more.
    pub fn is_extended(start: &[u8]) -> bool {
        start.get(7..9) == Some(&EXTENDED_FILE_CONTROL)
    }

    /// Leaves the entries of other files unparsed.
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let short = preceded(tag(&FILE_CONTROL[..]), (be_u16, be_u16.map(u32::from)));
        let extended = preceded(tag(&EXTENDED_FILE_CONTROL[..]), (be_u16, be_u32));
        let entry = alt((short.map(|file| (file, false)), extended.map(|file| (file, true))));
        let (input, (_, version, most_read, most_written)) =
            (be_u16, byte, be_u16, be_u16).parse(input)?;
        (entry, array)
            .map(|(((file, file_size), is_extended), [read_access, write_access])| Self {
                version,
                most_read,
                most_written,
                file,
                file_size,
                is_extended,
                read_access,
                write_access,
            })
            .parse(input)
    }

    pub fn encode(self) -> Vec<u8> {
        let control = if self.is_extended { EXTENDED_FILE_CONTROL } else { FILE_CONTROL };
        let mut bytes = vec![0, self.write_access_offset() as u8 + 1, self.version];
        bytes.extend([self.most_read, self.most_written].into_iter().flat_map(u16::to_be_bytes));
        bytes.extend(control.into_iter().chain(self.file.to_be_bytes()));
        bytes.extend(self.length_field(self.file_size as usize));
        bytes.extend([self.read_access, self.write_access]);
        bytes
    }

    pub fn is_supported(self) -> bool {
        matches!(self.version >> 4, 1..=3)
    }

    /// The size of NLEN, which opens the file.
    pub fn length_len(self) -> usize {
        if self.is_extended { 4 } else { 2 }
    }

    pub fn length_field(self, len: usize) -> Vec<u8> {
        (len as u32).to_be_bytes()[4 - self.length_len()..].to_vec()
    }

    /// Parses NLEN.
    pub fn message_len(self, input: &[u8]) -> Parsed<'_, usize> {
        match self.is_extended {
            true => be_u32.map(|len| len as usize).parse(input),
            false => be_u16.map(usize::from).parse(input),
        }
    }

    pub fn write_access_offset(self) -> usize {
        if self.is_extended { Self::EXTENDED_LEN - 1 } else { Self::SHORTEST - 1 }
    }

    /// How much of the file the offsets reach.
    pub fn reachable_size(self) -> usize {
        REACH.min(self.file_size as usize)
    }

    pub fn capacity(self) -> usize {
        self.reachable_size().saturating_sub(self.length_len())
    }
}

pub fn select_application(name: &[u8]) -> Apdu {
    Apdu::new([0x00, 0xA4, 0x04, 0x00], name, (name != OLD_APPLICATION).then_some(256))
}

pub fn select_file(application: &[u8], file: u16) -> Apdu {
    let p2 = if application == OLD_APPLICATION { 0x00 } else { 0x0C };
    Apdu::new([0x00, 0xA4, 0x00, p2], file.to_be_bytes(), None)
}

pub fn read_binary(offset: u16, len: usize) -> Apdu {
    let [high, low] = offset.to_be_bytes();
    Apdu::new([0x00, 0xB0, high, low], [], Some(len))
}

pub fn update_binary(offset: u16, data: &[u8]) -> Apdu {
    let [high, low] = offset.to_be_bytes();
    Apdu::new([0x00, 0xD6, high, low], data, None)
}
