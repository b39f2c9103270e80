//! Making, listing and deleting applications and files, and their settings.

use super::{Desfire, check_id, status_of};
use crate::error::{Result, check_range, unsupported};
use crate::tag::problem::Problem;
use crate::wire::tag::desfire::codes::{option, status};
use crate::wire::tag::desfire::mirrors::Mirrors;
use crate::wire::tag::desfire::{
    ApplicationKeys, CARD_LEVEL, FileAccess, FileKind, FileLayout, FileMode, FileRight,
    FileSettings, Generation, KeyChanger, KeySettings, LARGEST_NUMBER, MOST_KEYS, NewApplication,
    Request, TRANSACTION_MAC, reply,
};
use crate::wire::tag::type4::CONTAINER_FILE;

const NTAG424_FILES: [u8; 3] = [1, 2, 3];

impl Desfire<'_> {
    /// Makes an application, whose keys start as zeros. The card level has to be selected.
    pub fn create_application(&mut self, new: &NewApplication) -> Result<()> {
        check_range("an application's id", new.id, 1..=LARGEST_NUMBER)?;
        check_range("the number of keys", new.key_count, 0..=MOST_KEYS)?;
        let name_len = new.iso_name.as_ref().map_or(0, |(_, name)| name.len());
        check_range("the length of an application's name", name_len, 0..=16)?;
        check_changer(new.settings)?;
        self.order(Request::CreateApplication(new.clone()))
    }

    /// Deletes an application with all its files. Only formatting gives their memory back.
    pub fn delete_application_permanently(&mut self, application: u32) -> Result<()> {
        check_id(application)?;
        self.order(Request::DeleteApplication(application))?;
        if self.state.application.is_none_or(|selected| selected == application) {
            self.state.note_selection(Some(CARD_LEVEL));
        }
        Ok(())
    }

    /// Deletes every application. It takes the card's master key, and leaves that as it is.
    pub fn format_permanently(&mut self) -> Result<()> {
        self.order(Request::Format)
    }

    /// What the selected application, or the card itself, says of its keys.
    pub fn key_settings(&mut self) -> Result<ApplicationKeys> {
        self.ask(Request::KeySettings, ApplicationKeys::parse)
    }

    /// Changes what the master key guards. Settings that are [final](KeySettings::is_final) are refused.
    pub fn set_key_settings(&mut self, settings: KeySettings) -> Result<()> {
        if settings.is_final() {
            return Err(Problem::Final("these settings freeze the keys, or themselves").into());
        }
        self.set_key_settings_permanently(settings)
    }

    /// The same for any settings.
    pub fn set_key_settings_permanently(&mut self, settings: KeySettings) -> Result<()> {
        check_changer(settings)?;
        self.order(Request::ChangeKeySettings(settings))
    }

    /// The version of a key, which costs no try. Different keys may have the same one.
    pub fn key_version(&mut self, number: u8) -> Result<u8> {
        self.ask(Request::KeyVersion(number), reply::key_version)
    }

    /// The UID that the chip was made with, also where it shows a random one. It takes any key.
    pub fn real_uid(&mut self) -> Result<[u8; 7]> {
        self.ask(Request::RealUid, crate::wire::codec::array)
    }

    /// SetConfiguration, with an option and its data from the data sheet. Most cannot be undone.
    pub fn configure_permanently(&mut self, option: u8, data: &[u8]) -> Result<()> {
        check_range("the length of the configuration", data.len(), 1..=32)?;
        if option == option::CAPABILITIES && data.get(4).is_some_and(|byte| byte & option::LRP != 0)
        {
            let problem = "this would switch the tag to LRP for good, which is not supported";
            return Err(unsupported(problem));
        }
        self.order(Request::Configure { option, data: data.into() })
    }

    /// The numbers of the files in the selected application.
    pub fn files(&mut self) -> Result<Vec<u8>> {
        match self.state.generation {
            Some(Generation::Ntag424) => Ok(NTAG424_FILES.into()),
            _ => self.ask(Request::FileNumbers, reply::file_numbers),
        }
    }

    /// The ISO 7816-4 ids of those files, in their order. Value files have none.
    pub fn iso_file_ids(&mut self) -> Result<Vec<u16>> {
        match self.state.generation {
            Some(Generation::Ntag424) => Ok((CONTAINER_FILE..).take(NTAG424_FILES.len()).collect()),
            _ => self.ask(Request::IsoFileIds, reply::iso_file_ids),
        }
    }

    /// The number of the file with this ISO id.
    pub(in crate::tag) fn file_with_id(&mut self, iso_id: u16) -> Result<u8> {
        let (mut numbers, ids) = match (self.files()?, self.iso_file_ids()) {
            // The first DESFire has no list of ids, and takes an id's low digit for the number.
            (_, Err(error)) if status_of(&error) == Some(status::ILLEGAL_COMMAND) => {
                return Ok(iso_id as u8 & 0x0F);
            }
            (numbers, ids) => (numbers, ids?),
        };
        for number in numbers.clone().into_iter().filter(|_| !ids.is_empty()) {
            if numbers.len() > ids.len()
                && matches!(self.file_settings(number)?.kind, FileKind::Value | TRANSACTION_MAC)
            {
                numbers.retain(|&other| other != number);
            }
        }
        let found = numbers.into_iter().zip(ids).find(|pair| pair.1 == iso_id);
        Ok(found.ok_or(Problem::Unformatted)?.0)
    }

    /// The kind, size and rights of a file.
    pub fn file_settings(&mut self, file: u8) -> Result<FileSettings> {
        self.ask(Request::FileSettings(file), FileSettings::parse)
    }

    /// Makes a file. It needs an ISO id just if its application was made with those.
    pub fn create_file(
        &mut self,
        file: u8,
        iso_id: Option<u16>,
        layout: FileLayout,
        access: FileAccess,
    ) -> Result<()> {
        check_rights(access)?;
        if let FileLayout::Standard { size: largest } | FileLayout::Backup { size: largest } =
            layout
        {
            check_range("a file's size", largest, 0..=LARGEST_NUMBER)?;
        }
        if let FileLayout::LinearRecords { record_size, capacity }
        | FileLayout::CyclicRecords { record_size, capacity } = layout
        {
            check_range("a record's size", record_size, 1..=LARGEST_NUMBER)?;
            check_range("the number of records", capacity, 1..=LARGEST_NUMBER)?;
        }
        self.order(Request::CreateFile { file, iso_id, access, layout })
    }

    /// Deletes a file. Only formatting gives its memory back.
    pub fn delete_file_permanently(&mut self, file: u8) -> Result<()> {
        self.order(Request::DeleteFile(file))
    }

    /// Changes a file's mode and rights. It refuses to take away the right to change them again.
    pub fn set_file_access(&mut self, file: u8, access: FileAccess) -> Result<()> {
        if access.change == FileRight::Never {
            return Err(Problem::Final("nobody could change the file's settings again").into());
        }
        self.set_file_access_permanently(file, access)
    }

    /// The same for any rights. The mirrors of an NTAG 424 DNA stay on, but their counter restarts.
    pub fn set_file_access_permanently(&mut self, file: u8, access: FileAccess) -> Result<()> {
        let now = crate::tag::problem::unless_refused(self.file_settings(file))?;
        self.change_file(file, now, access, now.and_then(|now| now.mirrors))
    }

    pub(in crate::tag) fn change_file(
        &mut self,
        file: u8,
        now: Option<FileSettings>,
        access: FileAccess,
        mirrors: Option<Mirrors>,
    ) -> Result<()> {
        check_rights(access)?;
        let is_free = now.is_some_and(|now| now.change == FileRight::Free);
        if !is_free {
            self.offer_key()?;
        }
        let mode = if is_free { FileMode::Plain } else { FileMode::Full };
        self.exchange(&Request::ChangeFileSettings { file, access, mirrors }, mode, None).map(drop)
    }

    /// How often an NTAG 424 DNA has shown the mirrors of this file.
    /// A tag that nearwire set up tells this only after authentication with key 2.
    pub fn tap_counter(&mut self, file: u8) -> Result<u32> {
        let request = Request::TapCounter(file);
        self.offer_key()?;
        super::parsed(&request, reply::tap_counter, &self.exchange(&request, FileMode::Full, None)?)
    }
}

/// Numbers from 14 on would read as "free" or "never".
fn check_key_number(number: u8) -> Result<()> {
    check_range("a key's number", number, 0..=MOST_KEYS - 1)
}

fn check_rights(access: FileAccess) -> Result<()> {
    access.rights().into_iter().try_for_each(|right| match right {
        FileRight::Key(number) => check_key_number(number),
        FileRight::Free | FileRight::Never => Ok(()),
    })
}

fn check_changer(settings: KeySettings) -> Result<()> {
    match settings.changer {
        KeyChanger::Key(number) => check_key_number(number),
        KeyChanger::Itself | KeyChanger::Nobody => Ok(()),
    }
}
