//! Reading every application, as far as the card shows it.

use nom::Parser;
use nom::combinator::rest;

use super::Desfire;
use crate::dump::{Application, CardFile, Memory};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::tag::Progress;
use crate::tag::driver::OnProgress;
use crate::tag::problem::unless_refused;
use crate::wire::codec::{Parsed, array, whole};
use crate::wire::tag::desfire::{FileSettings, Generation, Request};

/// No card has a larger file, so a dump makes no more room for one that it cannot read.
const LARGEST_FILE: u64 = 1 << 16;
/// Where a dump stops believing a card. The largest holds an eighth of this.
const MOST_CONTENT: usize = 1 << 18;
/// The least that an application or a file takes of a card's memory.
const ENTRY_SIZE: usize = 32;

fn all(input: &[u8]) -> Parsed<'_, Vec<u8>> {
    rest.map(<[u8]>::to_vec).parse(input)
}

impl Desfire<'_> {
    /// Every application, with all that it shows.
    pub(in crate::tag) fn read_all(&mut self, progress: OnProgress) -> Result<Vec<Application>> {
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
            let keys = unless_refused(self.ask(Request::KeySettings, all))?;
            let key_settings =
                keys.and_then(|keys| array(&keys).ok().map(|(_, settings)| settings));
            let mut files = Vec::new();
            for number in unless_refused(self.files())?.unwrap_or_default() {
                let file = self.dump_file(number)?;
                take_room(file.settings.len() + file.content.len())?;
                files.push(file);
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
        let size = settings.map_or(0, |settings| settings.size.min(LARGEST_FILE) as usize);
        let content = data.map_or_else(|| Memory::unknown(size), |data| data[..].into());
        Ok(CardFile { number: Some(number), settings: bytes, content, ..CardFile::default() })
    }
}

fn too_much_content() -> Error {
    let problem = "the card lists more files than any DESFire holds";
    Error::new(ErrorKind::Malformed, problem).with_remedy(Remedy::RecordTrace)
}
