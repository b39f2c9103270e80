//! MIFARE Ultralight and NTAG (NFC Forum Type 2).

mod dump;
mod identify;
#[cfg(feature = "keys")]
mod key;
mod link;
mod memory;
mod ndef;
mod order;
mod settings;

use identify::Model;
use link::Type2Link;
pub use settings::{Protection, Type2Settings};

use super::blocks::Blocks;
use super::driver::{Driver, HasCard, OnProgress};
use super::{Certainty, Identity};
use crate::dump::{CardImage, Memory};
use crate::error::Result;
use crate::reader::Card;
use crate::wire::tag::type2::{Chip, Layout, PAGE_LEN};

/// What only an Ultralight or NTAG has. It comes from [`Tag::type2`](super::Tag::type2).
///
/// Passwords, keys, counters and signatures need raw frames, which the ACR122, ACR1252U and ACR1552U have.
#[derive(Debug)]
pub struct Type2<'a> {
    link: Type2Link<'a>,
    model: Option<Model>,
    /// The NTAG whose last pages have been seen, while the model is not known.
    glimpsed: Option<Chip>,
    protection_change: order::ProtectionChange,
    /// The lock and configuration pages that have been asked for, and those the tag gave.
    asked: Vec<usize>,
    guards: Memory,
}

impl<'a> Type2<'a> {
    pub(super) fn new(card: &'a mut Card) -> Self {
        let (model, glimpsed, protection_change, asked, guards) = Default::default();
        Self { link: Type2Link::new(card), model, glimpsed, protection_change, asked, guards }
    }
}

impl HasCard for Type2<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        self.link.card()
    }
}

impl Driver for Type2<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let Model { layout: Layout { chip, is_size_known, .. }, certainty, version } =
            self.model()?;
        let product = match version.as_deref().and_then(Chip::product) {
            _ if !chip.is_listed => "NFC Forum Type 2 tag".into(),
            Some(product) => product.into(),
            None if certainty == Certainty::Likely && version.is_some() => {
                format!("tag like {}", chip.kind)
            }
            None => chip.kind.to_string(),
        };
        let memory =
            is_size_known.then(|| PAGE_LEN * chip.user_pages().len() + chip.out_of_reach());
        Ok(Identity { product, memory, version, ..Identity::new(chip.kind, certainty) })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.read_all(progress)
    }
}
