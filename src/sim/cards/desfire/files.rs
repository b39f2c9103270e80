//! DESFire commands about files. Standard files can be made and written; backup, value and
//! record files come only from dumps, and can be read.

use super::super::store::Store;
use super::directory::{FREE_CREATION, FREE_LISTING, free_memory};
use super::{
    AUTHENTICATION_ERROR, BOUNDARY_ERROR, DUPLICATE, Desfire, FRAME_SIZE, Frames, ILLEGAL_COMMAND,
    LENGTH_ERROR, NO_SUCH_FILE, OUT_OF_MEMORY, PARAMETER_ERROR, PERMISSION_DENIED, Status,
    Unfinished, frames, le_u24,
};
use crate::dump::CardFile;

const LIST: u8 = 0x6F;
const LIST_ISO_IDS: u8 = 0x61;
const CREATE: u8 = 0xCD;
const DELETE: u8 = 0xDF;
const GET_SETTINGS: u8 = 0xF5;
const CHANGE_SETTINGS: u8 = 0x5F;
const READ_DATA: u8 = 0xBD;
const WRITE_DATA: u8 = 0x3D;
const GET_VALUE: u8 = 0x6C;
const READ_RECORDS: u8 = 0xBB;

/// The first byte of a file's settings.
const STANDARD: u8 = 0;
const BACKUP: u8 = 1;
const VALUE: u8 = 2;
const LINEAR_RECORDS: u8 = 3;
const CYCLIC_RECORDS: u8 = 4;

/// Access rights that name no key.
const ANYONE: u8 = 0xE;
const NOBODY: u8 = 0xF;

/// A write that may take several frames. Each frame is stored as it comes.
#[derive(Debug, Clone, Copy)]
pub struct Write {
    application: usize,
    file: usize,
    offset: usize,
    end: usize,
}

/// The nibbles of `rights`, from the highest: read, write, read and write, change.
pub fn standard_settings(rights: u16, size: usize) -> Vec<u8> {
    [&[STANDARD, 0x00][..], &rights.to_le_bytes(), &size.to_le_bytes()[..3]].concat()
}

pub fn check_access(file: &CardFile, key: Option<u8>, writing: bool) -> Result<(), Status> {
    // A file that was dumped through ISO commands has no settings, and was open.
    let [_, communication, low, high, ..] = file.settings[..] else { return Ok(()) };
    let rights = [if writing { high & 0x0F } else { high >> 4 }, low >> 4];
    let is_plain = communication & 1 == 0;
    match key.filter(|key| rights.contains(key)) {
        _ if rights.contains(&ANYONE) => Ok(()),
        Some(_) if is_plain => Ok(()),
        None if rights != [NOBODY; 2] => Err(AUTHENTICATION_ERROR),
        _ => Err(PERMISSION_DENIED),
    }
}

impl Desfire {
    pub(super) fn file_command(
        &mut self,
        store: &mut Store,
        code: u8,
        data: &[u8],
    ) -> Result<Frames, Status> {
        let waiver = match code {
            LIST | LIST_ISO_IDS | GET_SETTINGS => Some(FREE_LISTING),
            CREATE | DELETE => Some(FREE_CREATION),
            CHANGE_SETTINGS | READ_DATA | WRITE_DATA | GET_VALUE | READ_RECORDS => None,
            _ => return Err(ILLEGAL_COMMAND),
        };
        let application = self.selection.application.ok_or(PERMISSION_DENIED)?;
        if let Some(waiver) = waiver {
            self.need_master_key(&store.image, waiver)?;
        }
        let files = &store.image.applications[application].files;
        let (number, rest) = match (code, data) {
            (LIST, []) => return Ok(vec![files.iter().filter_map(|file| file.number).collect()]),
            (LIST_ISO_IDS, []) => {
                let ids = files.iter().filter_map(|file| file.iso_id).flat_map(u16::to_le_bytes);
                return Ok(frames(&ids.collect::<Vec<_>>(), 54));
            }
            (CREATE, _) => return create(store, application, data).map(|()| Frames::new()),
            (_, [number, rest @ ..]) => (*number, rest),
            _ => return Err(LENGTH_ERROR),
        };
        let index =
            files.iter().position(|file| file.number == Some(number)).ok_or(NO_SUCH_FILE)?;
        let file = &files[index];
        match (code, rest) {
            (GET_SETTINGS, []) => return Ok(vec![file.settings.clone()]),
            (READ_DATA | GET_VALUE | READ_RECORDS, _) => {
                check_access(file, self.authenticated_key, false)?;
                return read(file, code, rest).map(|data| frames(data, FRAME_SIZE));
            }
            (WRITE_DATA, &[a, b, c, d, e, f, ref data @ ..]) => {
                check_access(file, self.authenticated_key, true)?;
                let offset = le_u24([a, b, c]);
                let write =
                    Write { application, file: index, offset, end: offset + le_u24([d, e, f]) };
                return match file.settings.first() {
                    Some(&STANDARD) if write.end > file.content.len() => Err(BOUNDARY_ERROR),
                    Some(&STANDARD) => self.continue_write(store, write, data),
                    _ => Err(PERMISSION_DENIED),
                };
            }
            (DELETE, []) => {
                self.selection.file = None;
                store.commit(|image| drop(image.applications[application].files.remove(index)));
            }
            // With a key in the way, the new settings would come enciphered.
            (CHANGE_SETTINGS, _) if !matches!(file.settings[..], [_, _, low, _, ..] if low & 0x0F == ANYONE) =>
            {
                return Err(PERMISSION_DENIED);
            }
            (CHANGE_SETTINGS, [_, _, _]) => store.commit(|image| {
                image.applications[application].files[index].settings[1..4].copy_from_slice(rest);
            }),
            _ => return Err(LENGTH_ERROR),
        }
        Ok(Frames::new())
    }

    pub(super) fn continue_write(
        &mut self,
        store: &mut Store,
        write: Write,
        data: &[u8],
    ) -> Result<Frames, Status> {
        let offset = write.offset + data.len();
        if data.is_empty() || data.len() > FRAME_SIZE || offset > write.end {
            return Err(LENGTH_ERROR);
        }
        store.commit(|image| {
            image.applications[write.application].files[write.file].content.set(write.offset, data);
        });
        self.unfinished =
            (offset < write.end).then_some(Unfinished::Write(Write { offset, ..write }));
        Ok(Frames::new())
    }
}

fn read<'a>(file: &'a CardFile, code: u8, parameters: &[u8]) -> Result<&'a [u8], Status> {
    let size = file.content.len();
    let (skipped, asked) = match (code, parameters) {
        (GET_VALUE, []) => (0, 0),
        (READ_DATA | READ_RECORDS, &[a, b, c, d, e, f]) => (le_u24([a, b, c]), le_u24([d, e, f])),
        _ => return Err(LENGTH_ERROR),
    };
    let unit = match (code, &file.settings[..]) {
        (READ_DATA, [] | [STANDARD | BACKUP, ..]) | (GET_VALUE, [VALUE, ..]) => 1,
        (READ_RECORDS, &[LINEAR_RECORDS | CYCLIC_RECORDS, _, _, _, a, b, c, ..]) => {
            le_u24([a, b, c])
        }
        _ => return Err(PARAMETER_ERROR),
    };
    let room = size.checked_sub(skipped.saturating_mul(unit)).ok_or(BOUNDARY_ERROR)?;
    let count = if asked == 0 { room } else { asked.saturating_mul(unit) };
    if count == 0 || count > room {
        return Err(BOUNDARY_ERROR);
    }
    // Records are counted back from the newest.
    let start = if code == READ_RECORDS { room - count } else { skipped };
    file.content.get(start..start + count).ok_or(PERMISSION_DENIED)
}

fn create(store: &mut Store, application: usize, data: &[u8]) -> Result<(), Status> {
    let (number, iso_id, settings) = match *data {
        [number, ref settings @ ..] if settings.len() == 6 => (number, None, settings),
        [number, low, high, ref settings @ ..] if settings.len() == 6 => {
            (number, Some(u16::from_le_bytes([low, high])), settings)
        }
        _ => return Err(LENGTH_ERROR),
    };
    let size = le_u24([settings[3], settings[4], settings[5]]);
    let clashes = |other: &CardFile| {
        other.number == Some(number) || iso_id.is_some() && other.iso_id == iso_id
    };
    if number > 0x1F || size == 0 {
        return Err(PARAMETER_ERROR);
    }
    if store.image.applications[application].files.iter().any(clashes) {
        return Err(DUPLICATE);
    }
    if size > free_memory(&store.image) {
        return Err(OUT_OF_MEMORY);
    }
    let settings = [&[STANDARD], settings].concat();
    let file =
        CardFile { number: Some(number), iso_id, settings, content: vec![0; size][..].into() };
    store.commit(|image| image.applications[application].files.push(file));
    Ok(())
}
