//! The one interface to every family.

use super::driver::{Driver, blame};
use super::formatting::Formatting;
use super::misnamed::true_kind;
use super::problem::{Problem, unless_unformatted};
use super::scope::Scope;
use super::type1::Topaz;
use super::type4::Type4;
use super::type5::Type5;
use super::writing::write_blocks;
use super::{
    Classic, Desfire, Felica, Identity, KeyRing, NdefInfo, Progress, Restored, Type2, blocks,
};
use crate::dump::CardImage;
use crate::error::{Error, Result};
use crate::reader::{Card, Turn};
use crate::wire::hex;
use crate::wire::kind::CardKind;
use crate::wire::ndef::Message;
use crate::wire::tag::classic::sector_count;
use crate::wire::tag::type2::Chip;

#[derive(Debug)]
enum Family<'a> {
    Classic(Classic<'a>),
    Type1(Topaz<'a>),
    Type2(Type2<'a>),
    Type3(Felica<'a>),
    Type5(Type5<'a>),
    /// Also the cards that are no tags, for which it refuses everything.
    Type4(Type4<'a>),
}

/// A card, used as a tag. It remembers what it has learnt, such as the keys that worked.
///
/// Blocks are numbered as the tag's data sheet does: 16 bytes each on MIFARE Classic and FeliCa,
/// pages of 4 on Ultralight and NTAG, 8 on Topaz, and mostly 4 on ISO 15693 tags.
#[derive(Debug)]
pub struct Tag<'a> {
    family: Family<'a>,
    /// As far as the ATR tells, unless the card has belied it.
    kind: CardKind,
    /// What it has learnt of the card holds only while no other process uses that.
    _turn: Turn,
}

impl<'a> Tag<'a> {
    /// On MIFARE Classic it tries the [standard keys](KeyRing::standard).
    ///
    /// It sends nothing, unless the ATR names an Ultralight and the UID is too short for one. The
    /// card is then asked what it is.
    pub fn new(card: &'a mut Card) -> Self {
        Self::with_keys(card, KeyRing::standard())
    }

    /// The same with other keys, which only MIFARE Classic needs.
    pub fn with_keys(card: &'a mut Card, keys: KeyRing) -> Self {
        let _turn = card.port().reserve_turn();
        let kind = true_kind(card);
        let family = match kind {
            CardKind::Topaz => Family::Type1(Topaz::new(card)),
            CardKind::Felica => Family::Type3(Felica::new(card)),
            CardKind::Iso15693 => Family::Type5(Type5::new(card)),
            _ if sector_count(kind).is_some() => Family::Classic(Classic::new(card, kind, keys)),
            _ if Chip::of(kind, 0).is_some() => Family::Type2(Type2::new(card)),
            _ => Family::Type4(Type4::new(card)),
        };
        Self { family, kind, _turn }
    }

    /// Asks the tag what it is, which tells more than [`Card::kind`]. It writes nothing.
    pub fn identify(&mut self) -> Result<Identity> {
        self.run(|tag| tag.identify())
    }

    /// The size of a block; [`Unsupported`](crate::ErrorKind::Unsupported) if the card has files.
    pub fn block_len(&mut self) -> Result<usize> {
        Ok(self.driver().blocks()?.geometry().block_len)
    }

    /// Reads `count` blocks. Keys and passwords read as the tag shows them, mostly as zeros.
    pub fn read(&mut self, first: u16, count: usize) -> Result<Vec<u8>> {
        self.run(|tag| blocks::read(tag.blocks()?, first, count))
    }

    /// Writes whole blocks of user memory.
    ///
    /// If any of them is something else, this fails with
    /// [`InvalidInput`](crate::ErrorKind::InvalidInput) and writes none.
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr1252u+mifare-classic-1k")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// tag.write(4, b"sixteen bytes...")?;
    /// assert_eq!(tag.read(4, 1)?, b"sixteen bytes...");
    /// assert!(tag.write(7, &[0; 16]).is_err(), "block 7 is a sector trailer");
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn write(&mut self, first: u16, data: &[u8]) -> Result<()> {
        self.run(|tag| write_blocks(tag.blocks()?, first, data, Scope::UserMemory))
    }

    /// Writes any blocks: trailers, block 0, lock bits, one-time bits and configuration too.
    ///
    /// Access bits that disagree with their inverted copy are refused even so.
    pub fn write_permanently(&mut self, first: u16, data: &[u8]) -> Result<()> {
        self.write_permanently_announcing(first, data, |_| ())
    }

    /// The same. Before the first write, `announce` is told in words of each step that is final.
    pub fn write_permanently_announcing(
        &mut self,
        first: u16,
        data: &[u8],
        mut announce: impl FnMut(&str),
    ) -> Result<()> {
        self.run(|tag| write_blocks(tag.blocks()?, first, data, Scope::Permanent(&mut announce)))
    }

    /// Reads the message. A tag with no NDEF layout is [`Unsupported`](crate::ErrorKind::Unsupported).
    pub fn read_ndef(&mut self) -> Result<Message> {
        Message::parse(&self.run(|tag| tag.read_message())?)
    }

    /// How much the tag holds, and whether it can be written.
    pub fn ndef_info(&mut self) -> Result<NdefInfo> {
        self.run(|tag| tag.ndef_info())
    }

    /// Replaces the message.
    ///
    /// A tag that leaves meanwhile holds the old message, an empty one or the new one, and the
    /// error says how far the write got.
    pub fn write_ndef(&mut self, message: &Message) -> Result<()> {
        self.run(|tag| tag.write_message(message.as_bytes()))
    }

    /// Leaves an empty message, and overwrites all the room after it with zeros.
    ///
    /// ```
    /// use nearwire::ndef::Record;
    ///
    /// let mut card = nearwire::open("sim:acr122u+ntag215")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// tag.write_ndef(&Record::uri("https://example.com").into())?;
    /// tag.erase_ndef()?;
    /// assert_eq!(tag.read(4, 2)?, [3, 0, 0xFE, 0, 0, 0, 0, 0]);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn erase_ndef(&mut self) -> Result<()> {
        self.run(|tag| tag.erase())
    }

    /// Gives the tag an empty message.
    ///
    /// On a blank tag that sets the capability container or the trailers, or creates files;
    /// `announce` is told so in words before the first write. A tag that is neither blank nor
    /// formatted is refused.
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr122u+mifare-classic-1k")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// tag.format_ndef(|what| eprintln!("{what}"))?;
    /// assert_eq!(tag.ndef_info()?.capacity, 716);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn format_ndef(&mut self, mut announce: impl FnMut(&str)) -> Result<()> {
        self.run(|tag| {
            tag.format(Formatting { is_permanent: false, room_for: 0, announce: &mut announce })
        })
    }

    /// The same, also for a card that is in use for something else. A Classic loses its keys.
    pub fn format_ndef_permanently(&mut self, mut announce: impl FnMut(&str)) -> Result<()> {
        self.run(|tag| {
            tag.format(Formatting { is_permanent: true, room_for: 0, announce: &mut announce })
        })
    }

    /// Writes the message, after [formatting](Self::format_ndef) the tag if it is blank.
    ///
    /// A tag that would be too small for the message stays blank.
    pub fn format_and_write_ndef(
        &mut self,
        message: &Message,
        mut announce: impl FnMut(&str),
    ) -> Result<()> {
        let message = message.as_bytes();
        self.run(|tag| {
            if unless_unformatted(tag.write_message(message))?.is_none() {
                tag.format(Formatting {
                    is_permanent: false,
                    room_for: message.len(),
                    announce: &mut announce,
                })?;
                tag.write_message(message)?;
            }
            Ok(())
        })
    }

    /// Makes the message read-only for good.
    pub fn lock_ndef_permanently(&mut self) -> Result<()> {
        self.run(|tag| tag.lock())
    }

    /// Reads all that can be read. The rest is unknown in the image or, where not even its size is
    /// known, named in the [card's warnings](Card::take_warnings).
    pub fn dump(&mut self, mut progress: impl FnMut(Progress)) -> Result<CardImage> {
        self.run(|tag| {
            let image = tag.dump(&mut progress)?;
            // What was refused because the card had left must not pass for protected memory.
            tag.card()?.check().map(|()| image)
        })
    }

    /// Writes the user memory of `image`; to a card with files, its NDEF message.
    pub fn restore(
        &mut self,
        image: &CardImage,
        mut progress: impl FnMut(Progress),
    ) -> Result<Restored> {
        self.run(|tag| tag.restore(image, Scope::UserMemory, &mut progress))
    }

    /// Also writes its trailers, capability container, lock bits and configuration, after the rest.
    pub fn restore_permanently(
        &mut self,
        image: &CardImage,
        progress: impl FnMut(Progress),
    ) -> Result<Restored> {
        self.restore_permanently_announcing(image, progress, |_| ())
    }

    /// The same. Before the first write, `announce` is told in words of what will be skipped and
    /// of each step that is final, and a UID that differs draws a [warning](Card::take_warnings).
    pub fn restore_permanently_announcing(
        &mut self,
        image: &CardImage,
        mut progress: impl FnMut(Progress),
        mut announce: impl FnMut(&str),
    ) -> Result<Restored> {
        self.run(|tag| {
            warn_of_other_uid(tag.card()?, image);
            tag.restore(image, Scope::Permanent(&mut announce), &mut progress)
        })
    }

    /// Sectors and value blocks, if this is a MIFARE Classic or a Plus that acts as one.
    pub fn classic(&mut self) -> Result<&mut Classic<'a>> {
        match &mut self.family {
            Family::Classic(classic) => Ok(classic),
            _ => Err(lacks(self.kind, "MIFARE Classic sectors or value blocks")),
        }
    }

    /// Password, counters and signature, if this is an Ultralight or NTAG.
    pub fn type2(&mut self) -> Result<&mut Type2<'a>> {
        match &mut self.family {
            Family::Type2(tag) => Ok(tag),
            _ => Err(lacks(self.kind, "NTAG password, counter or signature")),
        }
    }

    /// Services, if this is a FeliCa card.
    pub fn felica(&mut self) -> Result<&mut Felica<'a>> {
        match &mut self.family {
            Family::Type3(felica) => Ok(felica),
            _ => Err(lacks(self.kind, "FeliCa services")),
        }
    }

    /// Applications and files, if this is a type A card that may be a DESFire.
    pub fn desfire(&mut self) -> Result<Desfire<'_>> {
        match &mut self.family {
            Family::Type4(tag) if tag.is_type_a() => Ok(tag.desfire()),
            _ => Err(lacks(self.kind, "DESFire applications")),
        }
    }

    /// The set-up and the reset of an NTAG 424 DNA.
    #[cfg(feature = "keys")]
    pub fn ntag424(&mut self) -> Result<super::Ntag424<'_>> {
        let kind = self.kind;
        super::Ntag424::new(
            self.desfire().map_err(|_| lacks(kind, "keys or mirrors of an NTAG 424 DNA"))?,
        )
    }

    /// Gives the tag the key of a DESFire, an NTAG 424 DNA or an Ultralight C, for all later calls.
    ///
    /// An Ultralight C is sent it at once. A card with files is sent it where the NDEF message is
    /// used, and where an application asks for a key: once for each application.
    #[cfg(feature = "keys")]
    pub fn use_key(&mut self, credential: &super::credential::Credential) -> Result<()> {
        use crate::error::ErrorKind::Unsupported;
        use crate::error::invalid;
        let unsupported =
            |name| Error::new(Unsupported, format!("the keys of {name} are not supported"));
        match &mut self.family {
            Family::Type2(tag) => tag.authenticate_with_key(&credential.for_ultralight_c()?),
            Family::Type4(tag) if tag.is_type_a() => tag.desfire().keep_key(credential.clone()),
            Family::Type3(_) => Err(unsupported("FeliCa")),
            Family::Classic(_) => Err(match self.identify()?.kind {
                CardKind::MifarePlus2k | CardKind::MifarePlus4k => {
                    unsupported("MIFARE Plus, other than its Classic ones,")
                }
                _ => {
                    let len = credential.key.as_bytes().len();
                    invalid(format!(
                        "on a MIFARE Classic a key has 6 bytes (12 hex digits), not {len}"
                    ))
                }
            }),
            _ => Err(lacks(self.kind, "key")),
        }
    }

    fn driver(&mut self) -> &mut (dyn Driver + 'a) {
        match &mut self.family {
            Family::Classic(tag) => tag,
            Family::Type1(tag) => tag,
            Family::Type2(tag) => tag,
            Family::Type3(tag) => tag,
            Family::Type4(tag) => tag,
            Family::Type5(tag) => tag,
        }
    }

    fn run<T>(&mut self, call: impl FnOnce(&mut dyn Driver) -> Result<T>) -> Result<T> {
        let driver = self.driver();
        let outcome = call(driver).map_err(|error| blame(driver.card(), error));
        match &mut self.family {
            Family::Type2(tag) => outcome.map_err(|error| tag.correct_remedy(error)),
            _ => outcome,
        }
    }
}

fn warn_of_other_uid(card: &mut Card, image: &CardImage) {
    // The systems of one FeliCa differ in the first byte of their IDm.
    let from = usize::from(card.kind() == CardKind::Felica);
    if let Ok(uid) = card.uid()
        && !image.uid.is_empty()
        && uid.as_bytes().get(from..) != image.uid.get(from..)
    {
        card.warn(format_args!(
            "the UIDs differ: the dump is of {}, and this tag stays {}; data that is bound to a UID will not work on it",
            hex::encode(&image.uid),
            hex::encode(uid.as_bytes())
        ));
    }
}

fn lacks(kind: CardKind, feature: &'static str) -> Error {
    Problem::Lacks { kind, feature }.into()
}
