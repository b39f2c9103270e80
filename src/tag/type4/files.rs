//! Selecting, reading and writing the files of the NDEF application.

use std::ops::Range;

use super::Type4;
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::tag::problem::{Problem, as_refusal, unless_declined, unless_refused};
use crate::tag::writing::is_placeholder;
use crate::wire::apdu::{Apdu, StatusWord};
use crate::wire::codec::malformed_reply;
use crate::wire::tag::type4::{
    self, APPLICATION, CONTAINER_FILE, Container, NEVER, OLD_APPLICATION, OPEN,
};

/// Short of the 256 bytes on which an ACR122U is reported to fail.
const MOST_PER_COMMAND: usize = 240;
/// An NTAG 424 DNA is reported to fall silent from about 120 bytes on, whatever it declares.
const MOST_PER_WRITE: usize = 96;
/// ACR122U firmware before 2.06 fails on a response of just this size.
const FATAL_READ_LEN: usize = 123;
const READ: &str = "READ BINARY";
const NEEDS_KEY: StatusWord = StatusWord(0x6982);
/// The number of the only file that can have mirrors.
pub const MIRRORED_FILE: u8 = 2;
const UNDER_MIRRORS: &str =
    "the tag's mirrors cover a part of the new message, which phones will see changed";

/// The file that reads and writes go to.
#[derive(Debug, Clone, Copy)]
pub enum Selected {
    Iso {
        application: &'static [u8],
        file: u16,
    },
    /// By its number, in a DESFire's session, where the commands of ISO 7816-4 do not reach.
    Keyed(u8),
}

/// The NDEF application, with its NDEF file selected.
pub struct Opened {
    pub name: &'static [u8],
    pub container: Container,
    /// The capability container as it is stored, as far as it has been read.
    pub container_bytes: Vec<u8>,
}

impl Opened {
    pub fn most_read(&self) -> usize {
        usize::from(self.container.most_read).clamp(1, MOST_PER_COMMAND)
    }

    pub fn most_written(&self) -> usize {
        usize::from(self.container.most_written).clamp(1, MOST_PER_WRITE)
    }
}

impl Type4<'_> {
    fn run(&mut self, name: &'static str, apdu: Apdu) -> Result<Vec<u8>> {
        let response = self.card.exchange(&apdu.encode(), Policy::ONCE)?.unless_silent()?;
        let remedy = (response.status == NEEDS_KEY).then_some(Remedy::GiveKey);
        response.into_data(name).map_err(|error| error.with_remedy(remedy))
    }

    /// The name of the NDEF application, which is then selected, if the card has one.
    pub(super) fn select_application(&mut self) -> Result<Option<&'static [u8]>> {
        self.require_tag()?;
        self.desfire.note_selection(None);
        for name in [APPLICATION, OLD_APPLICATION] {
            if unless_refused(self.run("SELECT", type4::select_application(name)))?.is_some() {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    pub(super) fn select_file(&mut self, application: &'static [u8], file: u16) -> Result<()> {
        self.run("SELECT", type4::select_file(application, file))?;
        self.selected = Some(Selected::Iso { application, file });
        Ok(())
    }

    /// Opens the NDEF file, with the tag's key if it was given one.
    pub(super) fn open(&mut self) -> Result<Opened> {
        let mut opened = self.open_without_key()?;
        if self.desfire().has_key() {
            self.desfire().prove_key()?;
            let Container { file, read_access, write_access, .. } = &mut opened.container;
            self.selected = Some(Selected::Keyed(self.desfire().file_with_id(*file)?));
            // The other values leave it to the card's own rights.
            *read_access = OPEN;
            *write_access = if *write_access == NEVER { NEVER } else { OPEN };
        }
        Ok(opened)
    }

    pub(super) fn open_without_key(&mut self) -> Result<Opened> {
        let name = self.select_application()?.ok_or(Problem::Unformatted)?;
        unless_refused(self.select_file(name, CONTAINER_FILE))?.ok_or(Problem::Unformatted)?;
        let mut container_bytes = self.read(0..Container::SHORTEST, Container::SHORTEST)?;
        if Container::is_extended(&container_bytes) {
            container_bytes.extend(
                self.read(Container::SHORTEST..Container::EXTENDED_LEN, Container::SHORTEST)?,
            );
        }
        let (_, container) =
            Container::parse(&container_bytes).map_err(|_| Problem::Unformatted)?;
        if !container.is_supported() {
            return Err(Problem::Mapping(container.version).into());
        }
        self.select_file(name, container.file)?;
        Ok(Opened { name, container, container_bytes })
    }

    /// Reads from the selected file, `most` bytes at a time or fewer if the card gives fewer.
    pub(super) fn read(&mut self, bytes: Range<usize>, most: usize) -> Result<Vec<u8>> {
        if let Some(Selected::Keyed(file)) = self.selected {
            return self.desfire().read_data(file, bytes.start as u32, bytes.len() as u32);
        }
        let mut data = Vec::with_capacity(bytes.len());
        while data.len() < bytes.len() {
            let len = (bytes.len() - data.len()).min(most);
            let len = len - usize::from(len == FATAL_READ_LEN);
            let piece =
                self.run(READ, type4::read_binary((bytes.start + data.len()) as u16, len))?;
            if !(1..=len).contains(&piece.len()) {
                return Err(malformed_reply(READ, &piece));
            }
            data.extend(piece);
        }
        Ok(data)
    }

    /// One write to the selected file. If it fails, this looks whether it has landed all the same.
    pub(super) fn update(&mut self, offset: usize, data: &[u8]) -> Result<()> {
        let (application, file) = match self.selected.ok_or(Problem::Unformatted)? {
            Selected::Keyed(file) => return self.desfire().write_file(file, offset as u32, data),
            Selected::Iso { application, file } => (application, file),
        };
        let Err(error) = self.run("UPDATE BINARY", type4::update_binary(offset as u16, data))
        else {
            return Ok(());
        };
        let mut look = || {
            if error.kind() == ErrorKind::NoResponse {
                self.card.reset_after_silence()?;
                self.select_application()?;
                self.select_file(application, file)?;
            }
            self.read(offset..offset + data.len(), Container::SHORTEST)
        };
        let may_have_landed = matches!(error.kind(), ErrorKind::NoResponse | ErrorKind::Refused);
        if may_have_landed && look().is_ok_and(|found| found == data) { Ok(()) } else { Err(error) }
    }

    pub(super) fn verify(&mut self, offset: usize, data: &[u8], most: usize) -> Result<()> {
        let found = self.read(offset..offset + data.len(), most)?;
        let differing =
            (offset..).zip(found.iter().zip(data)).filter(|(_, (found, wanted))| found != wanted);
        let differing: Vec<_> =
            differing.map(|(at, (&found, &wanted))| (at, found, wanted)).collect();
        if differing.is_empty()
            || differing.iter().all(|it| it.1.is_ascii_alphanumeric())
                && self.are_mirrors(&differing)?
        {
            return Ok(());
        }
        Err(Problem::ReadBack("the file".into()).into())
    }

    /// Whether an NTAG 424 DNA has filled these bytes in. Each has its place, its value, and what
    /// was written there.
    fn are_mirrors(&mut self, bytes: &[(usize, u8, u8)]) -> Result<bool> {
        let Some(Selected::Iso { application, file }) = self.selected.filter(|_| self.is_type_a())
        else {
            return Ok(false);
        };
        let settings = unless_declined(self.desfire().file_settings(MIRRORED_FILE))?;
        self.select_application()?;
        self.select_file(application, file)?;
        let has_room = bytes.iter().all(|it| is_placeholder(it.2));
        let Some(places) = settings.map(|settings| settings.mirrored()) else {
            return Ok(has_room);
        };
        let are_mirrors = bytes.iter().all(|it| places.iter().any(|place| place.contains(&it.0)));
        if are_mirrors && !has_room {
            self.card.warn(UNDER_MIRRORS);
        }
        Ok(are_mirrors)
    }

    /// Writes a few bytes and reads them back.
    pub(super) fn set(&mut self, offset: usize, data: &[u8]) -> Result<()> {
        self.update(offset, data)?;
        self.verify(offset, data, Container::SHORTEST)
    }

    /// The same for the last write of a job.
    pub(super) fn set_last(&mut self, offset: usize, data: &[u8]) -> Result<()> {
        self.update(offset, data)?;
        let look = self.verify(offset, data, Container::SHORTEST);
        self.unless_unseen(look)
    }

    /// The card has confirmed every write, so `look` fails the job only if it saw other bytes.
    pub(super) fn unless_unseen(&mut self, look: Result<()>) -> Result<()> {
        match look {
            Err(error)
                if !matches!(
                    as_refusal(&error).and_then(Error::detail),
                    Some(Problem::ReadBack(_))
                ) =>
            {
                self.card.warn(format_args!("the change is made, but was not read back: {error}"));
                Ok(())
            }
            look => look,
        }
    }
}
