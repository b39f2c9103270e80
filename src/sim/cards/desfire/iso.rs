//! SELECT, READ BINARY and UPDATE BINARY, as these chips restrict them.

use super::super::iso_files::{self, READ_BINARY, Refusal, SELECT, Selection, UPDATE_BINARY};
use super::super::store::Store;
use super::chip::{Desfire, settings_of};
use super::mirrors;
use crate::dump::CardFile;
use crate::wire::apdu::Apdu;
use crate::wire::tag::desfire::{FileMode, FileRight, Generation};
use crate::wire::tag::type4::OLD_APPLICATION;

const BY_NAME: u8 = 0x04;
/// In P1 of a read or an update: the low bits of a file's id follow, in place of an offset.
const BY_SHORT_ID: u8 = 0x80;
const DENIED: Refusal = 0x6982;
const BUSY: Refusal = 0x6985;
const NOT_FOUND: Refusal = 0x6A82;
/// What fits into one frame of 128 bytes. Owners report that an NTAG 424 DNA does not answer more.
const LONGEST_ANSWERED_UPDATE: usize = 120;

impl Desfire {
    pub(super) fn iso_command(&mut self, store: &mut Store, apdu: Apdu) -> Vec<u8> {
        let is_too_long = apdu.ins == UPDATE_BINARY && apdu.data.len() > LONGEST_ANSWERED_UPDATE;
        let outcome = match self.unfinished.take() {
            _ if is_too_long && self.generation == Generation::Ntag424 => return Vec::new(),
            Some(_) if self.generation.is_fixed() => Err(BUSY),
            _ if apdu.ins == SELECT => self.iso_select(store, &apdu),
            _ => self.iso_transfer(store, apdu),
        };
        if outcome.is_err() && self.generation.is_fixed() {
            self.start_over();
        }
        iso_files::response(outcome)
    }

    fn iso_select(&mut self, store: &mut Store, apdu: &Apdu) -> Result<Vec<u8>, Refusal> {
        let (before, is_fixed) = (self.selection.application, self.generation.is_fixed());
        let is_application = match (self.generation, apdu.p1, &apdu.data[..]) {
            (Generation::Ntag424, 0 | 1, [0xE1, 0x10])
            | (Generation::Light, 0 | 1, [0xDF, 0x01]) => {
                self.selection = Selection {
                    application: store.image.applications.first().map(|_| 0),
                    file: None,
                };
                true
            }
            (_, BY_NAME, OLD_APPLICATION) if is_fixed => {
                self.selection = Selection::default();
                true
            }
            _ => self.selection.answer(store, apdu, |_, _, _| false).map(|_| apdu.p1 == BY_NAME)?,
        };
        if is_application || self.selection.application != before {
            self.start_over();
        }
        Ok(Vec::new())
    }

    fn iso_transfer(&mut self, store: &mut Store, mut apdu: Apdu) -> Result<Vec<u8>, Refusal> {
        if [READ_BINARY, UPDATE_BINARY].contains(&apdu.ins) && apdu.p1 & 0xE0 == BY_SHORT_ID {
            let short_id = u16::from(std::mem::take(&mut apdu.p1) & 0x1F);
            let files = &self.application(&store.image).map_err(|_| NOT_FOUND)?.files;
            let is_meant = |file: &CardFile| file.iso_id.is_some_and(|id| id & 0x1F == short_id);
            if short_id != 0 {
                self.selection.file = Some(files.iter().position(is_meant).ok_or(NOT_FOUND)?);
            }
        }
        let mut selection = self.selection;
        let mut data =
            selection.answer(store, &apdu, |_, file, writing| self.permits(file, writing))?;
        let selected = self.application(&store.image).ok().zip(selection.file);
        if let Some(file) = selected.and_then(|(application, at)| application.files[at].number)
            && apdu.ins == READ_BINARY
        {
            let offset = u16::from_be_bytes([apdu.p1, apdu.p2]).into();
            self.show_mirrors(&mut store.image, READ_BINARY, file, offset, &mut data)
                .map_err(|_| DENIED)?;
        }
        Ok(data)
    }

    fn permits(&self, file: &CardFile, writing: bool) -> bool {
        let Ok(settings) = settings_of(file) else { return false };
        let rights = [if writing { settings.write } else { settings.read }, settings.read_write];
        match self.channel {
            Some(_) if self.generation.is_fixed() => false,
            _ if !writing && mirrors::open_to_all(settings) => true,
            _ if rights.contains(&FileRight::Free) => true,
            _ => self.exercise(&rights).is_ok() && settings.mode == FileMode::Plain,
        }
    }
}
