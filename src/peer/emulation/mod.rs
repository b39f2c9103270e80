//! Playing an NDEF tag.

mod images;
mod type4;

use std::marker::PhantomData;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::reader::Reader;
use crate::reader::nfc::{CardHost, HostedCard, Incoming, StoredTag, TagImage, TagStore, random};
use crate::wait::{Canceller, Deadline};
use crate::wire::names::named_enum;
use crate::wire::ndef::Message;
use crate::wire::peer::commands::{ImageKind, SetIdm};
use type4::Type4Tag;

/// How often the memory of a writable tag is looked at.
const LOOK_INTERVAL: Duration = Duration::from_millis(250);
/// The PN532 opens every UID with this, which marks it as not unique.
const TYPE_4_UID_START: &[u8] = &[0x08];

named_enum! {
    /// A sort of tag that a reader can play. Displays as `ultralight`, `felica` or `type4`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum TagType {
        /// A MIFARE Ultralight (NFC Forum Type 2), on an ACR1252U.
        Ultralight => "ultralight",
        /// A FeliCa card (Type 3), on an ACR1252U.
        Felica => "felica",
        /// An ISO 14443-4 card with the NDEF application, on an ACR122.
        Type4 => "type4",
    }
}

impl TagType {
    /// The longest message that it holds, in bytes: 46, 144 and 32765.
    pub fn capacity(self) -> usize {
        self.image().map_or(type4::CAPACITY, images::capacity)
    }

    fn image(self) -> Option<ImageKind> {
        match self {
            Self::Ultralight => Some(ImageKind::Ultralight),
            Self::Felica => Some(ImageKind::Felica),
            Self::Type4 => None,
        }
    }

    /// The part of `uid` that the reader lets the host choose.
    fn free_part(self, uid: &[u8]) -> Result<&[u8], EmulationError> {
        let (start, free, form): (&[u8], _, _) = match self {
            Self::Ultralight => (&[], 7, "7 bytes"),
            Self::Felica => (&SetIdm::MAKER, 6, "8 bytes that start with 0388"),
            Self::Type4 => (TYPE_4_UID_START, 3, "4 bytes that start with 08"),
        };
        let part = uid.strip_prefix(start).filter(|part| part.len() == free);
        part.ok_or(EmulationError::Uid { tag_type: self, form })
    }
}

#[derive(Debug, thiserror::Error)]
enum EmulationError {
    #[error(
        "the message has {size} bytes, and the emulated {tag_type} tag holds {} bytes; {}",
        tag_type.capacity(), advice(*tag_type, *size)
    )]
    TooLarge { tag_type: TagType, size: usize },
    #[error("the UID of the emulated {tag_type} tag must be {form}")]
    Uid { tag_type: TagType, form: &'static str },
}

fn fits_larger(tag_type: TagType, size: usize) -> bool {
    tag_type == TagType::Ultralight && size <= TagType::Felica.capacity()
}

fn advice(tag_type: TagType, size: usize) -> &'static str {
    match fits_larger(tag_type, size) {
        true => "shorten it, or emulate the larger felica type",
        false => "shorten it",
    }
}

impl From<EmulationError> for Error {
    fn from(problem: EmulationError) -> Self {
        Self::new(ErrorKind::InvalidInput, problem)
    }
}

/// Which tag to play.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EmulationOptions {
    /// `None` is Type 4 on an ACR122, and else Ultralight.
    pub tag_type: Option<TagType>,
    /// Ultralight: 7 bytes. FeliCa: 8 that start with `03 88`. Type 4: 4 that start with `08`.
    /// `None` keeps the reader's own, or makes one up for Type 4.
    pub uid: Option<Vec<u8>>,
    /// Whether to refuse writes.
    pub read_only: bool,
}

enum Emulator {
    /// The reader answers by itself. `seen` is its memory at the last look.
    Stored {
        tag: Box<dyn StoredTag>,
        image: ImageKind,
        seen: Vec<u8>,
    },
    Hosted(Box<dyn HostedCard>, Type4Tag),
}

/// A tag on show. Dropping it returns the reader to reading cards.
///
/// An ACR122 answers only during [`wait_for_write`](Self::wait_for_write), so keep calling that.
///
/// ```
/// use nearwire::ndef::{Message, Record};
/// use nearwire::{OpenOptions, peer::EmulationOptions, sim::SimReader};
///
/// let (tag, phone): (SimReader, SimReader) = ("acr1252u".parse()?, "acr122u".parse()?);
/// tag.face(&phone);
/// let mut reader = OpenOptions::new().open_transport(tag)?;
/// let message = Message::from(Record::uri("https://example.com"));
/// let emulation = reader.emulate(&message, &EmulationOptions::default())?;
///
/// let mut card = OpenOptions::new().open_transport(phone)?.card()?;
/// assert_eq!(card.uid()?.to_string(), "04965001F40280");
/// assert_eq!(emulation.stop()?, None);
/// # Ok::<(), nearwire::Error>(())
/// ```
pub struct Emulation<'a> {
    emulator: Emulator,
    tag_type: TagType,
    read_only: bool,
    message: Message,
    canceller: Canceller,
    reader: PhantomData<&'a mut Reader>,
}

/// Leaves the tag's memory out, since a message may hold a password.
impl std::fmt::Debug for Emulation<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Emulation").field("tag_type", &self.tag_type).finish_non_exhaustive()
    }
}

/// What the reader has for emulating a type of tag.
enum Means<'a> {
    Store(&'a dyn TagStore, ImageKind),
    Host(&'a dyn CardHost),
}

impl Reader {
    /// Plays a tag that holds `message`. One that does not fit is refused before anything is sent.
    pub fn emulate(
        &mut self,
        message: &Message,
        options: &EmulationOptions,
    ) -> Result<Emulation<'_>> {
        let port = self.port();
        let host = port.offers().card_host.ok_or_else(|| port.lacks("Type 4 emulation"));
        let store =
            port.offers().tag_store.ok_or_else(|| port.lacks("Ultralight or FeliCa emulation"));
        let usual = if host.is_ok() { TagType::Type4 } else { TagType::Ultralight };
        let (tag_type, read_only) = (options.tag_type.unwrap_or(usual), options.read_only);
        let means = match tag_type.image() {
            Some(image) => Means::Store(store?, image),
            None => Means::Host(host?),
        };
        let bytes = message.as_bytes();
        if bytes.len() > tag_type.capacity() {
            let size = bytes.len();
            let remedy = fits_larger(tag_type, size).then_some(Remedy::EmulateLargerTag);
            return Err(
                Error::from(EmulationError::TooLarge { tag_type, size }).with_remedy(remedy)
            );
        }
        let id = options.uid.as_deref().map(|uid| tag_type.free_part(uid)).transpose()?;
        let emulator = match means {
            Means::Store(store, image) => {
                let seen = images::build(image, bytes, read_only);
                let content = TagImage { kind: image, memory: &seen, id, locked: read_only };
                Emulator::Stored { tag: store.store_tag(port, &content)?, image, seen }
            }
            Means::Host(host) => {
                let uid = id.and_then(|id| id.try_into().ok()).unwrap_or_else(random);
                Emulator::Hosted(host.host_card(port, uid)?, Type4Tag::new(bytes, read_only))
            }
        };
        let (message, canceller) = (message.clone(), self.canceller());
        Ok(Emulation { emulator, tag_type, read_only, message, canceller, reader: PhantomData })
    }
}

impl Emulation<'_> {
    /// The sort of tag.
    pub fn tag_type(&self) -> TagType {
        self.tag_type
    }

    /// Serves the tag until another message has been written to it, or `timeout` is up.
    ///
    /// An ACR122 waits in steps of some 5 s, so it may overrun `timeout` by that much.
    pub fn wait_for_write(&mut self, timeout: Duration) -> Result<Option<Message>> {
        let deadline = Deadline::after(timeout);
        loop {
            let settled = match &mut self.emulator {
                Emulator::Stored { .. } if self.read_only => {
                    return self.canceller.sleep(timeout).map(|()| None);
                }
                Emulator::Stored { tag, image, seen } => {
                    self.canceller.sleep(deadline.remaining().min(LOOK_INTERVAL))?;
                    let memory = tag.read()?;
                    // A writer empties the tag first, so only what stays is taken for a message.
                    let has_stayed = std::mem::replace(seen, memory) == *seen;
                    has_stayed.then(|| images::message(*image, seen)).flatten()
                }
                Emulator::Hosted(card, tag) => match card.wait()? {
                    Incoming::Message(command) => {
                        card.answer(&tag.answer(&command)).map(|()| None)?
                    }
                    Incoming::Released => {
                        tag.deselect();
                        tag.message()
                    }
                    Incoming::Silence => tag.message(),
                },
            };
            let written = settled.filter(|message| *message != self.message);
            if let Some(message) = &written {
                self.message = message.clone();
            }
            if written.is_some() || deadline.has_passed() {
                return Ok(written);
            }
        }
    }

    /// Returns the reader to reading cards, after a cancellation too. Gives the message that was
    /// written last, if [`wait_for_write`](Self::wait_for_write) has not given it yet.
    pub fn stop(self) -> Result<Option<Message>> {
        let last = match self.emulator {
            Emulator::Stored { mut tag, image, .. } => {
                let memory = (!self.read_only).then(|| tag.read()).transpose()?;
                tag.withdraw()?;
                memory.and_then(|memory| images::message(image, &memory))
            }
            Emulator::Hosted(card, tag) => card.finish().map(|()| tag.message())?,
        };
        Ok(last.filter(|message| *message != self.message))
    }
}
