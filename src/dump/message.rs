//! Finds the NDEF message in an image.

use super::family::Family;
use super::{Application, CardFile, CardImage, Memory};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::whole;
use crate::wire::ndef::Message;
use crate::wire::tag::classic::{self, Sector, mad};
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::Area;
use crate::wire::tag::{type1, type2, type3, type4, type5};

#[derive(Debug, thiserror::Error)]
enum MessageError {
    #[error(
        "the dump lacks part of the NDEF data; dump the card again, with its keys if it has any"
    )]
    Unknown,
    #[error("the application directory (MAD) has a wrong checksum")]
    Directory,
    #[error("the NDEF message claims {claimed} bytes, but there is room for {room}")]
    TooLong { claimed: usize, room: usize },
}

impl From<MessageError> for Error {
    fn from(problem: MessageError) -> Self {
        Self::new(ErrorKind::Malformed, problem)
    }
}

impl CardImage {
    /// The NDEF message that the image holds; `None` if the card is not formatted for one.
    ///
    /// It is an error if the message is damaged, or if any of its bytes is unknown.
    ///
    /// ```
    /// use nearwire::{CardKind, sim::SimCard};
    ///
    /// assert!(SimCard::new(CardKind::Ntag213)?.image().ndef()?.is_some_and(|message| message.is_empty()));
    /// assert!(SimCard::new(CardKind::MifareClassic1k)?.image().ndef()?.is_none());
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn ndef(&self) -> Result<Option<Message>> {
        let bytes = match Family::of(self.kind) {
            Family::Felica => in_blocks(&self.memory)?,
            Family::Files => self
                .applications
                .iter()
                .find_map(Application::ndef_file)
                .map(|found| found.1)
                .transpose()?,
            _ => {
                let addresses = self.message_addresses()?;
                addresses
                    .map(|all| all.into_iter().map(|at| known(&self.memory, at)).collect())
                    .transpose()?
            }
        };
        bytes.as_deref().map(Message::parse).transpose()
    }

    /// Where each byte of the message lies, on the cards that keep it in a TLV.
    pub(super) fn message_addresses(&self) -> Result<Option<Vec<usize>>> {
        let container = |at: usize| {
            whole(Container::parse, self.memory.get(at..at + 4)?)
                .filter(|found| found.is_supported())
        };
        let area: Option<Area> = match Family::of(self.kind) {
            Family::Classic => mad::ndef_area(&self.ndef_sectors()?),
            Family::Type2 => container(type2::PAGE_LEN * type2::CONTAINER_PAGE).map(type2::area),
            Family::Topaz => container(type1::CONTAINER.start).map(type1::area),
            Family::Vicinity => {
                let found =
                    type5::Container::parse(self.memory.zero_filled()).ok().map(|(_, found)| found);
                found
                    .filter(|found| found.is_supported())
                    .map(|found| found.area_within(self.memory.len()))
            }
            Family::Felica | Family::Files => None,
        };
        let Some(mut area) = area else { return Ok(None) };
        area.bytes.end = area.bytes.end.min(self.memory.len());
        Ok(area.scan(|at| known(&self.memory, at))?.message()?.map(Vec::from))
    }

    /// The parts of a Classic card's application directory.
    pub(super) fn directory_parts(&self) -> impl Iterator<Item = mad::Part> {
        let user_byte = self.memory.byte(classic::address(3) + classic::USER_BYTE);
        let parts = mad::Part::announced(user_byte.unwrap_or(0)).iter().copied();
        parts.filter(|part| part.bytes().end <= self.memory.len())
    }

    /// The application of each sector that the directory describes.
    pub(super) fn directory(&self) -> Result<Vec<(Sector, u16)>> {
        let mut entries = Vec::new();
        for part in self.directory_parts() {
            let bytes = self.memory.get(part.bytes()).ok_or(MessageError::Unknown)?;
            entries.extend(part.parse(bytes).ok_or(MessageError::Directory)?);
        }
        entries.retain(|(sector, _)| sector.bytes().end <= self.memory.len());
        Ok(entries)
    }

    fn ndef_sectors(&self) -> Result<Vec<Sector>> {
        let entries = self.directory()?.into_iter();
        Ok(entries.filter(|entry| entry.1 == mad::NDEF).map(|entry| entry.0).collect())
    }
}

fn known(memory: &Memory, address: usize) -> Result<u8> {
    Ok(memory.byte(address).ok_or(MessageError::Unknown)?)
}

fn take(memory: &Memory, start: usize, claimed: usize, room: usize) -> Result<Vec<u8>> {
    if claimed > room {
        return Err(MessageError::TooLong { claimed, room }.into());
    }
    Ok(memory.get(start..start + claimed).ok_or(MessageError::Unknown)?.to_vec())
}

fn in_blocks(memory: &Memory) -> Result<Option<Vec<u8>>> {
    let block = memory.get(0..type3::BLOCK_LEN);
    let attributes = block.and_then(|block| whole(type3::Attributes::parse, block));
    let message = |found: type3::Attributes| {
        // After a write that was cut off, the blocks hold a mixture.
        let len = if found.is_writing { 0 } else { found.len as usize };
        take(memory, type3::BLOCK_LEN, len, found.capacity())
    };
    attributes.filter(|found| found.is_supported()).map(message).transpose()
}

impl Application {
    /// The NDEF file and its message, if this is the NDEF application.
    pub(crate) fn ndef_file(&self) -> Option<(&CardFile, Result<Vec<u8>>)> {
        let file = |id| self.files.iter().find(|file| file.iso_id == Some(id));
        [type4::APPLICATION, type4::OLD_APPLICATION].contains(&&self.name[..]).then_some(())?;
        let (_, container) =
            type4::Container::parse(file(type4::CONTAINER_FILE)?.content.zero_filled()).ok()?;
        let (file, start) = (file(container.file)?, container.length_len());
        let field = file.content.get(0..start);
        let message = match field.and_then(|field| container.message_len(field).ok()) {
            Some((_, len)) => take(&file.content, start, len, file.content.len() - start),
            None => Err(MessageError::Unknown.into()),
        };
        Some((file, message))
    }
}
