//! Commands that list, make and delete files, and change their settings.

use super::super::store::Store;
use super::channel::Status;
use super::chip::{Desfire, require, settings_bytes, settings_of};
use super::mirrors;
use super::products::{ISO_FILE_IDS, memory_of, new_file};
use crate::dump::{CardFile, CardImage};
use crate::wire::tag::desfire::codes::{self, status};
use crate::wire::tag::desfire::mirrors::{HAS_MIRRORS, Mirrors};
use crate::wire::tag::desfire::{
    FileAccess, FileKind, FileLayout, FileMode, FileRight, FileSettings, Generation,
    HAS_MORE_RIGHTS, HIGHEST_FILE, TRANSACTION_MAC,
};

/// The bits of a file's options that mean nothing.
const RESERVED_OPTIONS: u8 = 0x3C;
/// No card has more memory.
const LARGEST_FILE: u64 = 1 << 16;
/// The only file of an NTAG 424 DNA that can have mirrors.
const MESSAGE_FILE: u8 = 2;
/// The settings of a standard file up to its mirrors: type, options, rights and size.
const STANDARD_SETTINGS_LEN: usize = 7;

/// The rights that allow a command; `None` if the command is not about one file's content.
fn rights(code: u8) -> Option<fn(FileSettings) -> Vec<FileRight>> {
    Some(match code {
        codes::READ_DATA
        | codes::READ_DATA_IN_ONE
        | codes::READ_RECORDS
        | codes::READ_RECORDS_IN_ONE => |file| vec![file.read, file.read_write],
        codes::WRITE_DATA
        | codes::WRITE_DATA_IN_ONE
        | codes::WRITE_RECORD
        | codes::WRITE_RECORD_IN_ONE
        | codes::LIMITED_CREDIT => |file| vec![file.write, file.read_write],
        codes::GET_VALUE => |file| {
            let is_free = file.limits.is_some_and(|limits| limits.is_free_to_read);
            vec![
                file.read,
                file.write,
                file.read_write,
                if is_free { FileRight::Free } else { FileRight::Never },
            ]
        },
        codes::DEBIT => |file| vec![file.read, file.write, file.read_write],
        codes::CREDIT | codes::CLEAR_RECORDS => |file| vec![file.read_write],
        codes::CHANGE_FILE_SETTINGS => |file| vec![file.change],
        _ => return None,
    })
}

impl Desfire {
    /// The mode that the file sets for a command, if it sets one and allows the command.
    pub(super) fn file_mode(
        &self,
        image: &CardImage,
        code: u8,
        sent: &[u8],
    ) -> Result<Option<FileMode>, Status> {
        let Some(rights) = rights(code) else { return Ok(None) };
        let settings = settings_of(self.file(image, *sent.first().ok_or(status::LENGTH_ERROR)?)?)?;
        if code == codes::READ_DATA_IN_ONE
            && self.channel.is_none()
            && mirrors::open_to_all(settings)
        {
            return Ok(Some(FileMode::Plain));
        }
        // No recording shows the mode of a value that is free to read. The simulated DESFire takes
        // it for plain and the Light for the file's, so that a host meets both.
        let is_free_value =
            code == codes::GET_VALUE && settings.limits.is_some_and(|it| it.is_free_to_read);
        if is_free_value && !self.generation.is_fixed() {
            return Ok(Some(FileMode::Plain));
        }
        Ok(match (self.exercise(&rights(settings))?, code) {
            (_, codes::CLEAR_RECORDS) => None,
            (false, _) => Some(FileMode::Plain),
            (true, codes::CHANGE_FILE_SETTINGS) => Some(FileMode::Full),
            (true, _) => Some(settings.mode),
        })
    }

    pub(super) fn list(
        &self,
        image: &CardImage,
        name: fn(&CardFile) -> Option<Vec<u8>>,
    ) -> Result<Vec<u8>, Status> {
        let files = &self.application(image)?.files;
        self.need_master_key(self.keys(image).settings.listing_is_free)?;
        Ok(files.iter().filter_map(name).flatten().collect())
    }

    pub(super) fn file_settings(&self, image: &CardImage, file: u8) -> Result<Vec<u8>, Status> {
        self.application(image)?;
        self.need_master_key(self.keys(image).settings.listing_is_free)?;
        self.file(image, file).map(settings_bytes)
    }

    pub(super) fn tap_counter(&self, image: &CardImage, file: u8) -> Result<Vec<u8>, Status> {
        let mirrors =
            settings_of(self.file(image, file)?)?.mirrors.ok_or(status::PERMISSION_DENIED)?;
        self.exercise(&[mirrors.counter_right])?;
        Ok([&codes::number(image.chip_state.tap_counter)[..], &[0, 0]].concat())
    }

    pub(super) fn change_file_settings(
        &self,
        store: &mut Store,
        number: u8,
        access: FileAccess,
        new: Option<Mirrors>,
    ) -> Result<(), Status> {
        let (image, file) = (&store.image, self.file(&store.image, number)?);
        require(file.settings.len() >= STANDARD_SETTINGS_LEN - 1, status::PERMISSION_DENIED)?;
        self.check_rights(image, &access.rights())?;
        let has_mirrors = self.generation == Generation::Ntag424 && number == MESSAGE_FILE;
        if let Some(new) = new {
            require(has_mirrors, status::PERMISSION_DENIED)?;
            self.check_rights(image, &[new.meta_key, new.file_key, new.counter_right])?;
            let is_sound =
                mirrors::are_sound(new, file.content.len(), image.chip_state.tap_counter);
            require(is_sound, status::PARAMETER_ERROR)?;
        }
        store.commit(|image| {
            self.edit(image, number, |file| {
                file.settings[1..4].copy_from_slice(&access.encode(new.map_or(0, |_| HAS_MIRRORS)));
                if has_mirrors {
                    file.settings.truncate(STANDARD_SETTINGS_LEN);
                    file.settings.extend(new.into_iter().flat_map(Mirrors::encode));
                }
            });
            if has_mirrors {
                image.chip_state.tap_counter = 0;
            }
        });
        Ok(())
    }

    pub(super) fn create_file(
        &self,
        store: &mut Store,
        number: u8,
        iso_id: Option<u16>,
        (access, options): (FileAccess, u8),
        layout: FileLayout,
    ) -> Result<(), Status> {
        let (image, application) = (&store.image, self.application(&store.image)?);
        self.need_master_key(self.keys(image).settings.creating_is_free)?;
        // A dump does not record the flag, so there the other files have to tell.
        let has_ids = application.key_settings.is_some_and(|[_, keys]| keys & ISO_FILE_IDS != 0)
            || application.files.iter().any(|file| file.iso_id.is_some());
        require(
            iso_id.is_some() == (has_ids && layout.kind() != FileKind::Value),
            status::LENGTH_ERROR,
        )?;
        let (is_sound, size) = match layout {
            FileLayout::Standard { size } | FileLayout::Backup { size } => (true, size.into()),
            FileLayout::Value { lower, upper, value, .. } => ((lower..=upper).contains(&value), 0),
            FileLayout::LinearRecords { record_size, capacity } => {
                (record_size > 0 && capacity > 0, 0)
            }
            FileLayout::CyclicRecords { record_size, capacity } => {
                (record_size > 0 && capacity > 1, 0)
            }
        };
        let is_standard = layout.kind() == FileKind::Standard;
        require(options & HAS_MIRRORS == 0 || !is_standard, status::PERMISSION_DENIED)?;
        let is_sound = is_sound && options & (HAS_MIRRORS | RESERVED_OPTIONS) == 0;
        require(is_sound && number <= HIGHEST_FILE, status::PARAMETER_ERROR)?;
        let clashes = |other: &CardFile| {
            other.number == Some(number) || iso_id.is_some() && other.iso_id == iso_id
        };
        require(!application.files.iter().any(clashes), status::DUPLICATE)?;
        require(LARGEST_FILE >= size, status::OUT_OF_MEMORY)?;
        let mut file = new_file(number, iso_id, access, layout);
        file.settings[1] = options;
        // The count of the further sets of rights.
        file.settings.extend((options & HAS_MORE_RIGHTS != 0).then_some(0));
        require(memory_of(&file) <= self.free_memory(image), status::OUT_OF_MEMORY)?;
        let index = self.selection.application.ok_or(status::PERMISSION_DENIED)?;
        store.commit(|image| image.applications[index].files.push(file));
        Ok(())
    }

    pub(super) fn delete_file(&mut self, store: &mut Store, number: u8) -> Result<(), Status> {
        let (image, is_fixed) = (&store.image, self.generation.is_fixed());
        let index = self.selection.application.ok_or(status::PERMISSION_DENIED)?;
        self.need_master_key(self.keys(image).settings.creating_is_free && !is_fixed)?;
        let file = self.file(image, number)?;
        require(
            !is_fixed || settings_of(file)?.kind == TRANSACTION_MAC,
            status::PERMISSION_DENIED,
        )?;
        let lost = memory_of(file) as u32;
        self.selection.file = None;
        self.pending.drafts.remove(&number);
        store.commit(|image| {
            image.applications[index].files.retain(|file| file.number != Some(number));
            image.chip_state.lost_memory = image.chip_state.lost_memory.saturating_add(lost);
        });
        Ok(())
    }
}
