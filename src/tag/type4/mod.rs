//! Cards with files: NFC Forum Type 4, and DESFire.

mod files;
mod image;
mod mirrors;
mod ndef;
mod prepare;

use super::blocks::Blocks;
use super::desfire::State;
use super::driver::{Driver, HasCard, OnProgress};
use super::problem::{Problem, unless_declined};
use super::scope::Scope;
use super::{Certainty, Desfire, DesfireVersion, Identity, Restored};
use crate::dump::CardImage;
use crate::error::{Remedy, Result};
use crate::reader::Card;
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::names_plus;

#[derive(Debug)]
pub struct Type4<'a> {
    card: &'a mut Card,
    desfire: State,
    selected: Option<files::Selected>,
}

/// A card in a session takes no plain command, and its next user has proved no key.
impl Drop for Type4<'_> {
    fn drop(&mut self) {
        if self.desfire.is_in_session() {
            self.card.port().mark_halted();
        }
    }
}

impl<'a> Type4<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        Self { card, desfire: State::default(), selected: None }
    }

    pub fn is_type_a(&self) -> bool {
        matches!(self.card.kind(), CardKind::Desfire | CardKind::Iso14443_4a | CardKind::Iso14443_4)
    }

    pub fn desfire(&mut self) -> Desfire<'_> {
        Desfire { card: self.card, state: &mut self.desfire }
    }

    fn lacks(&self, feature: &'static str) -> Problem {
        Problem::Lacks { kind: self.card.kind(), feature }
    }

    /// Contact cards, peers and unknown memory cards are sent nothing.
    fn require_tag(&self) -> Result<()> {
        match self.is_type_a() || self.card.kind() == CardKind::Iso14443_4b {
            true => Ok(()),
            false => {
                Err(self.lacks("tag memory that nearwire knows").with_remedy(Remedy::UseApdus))
            }
        }
    }

    /// `None` for a card that does not know the commands of a DESFire.
    fn version(&mut self) -> Result<Option<DesfireVersion>> {
        if self.is_type_a() { unless_declined(self.desfire().version()) } else { Ok(None) }
    }
}

impl HasCard for Type4<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        Ok(self.card)
    }
}

impl Driver for Type4<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let Some(version) = self.version()? else {
            return Ok(match self.card.kind() {
                _ if self.is_type_a() && names_plus(self.card.atr().historical()) => {
                    let product = "MIFARE Plus, security level 0 or 3".into();
                    Identity { product, ..Identity::new(CardKind::MifarePlus2k, Certainty::Family) }
                }
                CardKind::Desfire => Identity::new(CardKind::Iso14443_4a, Certainty::Family),
                kind => Identity::new(kind, Certainty::Family),
            });
        };
        let kind = match (version.is_desfire(), version.is_plus()) {
            (true, _) => CardKind::Desfire,
            (_, true) if version.storage() > 2048 => CardKind::MifarePlus4k,
            (_, true) => CardKind::MifarePlus2k,
            _ => CardKind::Iso14443_4a,
        };
        Ok(Identity {
            product: version.product().map_or_else(|| kind.to_string(), str::to_owned),
            memory: version.storage().try_into().ok(),
            version: Some(version.to_bytes()),
            ..Identity::new(kind, Certainty::Certain)
        })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        let feature = match self.is_type_a() {
            true => {
                "numbered blocks (a card that is also a MIFARE Classic shows those once the reader's setting iso-dep is off)"
            }
            false => "numbered blocks",
        };
        Err(self.lacks(feature).with_remedy(Remedy::UseApdus))
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.read_all(progress)
    }

    fn restore(&mut self, image: &CardImage, _: Scope, progress: OnProgress) -> Result<Restored> {
        self.restore_message(image, progress)
    }
}
