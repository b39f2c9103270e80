//! MIFARE DESFire, as far as it goes without keys.

use super::Progress;
use super::driver::{HasCard, OnProgress};
use super::problem::{Problem, unless_refused};
use crate::dump::{Application, CardFile, Memory};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{array, reply, whole};
use crate::wire::tag::desfire::{
    self, CARD_LEVEL, DesfireVersion, FileKind, FileSettings, LARGEST_NUMBER,
};

/// No card has a larger file, so a dump makes no more room for one that it cannot read.
const LARGEST_FILE: u64 = 1 << 16;
/// Where a dump stops believing a card. The largest holds an eighth of this.
const MOST_CONTENT: usize = 1 << 18;
/// The least that an application or a file takes of a card's memory.
const ENTRY_SIZE: usize = 32;

/// The applications and plain files of a DESFire. It comes from [`Tag::desfire`](super::Tag::desfire).
///
/// What needs a key is [`Refused`](crate::ErrorKind::Refused).
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+desfire")?.card()?;
/// let mut tag = nearwire::tag::Tag::new(&mut card);
/// let mut desfire = tag.desfire()?;
/// assert_eq!(desfire.applications()?, [0x000001, 0x123456]);
/// desfire.select(0x123456)?;
/// assert_eq!(desfire.read_file(1)?.len(), 100);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Desfire<'a> {
    pub(super) card: &'a mut Card,
}

impl Desfire<'_> {
    /// The product, its size and its date.
    pub fn version(&mut self) -> Result<DesfireVersion> {
        let data = self.run("GetVersion", desfire::GET_VERSION, &[])?;
        reply("GetVersion", DesfireVersion::parse, &data)
    }

    /// The bytes not yet given to files; `None` on the first DESFire, which does not tell.
    pub fn free_memory(&mut self) -> Result<Option<u32>> {
        let data = unless_refused(self.run("FreeMemory", desfire::FREE_MEMORY, &[]))?;
        data.map(|data| reply("FreeMemory", desfire::free_memory, &data)).transpose()
    }

    /// The ids of the applications. This selects the card level.
    pub fn applications(&mut self) -> Result<Vec<u32>> {
        self.select(CARD_LEVEL)?;
        let data = self.run("GetApplicationIDs", desfire::GET_APPLICATION_IDS, &[])?;
        reply("GetApplicationIDs", desfire::application_ids, &data)
    }

    /// Selects an application by its 24-bit id, or the card level by 0.
    pub fn select(&mut self, application: u32) -> Result<()> {
        if application > LARGEST_NUMBER {
            return Err(
                Problem::Invalid("an application id has at most six hex digits".into()).into()
            );
        }
        self.run("SelectApplication", desfire::SELECT_APPLICATION, &desfire::number(application))
            .map(drop)
    }

    /// The numbers of the files in the selected application.
    pub fn files(&mut self) -> Result<Vec<u8>> {
        self.run("GetFileIDs", desfire::GET_FILE_IDS, &[])
    }

    /// The kind, size and rights of a file.
    pub fn file_settings(&mut self, file: u8) -> Result<FileSettings> {
        reply("GetFileSettings", FileSettings::parse, &self.settings_bytes(file)?)
    }

    /// Reads a file that needs no key: its bytes, its records in a row, or its little-endian value.
    pub fn read_file(&mut self, file: u8) -> Result<Vec<u8>> {
        // An application may hide the settings of files that are free to read.
        let settings = unless_refused(self.file_settings(file))?;
        self.read_as(file, settings)
    }

    fn read_as(&mut self, file: u8, settings: Option<FileSettings>) -> Result<Vec<u8>> {
        match settings.map(|settings| (settings.kind, settings.size)) {
            Some((FileKind::Value, _)) => self.run("GetValue", desfire::GET_VALUE, &[file]),
            Some((FileKind::LinearRecords | FileKind::CyclicRecords, 0)) => Ok(Vec::new()),
            Some((FileKind::LinearRecords | FileKind::CyclicRecords, _)) => {
                self.run("ReadRecords", desfire::READ_RECORDS, &desfire::whole_file(file))
            }
            _ => self.run("ReadData", desfire::READ_DATA, &desfire::whole_file(file)),
        }
    }

    fn settings_bytes(&mut self, file: u8) -> Result<Vec<u8>> {
        self.run("GetFileSettings", desfire::GET_FILE_SETTINGS, &[file])
    }

    pub(super) fn run(&mut self, name: &'static str, command: u8, data: &[u8]) -> Result<Vec<u8>> {
        match self.attend(|tag| tag.card.desfire_command(command, data))? {
            answer if answer.status == 0 => Ok(answer.data),
            answer => Err(StatusWord::from([0x91, answer.status]).refusal(name)),
        }
    }

    /// Every application, with all that it shows.
    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<Vec<Application>> {
        let ids = unless_refused(self.applications())?.unwrap_or_default();
        let mut room = MOST_CONTENT;
        let mut take_room = |size: usize| -> Result<()> {
            room = room.checked_sub(size.max(ENTRY_SIZE)).ok_or_else(too_much_content)?;
            Ok(())
        };
        let mut applications = Vec::new();
        for &id in &ids {
            take_room(ENTRY_SIZE)?;
            self.select(id)?;
            let keys = unless_refused(self.run("GetKeySettings", desfire::GET_KEY_SETTINGS, &[]))?;
            let key_settings =
                keys.and_then(|keys| array(&keys).ok().map(|(_, settings)| settings));
            let numbers = unless_refused(self.files())?.unwrap_or_default();
            let mut files = Vec::new();
            for number in numbers {
                let file = self.dump_file(number)?;
                take_room(file.settings.len() + file.content.len())?;
                files.push(file);
            }
            applications.push(Application {
                id: Some(id),
                key_settings,
                files,
                ..Application::default()
            });
            progress(Progress { done: applications.len(), total: ids.len() });
        }
        Ok(applications)
    }

    fn dump_file(&mut self, number: u8) -> Result<CardFile> {
        let bytes = unless_refused(self.settings_bytes(number))?.unwrap_or_default();
        let settings = whole(FileSettings::parse, &bytes);
        let data = match settings.is_none_or(FileSettings::is_readable) {
            true => unless_refused(self.read_as(number, settings))?,
            false => None,
        };
        let size = settings.map_or(0, |settings| settings.size.min(LARGEST_FILE) as usize);
        let content = data.map_or_else(|| Memory::unknown(size), |data| data[..].into());
        Ok(CardFile { number: Some(number), settings: bytes, content, ..CardFile::default() })
    }
}

fn too_much_content() -> Error {
    let problem = "the card lists more files than any DESFire holds; report it with a --trace file";
    Error::new(ErrorKind::Malformed, problem)
}

impl HasCard for Desfire<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        Ok(self.card)
    }
}
