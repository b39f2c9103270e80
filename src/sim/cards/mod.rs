//! Simulated cards, as the radio sees them.
//!
//! They are modelled on the data sheets and share no tag logic with the driver, so that each
//! checks the other. What a card stores lives in its [`CardImage`]; a chip model holds only what
//! a power cycle clears. A byte that the image does not know is never made up: reading it fails.

mod activation;
mod applet;
mod cipher;
mod classic;
mod desfire;
mod factory;
mod felica;
mod iso_dep;
mod iso_files;
mod pin;
mod remote;
mod store;
#[cfg(test)]
mod tests;
mod topaz;
mod type2;
mod vicinity;

use std::path::Path;
use std::str::FromStr;

use activation::{Chip, State};
pub(crate) use activation::{Identity, Reply};
use applet::Handler;
pub(crate) use remote::Remote;
use store::Store;

use crate::dump::CardImage;
use crate::error::{Error, ErrorKind, Result};
use crate::wire::kind::CardKind;

/// A simulated card, as strict as the real one. A clone is a separate card with the same content.
///
/// ```
/// use nearwire::{CardKind, sim::SimCard};
///
/// let card = SimCard::new(CardKind::Ntag213)?.with_uid(&[4, 1, 2, 3, 4, 5, 6])?;
/// assert_eq!(card.image().memory.get(12..16), Some(&[0xE1, 0x10, 0x12, 0x00][..]));
///
/// // The text after `+` in a selector names the same cards.
/// let large_topaz: SimCard = "topaz-512".parse()?;
/// assert_eq!(large_topaz.image().memory.len(), 512);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SimCard {
    store: Store,
    chip: Chip,
    state: State,
    handler: Option<Handler>,
    /// The program that answers in place of the chip.
    remote: Option<Remote>,
}

#[derive(Debug, thiserror::Error)]
enum CardError {
    #[error("{name:?} is neither a simulated card nor a file; choose from {}", SimCard::names().join(", "))]
    NoSuchCard { name: String },
    #[error("there is no simulated {kind}; choose from {}", SimCard::names().join(", "))]
    NoModel { kind: CardKind },
    #[error("the UID of a {kind} has {allowed} bytes, not {found}")]
    UidLength { kind: CardKind, allowed: &'static str, found: usize },
    #[error("a {kind} cannot hold the image's {found} bytes; check the kind of the dump")]
    MemorySize { kind: CardKind, found: usize },
}

impl From<CardError> for Error {
    fn from(problem: CardError) -> Self {
        Self::new(ErrorKind::InvalidInput, problem)
    }
}

impl SimCard {
    /// A card as it leaves the factory. Each kind always has the same UID.
    pub fn new(kind: CardKind) -> Result<Self> {
        Self::from_image(&factory::image(kind).ok_or(CardError::NoModel { kind })?)
    }

    /// A card that holds what `image` holds, and refuses to read what it leaves unknown.
    pub fn from_image(image: &CardImage) -> Result<Self> {
        let image = factory::complete(image.clone())?;
        let chip = Chip::powered_up(&image);
        Ok(Self { store: Store::new(image), chip, state: State::Idle, handler: None, remote: None })
    }

    /// A Type 2 tag with a chip that no data sheet has: `design` changes one that has nothing but
    /// `pages` pages of memory, and `fill` what its factory leaves in them.
    #[doc(hidden)]
    pub fn custom_type2(
        pages: usize,
        design: impl FnOnce(&mut type2::Model),
        fill: impl FnOnce(&mut crate::dump::Memory),
    ) -> Result<Self> {
        let mut card = Self::new(CardKind::MifareUltralight)?;
        let (mut model, image) = (type2::Model::plain(pages), &mut card.store.image);
        design(&mut model);
        image.memory.resize(4 * model.pages);
        model.erase(image);
        type2::stamp_uid(image);
        fill(&mut image.memory);
        card.chip = Chip::Type2(type2::Type2::powered_up(model, image));
        Ok(card)
    }

    /// A card that holds a dump file's content. The file is never changed.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (image, warnings) = CardImage::load(&path)?;
        for warning in warnings {
            log::warn!("{:?}: {warning}", path.as_ref());
        }
        Self::from_image(&image)
    }

    /// The names that [`str::parse`] takes besides the path of a dump file.
    pub fn names() -> Vec<&'static str> {
        let kinds = CardKind::ALL.iter().filter(|&&kind| factory::image(kind).is_some());
        kinds.map(|kind| kind.id()).chain(factory::VARIANTS.iter().map(|row| row.0)).collect()
    }

    /// Gives the card another UID, IDm or PUPI, in its memory too.
    pub fn with_uid(mut self, uid: &[u8]) -> Result<Self> {
        factory::set_uid(&mut self.store.image, uid)?;
        Ok(self)
    }

    /// Gives an ISO 14443-4 type A card another ATS, from its length byte on.
    #[must_use]
    pub fn with_ats(mut self, ats: &[u8]) -> Self {
        self.store.image.ats = Some(ats.to_vec());
        self
    }

    /// Gives a contact card another ATR.
    #[must_use]
    pub fn with_atr(mut self, atr: &[u8]) -> Self {
        self.store.image.atr = Some(atr.to_vec());
        self
    }

    /// Lets `handler` answer every APDU of an ISO 14443-4 or contact card.
    ///
    /// It returns the data and the status word; an empty answer makes the card stay mute.
    /// Clones of the card share the handler.
    ///
    /// ```
    /// use nearwire::{CardKind, sim::SimCard};
    ///
    /// let card = SimCard::new(CardKind::Iso14443_4a)?.with_apdu_handler(|apdu| match apdu {
    ///     [0x00, 0xA4, ..] => vec![0x90, 0x00],
    ///     _ => vec![0x6D, 0x00],
    /// });
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    #[must_use]
    pub fn with_apdu_handler(
        mut self,
        handler: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static,
    ) -> Self {
        self.handler = Some(Handler::new(handler));
        self
    }

    /// Makes the card take `writes` more writes, and leave the field as the next one arrives.
    #[must_use]
    pub fn leave_after_writes(mut self, writes: usize) -> Self {
        self.store.leave_at = Some(self.store.writes.saturating_add(writes));
        self
    }

    /// How many writes the card has stored.
    pub fn writes(&self) -> usize {
        self.store.writes
    }

    /// The product.
    pub fn kind(&self) -> CardKind {
        self.store.image.kind
    }

    /// The UID, IDm or PUPI; empty for a contact card.
    pub fn uid(&self) -> &[u8] {
        &self.store.image.uid
    }

    /// Everything the card holds now, with its keys and passwords.
    pub fn image(&self) -> CardImage {
        self.store.image.clone()
    }
}

/// Takes one of [`SimCard::names`], or the path of a dump file.
impl FromStr for SimCard {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let variant = factory::VARIANTS.iter().find(|row| row.0.eq_ignore_ascii_case(name));
        match (variant, name.parse()) {
            (Some((_, image)), _) => Self::from_image(&image()),
            (None, Ok(kind)) => Self::new(kind),
            _ if name.contains(['/', '.']) || Path::new(name).exists() => Self::load(name),
            _ => Err(CardError::NoSuchCard { name: name.into() }.into()),
        }
    }
}
