//! SELECT, READ BINARY, UPDATE BINARY and READ RECORD, as these chips restrict them.

use super::super::iso_files::{
    self, NO_FILE_SELECTED, OUTSIDE_FILE, READ_BINARY, Refusal, SELECT, Selection, UPDATE_BINARY,
    WRONG_PARAMETERS,
};
use super::super::store::Store;
use super::chip::{Desfire, settings_of};
use super::mirrors;
use crate::dump::{CardFile, CardImage};
use crate::wire::apdu::Apdu;
use crate::wire::tag::desfire::{FileMode, FileRight, Generation};
use crate::wire::tag::type4::OLD_APPLICATION;

const READ_RECORD: u8 = 0xB2;
const PARENT: u8 = 0x03;
const BY_NAME: u8 = 0x04;
/// In P1 of a read or an update: the low bits of a file's id follow, in place of an offset.
const BY_SHORT_ID: u8 = 0x80;
/// In P2 of READ RECORD, below a short id: the record that P1 names, or all from it on.
const ONE_RECORD: u8 = 0x04;
const RECORDS_TO_LAST: u8 = 0x05;
const RESERVED_SHORT_ID: u8 = 0x1F;
const DENIED: Refusal = 0x6982;
const NOT_NOW: Refusal = 0x6985;
const NOT_FOUND: Refusal = 0x6A82;
/// What fits into one frame of 128 bytes. Owners report that an NTAG 424 DNA does not answer more.
const LONGEST_ANSWERED_UPDATE: usize = 120;

fn application_with(image: &CardImage, iso_id: &[u8]) -> Option<usize> {
    let (&id, _) = image.chip_state.iso_ids.iter().find(|(_, it)| it.to_be_bytes() == iso_id)?;
    image.applications.iter().position(|application| application.id == Some(id))
}

impl Desfire {
    pub(super) fn iso_command(&mut self, store: &mut Store, apdu: Apdu) -> Vec<u8> {
        let is_too_long = apdu.ins == UPDATE_BINARY && apdu.data.len() > LONGEST_ANSWERED_UPDATE;
        let outcome = match self.unfinished.take() {
            _ if is_too_long && self.generation == Generation::Ntag424 => return Vec::new(),
            Some(_) if self.generation.is_fixed() => Err(NOT_NOW),
            _ if apdu.ins == SELECT => self.iso_select(store, &apdu),
            _ if apdu.ins == READ_RECORD && !self.generation.is_fixed() => {
                self.read_record(&store.image, &apdu)
            }
            _ => self.iso_transfer(store, apdu),
        };
        if outcome.is_err() && self.generation.is_fixed() {
            self.start_over();
        }
        iso_files::response(outcome)
    }

    fn iso_select(&mut self, store: &mut Store, apdu: &Apdu) -> Result<Vec<u8>, Refusal> {
        let (before, is_fixed) = (self.selection.application, self.generation.is_fixed());
        let named = application_with(&store.image, &apdu.data);
        let is_application = match (self.generation, apdu.p1, &apdu.data[..]) {
            (Generation::Ntag424, 0 | 1, [0xE1, 0x10])
            | (Generation::Light, 0 | 1, [0xDF, 0x01]) => {
                self.selection = Selection {
                    application: store.image.applications.first().map(|_| 0),
                    file: None,
                };
                true
            }
            (_, PARENT, []) if !is_fixed => {
                self.selection = Selection::default();
                true
            }
            (_, 0 | 1, _) if named.is_some() => {
                self.selection = Selection { application: named, file: None };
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
            self.select_short(&store.image, std::mem::take(&mut apdu.p1) & 0x1F)?;
        }
        if self.generation == Generation::Ev2 {
            self.fit_to_file(&store.image, &mut apdu)?;
        }
        let mut selection = self.selection;
        let mut data = selection
            .answer(store, &apdu, |_, file, writing| self.permits(file, writing))
            .map_err(|refusal| match refusal {
                NO_FILE_SELECTED | OUTSIDE_FILE if self.generation == Generation::Ev2 => NOT_NOW,
                refusal => refusal,
            })?;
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

    /// 0 stands for the file that is selected.
    fn select_short(&mut self, image: &CardImage, short_id: u8) -> Result<(), Refusal> {
        let files = &self.application(image).map_err(|_| NOT_FOUND)?.files;
        let is_meant = |file: &CardFile| file.iso_id.is_some_and(|id| id as u8 & 0x1F == short_id);
        if short_id != 0 {
            self.selection.file = Some(files.iter().position(is_meant).ok_or(NOT_FOUND)?);
        }
        Ok(())
    }

    fn selected_file<'a>(&self, image: &'a CardImage) -> Option<&'a CardFile> {
        self.application(image).ok()?.files.get(self.selection.file?)
    }

    /// An EV3 cuts a read short at the file's end, and has its own status for what does not fit.
    fn fit_to_file(&self, image: &CardImage, apdu: &mut Apdu) -> Result<(), Refusal> {
        let Some(file) = self.selected_file(image) else { return Ok(()) };
        let room = file.content.len().saturating_sub(u16::from_be_bytes([apdu.p1, apdu.p2]).into());
        if apdu.data.len() > room || settings_of(file).is_ok_and(|it| it.records.is_some()) {
            return Err(NOT_NOW);
        }
        apdu.le = apdu.le.map(|le| if le > room && le < 256 { room } else { le });
        Ok(())
    }

    /// Records count from 1 for the oldest, and 0 is the newest.
    fn read_record(&mut self, image: &CardImage, apdu: &Apdu) -> Result<Vec<u8>, Refusal> {
        let (short_id, extent) = (apdu.p2 >> 3, apdu.p2 & 0x07);
        if short_id == RESERVED_SHORT_ID || ![ONE_RECORD, RECORDS_TO_LAST].contains(&extent) {
            return Err(WRONG_PARAMETERS);
        }
        self.select_short(image, short_id)?;
        let file = self.selected_file(image).ok_or(NOT_NOW)?;
        let records = settings_of(file).ok().and_then(|it| it.records).ok_or(NOT_NOW)?;
        if !self.permits(file, false) {
            return Err(DENIED);
        }
        let [size, count] = [records.record_size, records.count].map(|it| it as usize);
        let first = if apdu.p1 == 0 { count } else { apdu.p1.into() };
        if !(1..=count).contains(&first) {
            return Err(NOT_NOW);
        }
        let last = if extent == ONE_RECORD { first } else { count };
        let bytes = (first - 1).saturating_mul(size)..last.saturating_mul(size);
        let data = file.content.get(bytes).ok_or(DENIED)?;
        Ok(data.iter().copied().take(apdu.le.unwrap_or(0)).collect())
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
