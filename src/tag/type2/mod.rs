//! MIFARE Ultralight and NTAG (NFC Forum Type 2).

mod dump;
mod identify;
mod link;
mod memory;
mod ndef;
mod settings;

use identify::Model;
use link::Link;
pub use settings::{Protection, Type2Settings};

use super::Identity;
use super::blocks::Blocks;
use super::driver::{Driver, HasCard, OnProgress};
use crate::dump::{CardImage, Memory};
use crate::error::Result;
use crate::reader::Card;
use crate::wire::tag::type2::PAGE_LEN;

/// What only an Ultralight or NTAG has. It comes from [`Tag::type2`](super::Tag::type2).
///
/// Passwords, counters and signatures need raw frames, which the ACR122 and ACR1252U have.
#[derive(Debug)]
pub struct Type2<'a> {
    link: Link<'a>,
    model: Option<Model>,
    /// The lock and configuration pages that have been asked for, and those the tag gave.
    asked: Vec<usize>,
    guards: Memory,
}

impl<'a> Type2<'a> {
    pub(super) fn new(card: &'a mut Card) -> Self {
        Self { link: Link::new(card), model: None, asked: Vec::new(), guards: Memory::default() }
    }
}

impl HasCard for Type2<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        self.link.card()
    }
}

impl Driver for Type2<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let Model { chip, certainty, version } = self.model()?;
        let mut identity = Identity::new(chip.kind, certainty);
        if certainty == super::Certainty::Family {
            identity.product = "NFC Forum Type 2 tag".into();
        }
        Ok(Identity { memory: Some(PAGE_LEN * chip.user_pages().len()), version, ..identity })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.read_all(progress)
    }
}
