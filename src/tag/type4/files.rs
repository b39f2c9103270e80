//! Selecting, reading and writing the files of the NDEF application.

use std::ops::Range;

use super::Type4;
use crate::error::Result;
use crate::tag::problem::{Problem, unless_refused};
use crate::wire::apdu::Apdu;
use crate::wire::codec::malformed_reply;
use crate::wire::tag::type4::{self, APPLICATION, CONTAINER_FILE, Container, OLD_APPLICATION};

/// Short of the 256 bytes on which an ACR122U is reported to fail.
const MOST_PER_COMMAND: usize = 240;
/// ACR122U firmware before 2.06 fails on a response of just this size.
const FATAL_READ_LEN: usize = 123;
const READ: &str = "READ BINARY";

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
        usize::from(self.container.most_written).clamp(1, MOST_PER_COMMAND)
    }
}

impl Type4<'_> {
    fn run(&mut self, name: &'static str, apdu: Apdu) -> Result<Vec<u8>> {
        self.card.transmit(&apdu.encode())?.unless_silent()?.into_data(name)
    }

    /// The name of the NDEF application, which is then selected, if the card has one.
    pub(super) fn select_application(&mut self) -> Result<Option<&'static [u8]>> {
        self.require_tag()?;
        for name in [APPLICATION, OLD_APPLICATION] {
            if unless_refused(self.run("SELECT", type4::select_application(name)))?.is_some() {
                return Ok(Some(name));
            }
        }
        Ok(None)
    }

    pub(super) fn select_file(&mut self, application: &[u8], file: u16) -> Result<()> {
        self.run("SELECT", type4::select_file(application, file)).map(drop)
    }

    pub(super) fn open(&mut self) -> Result<Opened> {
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

    /// One write to the selected file.
    pub(super) fn update(&mut self, offset: usize, data: &[u8]) -> Result<()> {
        self.run("UPDATE BINARY", type4::update_binary(offset as u16, data)).map(drop)
    }

    pub(super) fn verify(&mut self, offset: usize, data: &[u8], most: usize) -> Result<()> {
        match self.read(offset..offset + data.len(), most)? == data {
            true => Ok(()),
            false => Err(Problem::ReadBack("the file".into()).into()),
        }
    }

    /// Writes a few bytes and reads them back.
    pub(super) fn set(&mut self, offset: usize, data: &[u8]) -> Result<()> {
        self.update(offset, data)?;
        self.verify(offset, data, Container::SHORTEST)
    }
}
