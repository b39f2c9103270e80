//! DESFire commands about the card and its applications.

use super::super::iso_files::{Selection, ndef_application};
use super::super::store::Store;
use super::{
    AUTHENTICATION_ERROR, COUNT_ERROR, DUPLICATE, Desfire, Frames, LENGTH_ERROR,
    NO_SUCH_APPLICATION, PARAMETER_ERROR, PERMISSION_DENIED, Status, files, frames, le_u24,
};
use crate::dump::{Application, CardFile, CardImage};

/// The 4 KiB card of the ACR122T manual's GetVersion example.
const MANUAL_VERSION: &[u8; 28] =
    b"\x04\x01\x01\0\x02\x18\x05\x04\x01\x01\0\x06\x18\x05\0\0\0\0\0\0\0\x8E\x36\x54\x4D\x40\x26\x04";
const EV1_VERSION: &[u8; 14] = b"\x04\x01\x01\x01\0\x18\x05\x04\x01\x01\x01\x04\x18\x05";
const MOST_APPLICATIONS: usize = 28;
const IDS_PER_FRAME: usize = 19;

/// Bits of the key settings that waive the master key.
pub const FREE_LISTING: u8 = 0x02;
pub const FREE_CREATION: u8 = 0x04;
/// In an application's key count: its files have ISO identifiers.
pub const ISO_FILE_IDS: u8 = 0x20;

/// Makes `image` an empty EV1, or a card with an NDEF application and a sample one.
pub fn erase(image: &mut CardImage, blank: bool) {
    let version = image.version.insert(MANUAL_VERSION.to_vec());
    image.applications.clear();
    if blank {
        version[..14].copy_from_slice(EV1_VERSION);
        return;
    }
    let mut ndef = ndef_application(0x3A, 0x34, 0xE104, 2048);
    (ndef.id, ndef.key_settings) = (Some(1), Some([0x0F, ISO_FILE_IDS | 1]));
    for (number, file) in (1..).zip(&mut ndef.files) {
        file.number = Some(number);
        file.settings = files::standard_settings(0xEEEE, file.content.len());
    }
    let file = |number, rights, content: &[u8]| CardFile {
        number: Some(number),
        settings: files::standard_settings(rights, content.len()),
        content: content.into(),
        ..CardFile::default()
    };
    let counting: Vec<u8> = (0..100).collect();
    let sample = Application {
        id: Some(0x12_3456),
        key_settings: Some([0x0F, 2]),
        files: vec![file(1, 0xE000, &counting), file(2, 0x1100, &[0; 32])],
        ..Application::default()
    };
    image.applications = vec![ndef, sample];
}

/// Writes the UID into the GetVersion reply.
pub fn stamp_uid(image: &mut CardImage) {
    let field = image.version.as_mut().and_then(|version| version.get_mut(14..21));
    if let Some(field) = field.filter(|field| field.len() == image.uid.len()) {
        field.copy_from_slice(&image.uid);
    }
}

/// Files take memory in blocks of 32 bytes.
pub fn free_memory(image: &CardImage) -> usize {
    let storage = image.version.as_ref().and_then(|version| version.get(5)).unwrap_or(&0x18);
    let files = image.applications.iter().flat_map(|application| &application.files);
    let used = files.map(|file| file.content.len().next_multiple_of(32)).sum();
    // The two smaller sizes have a little more than their name says.
    let size: usize = match storage {
        0x16 => 2272,
        0x18 => 4864,
        _ => 1 << (storage >> 1).min(16),
    };
    size.saturating_sub(used)
}

fn find(image: &CardImage, id: [u8; 3]) -> Option<usize> {
    image.applications.iter().position(|application| application.id == Some(le_u24(id) as u32))
}

impl Desfire {
    /// Passes if the key settings have the `waiver` bit, or the master key was proved.
    pub(super) fn need_master_key(&self, image: &CardImage, waiver: u8) -> Result<(), Status> {
        let passes = self.key_settings(image)[0] & waiver != 0 || self.authenticated_key == Some(0);
        passes.then_some(()).ok_or(AUTHENTICATION_ERROR)
    }

    pub(super) fn directory_command(
        &mut self,
        store: &mut Store,
        code: u8,
        data: &[u8],
    ) -> Result<Frames, Status> {
        let image = &store.image;
        let version = image.version.as_deref().unwrap_or_default();
        // The original DESFire, hardware version 0, has no command for its free memory.
        let is_original = version.get(3) == Some(&0);
        match (code, data) {
            (0x60, []) => {
                let (products, production) = version.split_at(version.len().min(14));
                return Ok([frames(products, 7), frames(production, 14)].concat());
            }
            (0x6E, []) if !is_original => {
                return Ok(frames(&free_memory(image).to_le_bytes()[..3], 3));
            }
            (0x45, []) => {
                self.need_master_key(image, FREE_LISTING)?;
                let [rights, keys] = self.key_settings(image);
                return Ok(vec![vec![rights, keys & !ISO_FILE_IDS]]);
            }
            (0x64, _) => return self.check_key_number(image, data).map(|_| vec![vec![0]]),
            (0x5A, &[a, b, c]) => {
                (self.selection, self.authenticated_key) = (Selection::default(), None);
                if data != [0; 3] {
                    let found = find(image, [a, b, c]).ok_or(NO_SUCH_APPLICATION)?;
                    self.selection.application = Some(found);
                }
            }
            (0xDA, &[a, b, c]) => {
                let index = find(image, [a, b, c]).ok_or(NO_SUCH_APPLICATION)?;
                self.need_master_key(image, 0)?;
                match self.selection.application {
                    Some(current) if current != index => return Err(PERMISSION_DENIED),
                    Some(_) => (self.selection, self.authenticated_key) = Default::default(),
                    None => {}
                }
                store.commit(|image| drop(image.applications.remove(index)));
            }
            (0x6A | 0xCA | 0xFC, _) if self.selection.application.is_some() => {
                return Err(PERMISSION_DENIED);
            }
            (0x6A, []) => {
                let ids = image.applications.iter().filter_map(|application| application.id);
                let bytes: Vec<u8> =
                    ids.flat_map(|id| id.to_le_bytes().into_iter().take(3)).collect();
                return Ok(frames(&bytes, 3 * IDS_PER_FRAME));
            }
            (0xCA, &[a, b, c, rights, keys, ref iso @ ..]) => {
                create_application(store, [a, b, c], [rights, keys], iso)?;
            }
            (0xFC, []) => {
                self.need_master_key(image, 0)?;
                store.commit(|image| image.applications.clear());
            }
            (0x45 | 0x5A | 0x60 | 0x6A | 0xCA | 0xDA | 0xFC, _) => return Err(LENGTH_ERROR),
            _ => return self.file_command(store, code, data),
        }
        Ok(Frames::new())
    }
}

/// `iso` is empty, or a two-byte identifier and then the name.
fn create_application(
    store: &mut Store,
    id: [u8; 3],
    key_settings: [u8; 2],
    iso: &[u8],
) -> Result<(), Status> {
    let (name, existing) = (iso.get(2..).unwrap_or_default(), &store.image.applications);
    if id == [0; 3] || key_settings[1] & 0x0F > 14 || name.len() > 16 {
        return Err(PARAMETER_ERROR);
    }
    let name_is_taken = !name.is_empty() && existing.iter().any(|other| other.name == name);
    if find(&store.image, id).is_some() || name_is_taken {
        return Err(DUPLICATE);
    }
    if existing.len() >= MOST_APPLICATIONS {
        return Err(COUNT_ERROR);
    }
    let application = Application {
        id: Some(le_u24(id) as u32),
        name: name.to_vec(),
        key_settings: Some(key_settings),
        files: Vec::new(),
    };
    store.commit(|image| image.applications.push(application));
    Ok(())
}
