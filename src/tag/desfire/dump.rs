//! Reading every application, as far as the card shows it.

use nom::Parser;
use nom::combinator::rest;

use super::{Bytes, Desfire, status_of};
use crate::dump::{Application, CardFile, Memory};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::tag::Progress;
use crate::tag::driver::OnProgress;
use crate::tag::problem::unless_refused;
use crate::wire::codec::{Parsed, array, whole};
use crate::wire::tag::desfire::codes::status;
use crate::wire::tag::desfire::{
    CARD_LEVEL, FileSettings, Generation, HIGHEST_FILE, Request, Unit,
};

/// No card has a larger file, so a dump makes no more room for one that it cannot read.
const LARGEST_FILE: u64 = 1 << 16;
/// Where a dump stops believing a card. The largest holds an eighth of this.
const MOST_CONTENT: usize = 1 << 18;
/// The least that an application or a file takes of a card's memory.
const ENTRY_SIZE: usize = 32;

/// What comes of asking for a file that the card does not list.
enum Unlisted {
    Absent,
    Shut,
    Read(Bytes),
}

fn all(input: &[u8]) -> Parsed<'_, Vec<u8>> {
    rest.map(<[u8]>::to_vec).parse(input)
}

impl Desfire<'_> {
    /// Every application, with all that it shows.
    pub(in crate::tag) fn read_all(&mut self, progress: OnProgress) -> Result<Vec<Application>> {
        let ids = unless_refused(self.applications())?.unwrap_or_else(|| {
            self.card.warn(
                "the card lists its applications only with its master key, so the dump lacks all but one for NDEF",
            );
            Vec::new()
        });
        let mut room = MOST_CONTENT;
        let mut take_room = |size: usize| -> Result<()> {
            room = room.checked_sub(size.max(ENTRY_SIZE)).ok_or_else(too_much_content)?;
            Ok(())
        };
        let mut applications = Vec::new();
        for &id in &ids {
            take_room(ENTRY_SIZE)?;
            self.select(id)?;
            let keys = unless_refused(self.ask(Request::KeySettings, all))?;
            let key_settings =
                keys.and_then(|keys| array(&keys).ok().map(|(_, settings)| settings));
            let mut files = Vec::new();
            let numbers = unless_refused(self.files())?;
            for &number in numbers.iter().flatten() {
                let file = self.dump_file(number)?;
                take_room(file.settings.len() + file.content.len())?;
                files.push(file);
            }
            if numbers.is_none() {
                files = self.unlisted_files(id, &mut take_room)?;
            }
            if self.state.generation == Some(Generation::Ntag424) {
                files
                    .iter_mut()
                    .zip(self.iso_file_ids()?)
                    .for_each(|(file, id)| file.iso_id = Some(id));
            }
            let name =
                self.state.generation.and_then(Generation::fixed_application).unwrap_or_default();
            applications.push(Application { id: Some(id), name: name.into(), key_settings, files });
            progress(Progress { done: applications.len(), total: ids.len() });
        }
        // A selection by name that finds nothing would leave the card in the session.
        if self.state.is_in_session() {
            self.select(CARD_LEVEL)?;
        }
        Ok(applications)
    }

    fn dump_file(&mut self, number: u8) -> Result<CardFile> {
        let bytes =
            unless_refused(self.ask(Request::FileSettings(number), all))?.unwrap_or_default();
        let settings = whole(FileSettings::parse, &bytes);
        let data = match settings.is_none_or(FileSettings::is_readable) || self.has_key() {
            true => unless_refused(self.read_as(number, settings))?,
            false => None,
        };
        if settings.is_none() && data.is_none() {
            self.card.warn(format_args!(
                "the dump lacks file {number}, whose size and content the card hides"
            ));
        }
        let size = settings.map_or(0, |settings| settings.size.min(LARGEST_FILE) as usize);
        let content = data.map_or_else(|| Memory::unknown(size), |data| data[..].into());
        Ok(CardFile { number: Some(number), settings: bytes, content, ..CardFile::default() })
    }

    /// Asks for each file that there could be. Reading needs no listing, and tries no key.
    fn unlisted_files(
        &mut self,
        application: u32,
        mut take_room: impl FnMut(usize) -> Result<()>,
    ) -> Result<Vec<CardFile>> {
        let (mut found, mut shut) = (Vec::new(), Vec::new());
        self.outside_session(|card| {
            for number in 0..=HIGHEST_FILE {
                match card.read_unlisted(number, |card, request| card.exchange_plain(request))? {
                    Unlisted::Absent => {}
                    Unlisted::Shut => shut.push(number),
                    Unlisted::Read(data) => {
                        take_room(data.len())?;
                        found.push((number, data));
                    }
                }
            }
            Ok(())
        })?;
        let mut lacking = Vec::new();
        let mode = self.state.keys.named_mode().filter(|_| self.state.is_in_session());
        for number in shut {
            let read = |mode| {
                self.read_unlisted(number, |card, request| card.exchange(request, mode, None))
            };
            match mode.map(read).transpose() {
                Ok(Some(Unlisted::Read(data))) => {
                    take_room(data.len())?;
                    found.push((number, data));
                }
                // It travels in another mode than the one that was named.
                Err(error) if error.kind() != ErrorKind::Malformed => return Err(error),
                _ => lacking.push(number.to_string()),
            }
        }
        let lacking = match lacking.is_empty() {
            true => String::new(),
            false => format!(", and the content of these: {}", lacking.join(", ")),
        };
        self.card.warn(format_args!(
            "application {application:06X} lists its files only with its master key, so the dump lacks their settings{lacking}"
        ));
        found.sort_by_key(|file| file.0);
        let file = |(number, data): (u8, Bytes)| CardFile {
            number: Some(number),
            content: data[..].into(),
            ..CardFile::default()
        };
        Ok(found.into_iter().map(file).collect())
    }

    /// Reads a file of unknown kind as each kind in turn.
    fn read_unlisted(
        &mut self,
        file: u8,
        mut exchange: impl FnMut(&mut Self, &Request) -> Result<Bytes>,
    ) -> Result<Unlisted> {
        let [bytes, records] = [Unit::Bytes, Unit::Records]
            .map(|unit| Request::Read { from: self.place(file, unit, 0), count: 0 });
        for request in [bytes, Request::Value(file), records] {
            match exchange(self, &request) {
                Ok(data) => return Ok(Unlisted::Read(data)),
                Err(error) => match status_of(&error) {
                    Some(status::NO_SUCH_FILE) => return Ok(Unlisted::Absent),
                    Some(status::BOUNDARY_ERROR) => return Ok(Unlisted::Read(Bytes::default())),
                    Some(_) => {}
                    None => return Err(error),
                },
            }
        }
        Ok(Unlisted::Shut)
    }
}

fn too_much_content() -> Error {
    let problem = "the card lists more files than any DESFire holds";
    Error::new(ErrorKind::Malformed, problem).with_remedy(Remedy::RecordTrace)
}
