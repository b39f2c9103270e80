//! SELECT, READ BINARY and UPDATE BINARY (ISO 7816-4) over an image's applications, and the
//! NFC Forum Type 4 application.

use super::store::Store;
use crate::dump::{Application, CardFile, CardImage};
use crate::wire::apdu::Apdu;

pub const SELECT: u8 = 0xA4;
pub const READ_BINARY: u8 = 0xB0;
pub const UPDATE_BINARY: u8 = 0xD6;

/// A status word other than 90 00.
pub type Refusal = u16;
pub const WRONG_LENGTH: Refusal = 0x6700;
pub const UNKNOWN_INSTRUCTION: Refusal = 0x6D00;
pub const UNKNOWN_CLASS: Refusal = 0x6E00;
const DENIED: Refusal = 0x6982;
pub const NO_FILE_SELECTED: Refusal = 0x6986;
const NOT_FOUND: Refusal = 0x6A82;
pub const WRONG_PARAMETERS: Refusal = 0x6A86;
pub const OUTSIDE_FILE: Refusal = 0x6B00;

const NDEF_APPLICATION: &[u8] = &[0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x01];
const CAPABILITY_FILE: u16 = 0xE103;

/// The data and the status word.
pub fn response(outcome: Result<Vec<u8>, Refusal>) -> Vec<u8> {
    match outcome {
        Ok(data) => [&data[..], &[0x90, 0x00]].concat(),
        Err(status) => status.to_be_bytes().to_vec(),
    }
}

/// A version 2 NDEF application that holds an empty message.
pub fn ndef_application(most_read: u16, most_written: u16, file_id: u16, size: u16) -> Application {
    let mut capabilities = vec![0x00, 0x0F, 0x20];
    let fields = [most_read, most_written, 0x0406, file_id, size, 0x0000];
    capabilities.extend(fields.into_iter().flat_map(u16::to_be_bytes));
    let file = |id, content: &[u8]| CardFile {
        iso_id: Some(id),
        content: content.into(),
        ..CardFile::default()
    };
    let files = vec![file(CAPABILITY_FILE, &capabilities), file(file_id, &vec![0; size.into()])];
    Application { name: NDEF_APPLICATION.to_vec(), files, ..Application::default() }
}

/// What an application's capability file promises.
pub struct Capabilities {
    most_read: usize,
    most_written: usize,
    pub is_readable: bool,
    pub is_writable: bool,
}

impl Capabilities {
    pub fn of(application: &Application) -> Self {
        let file = application.files.iter().find(|file| file.iso_id == Some(CAPABILITY_FILE));
        let byte = |at| file.and_then(|file| file.content.byte(at));
        let limit = |at| {
            let limit = u16::from_be_bytes([byte(at)?, byte(at + 1)?]);
            // A blank capability file has to stay within reach of whoever formats the card.
            (limit != 0).then_some(usize::from(limit))
        };
        let access = 9 + usize::from(byte(8).unwrap_or(6).max(6)) - 2;
        Self {
            most_read: limit(3).unwrap_or(256),
            most_written: limit(5).unwrap_or(255),
            is_readable: byte(access).unwrap_or(0) == 0,
            is_writable: byte(access + 1).unwrap_or(0) == 0,
        }
    }

    /// The capability file itself can always be read.
    pub fn permit(&self, file: &CardFile, writing: bool) -> bool {
        match writing {
            true => self.is_writable,
            false => self.is_readable || file.iso_id == Some(CAPABILITY_FILE),
        }
    }
}

/// Indexes of the current application and of the current file in it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Selection {
    pub application: Option<usize>,
    pub file: Option<usize>,
}

impl Selection {
    /// `permit` says whether a file may be read or, given true, written.
    pub fn answer(
        &mut self,
        store: &mut Store,
        apdu: &Apdu,
        permit: impl Fn(&Application, &CardFile, bool) -> bool,
    ) -> Result<Vec<u8>, Refusal> {
        match apdu.ins {
            SELECT => return self.select(&store.image, apdu).map(|()| Vec::new()),
            READ_BINARY | UPDATE_BINARY if apdu.p1 < 0x80 => {}
            READ_BINARY | UPDATE_BINARY => return Err(WRONG_PARAMETERS),
            _ => return Err(UNKNOWN_INSTRUCTION),
        }
        let (folder, index) = self.application.zip(self.file).ok_or(NO_FILE_SELECTED)?;
        let application = &store.image.applications[folder];
        let (file, limits) = (&application.files[index], Capabilities::of(application));
        let offset = usize::from(u16::from_be_bytes([apdu.p1, apdu.p2]));
        if !permit(application, file, apdu.ins == UPDATE_BINARY) {
            return Err(DENIED);
        }
        let room = file.content.len().checked_sub(offset).filter(|&n| n > 0).ok_or(OUTSIDE_FILE)?;
        if apdu.ins == UPDATE_BINARY {
            if !(1..=room.min(limits.most_written)).contains(&apdu.data.len()) {
                return Err(WRONG_LENGTH);
            }
            store.commit(|image| {
                image.applications[folder].files[index].content.set(offset, &apdu.data);
            });
            return Ok(Vec::new());
        }
        let available = room.min(limits.most_read);
        let count = match apdu.le.unwrap_or(0) {
            // Le 00 asks for whatever there is.
            most @ (256 | 65536) => available.min(most),
            asked if (1..=available).contains(&asked) => asked,
            _ => return Err(WRONG_LENGTH),
        };
        file.content.get(offset..offset + count).map(Vec::from).ok_or(DENIED)
    }

    fn select(&mut self, image: &CardImage, apdu: &Apdu) -> Result<(), Refusal> {
        let applications = &image.applications;
        match (apdu.p1, &apdu.data[..]) {
            (0x04, name @ [_, ..]) => {
                let found = applications.iter().position(|application| application.name == name);
                *self = Self { application: Some(found.ok_or(NOT_FOUND)?), file: None };
            }
            (0x00, [] | [0x3F, 0x00]) => *self = Self::default(),
            (0x00 | 0x02, &[high, low]) => {
                let files = &applications[self.application.ok_or(NOT_FOUND)?].files;
                let id = Some(u16::from_be_bytes([high, low]));
                self.file = Some(files.iter().position(|file| file.iso_id == id).ok_or(NOT_FOUND)?);
            }
            (0x00 | 0x02 | 0x04, _) => return Err(WRONG_LENGTH),
            _ => return Err(WRONG_PARAMETERS),
        }
        Ok(())
    }
}
