//! FeliCa (NFC Forum Type 3): the services that need no key.

mod dump;
mod ndef;
mod services;

use std::ops::Range;

use super::blocks::{Blocks, Geometry, Role, fetch_one};
use super::driver::{Driver, HasCard, OnProgress};
use super::problem::unless_declined;
use super::restore::wrong_image;
use super::{Certainty, Identity};
use crate::dump::CardImage;
use crate::error::Result;
use crate::reader::Card;
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Command, array, reply};
use crate::wire::kind::CardKind;
use crate::wire::tag::type3::{
    self, ANY_SYSTEM, BLOCK_LEN, Check, LITE_FIRST_SYSTEM_BLOCK, LITE_MEMORY_CONFIG, LITE_REGISTER,
    MemoryConfig, NDEF_SYSTEM, Polled, Polling, READ_SERVICE, Update, WRITE_SERVICE,
};

/// What fits in one frame, with the readers' envelopes.
const MOST_PER_READ: usize = 12;
const MOST_PER_WRITE: usize = 11;
const BLOCK_NUMBERS: usize = 1 << 16;

/// The system that commands go to.
#[derive(Debug, Clone, Copy)]
struct System {
    idm: [u8; 8],
    /// `None` where polling got no answer.
    polled: Option<Polled>,
    takes_ndef: bool,
}

/// What only a FeliCa card has. It comes from [`Tag::felica`](super::Tag::felica).
///
/// [`Tag::read`](super::Tag::read) and [`Tag::write`](super::Tag::write) use the NDEF services.
#[derive(Debug)]
pub struct Felica<'a> {
    card: &'a mut Card,
    system: Option<System>,
    /// The most blocks in one command, which is 1 until the attribute block says more.
    per_read: usize,
    per_write: usize,
    memory_config: Option<MemoryConfig>,
    /// A Lite may show and obey a new memory configuration only after a power cycle.
    needs_power_cycle: bool,
}

impl<'a> Felica<'a> {
    pub(super) fn new(card: &'a mut Card) -> Self {
        Self {
            card,
            system: None,
            per_read: 1,
            per_write: 1,
            memory_config: None,
            needs_power_cycle: false,
        }
    }

    /// Reads blocks of any service that needs no key, in the system that the reader found.
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr1251u+felica")?.card()?;
    /// let block = nearwire::tag::Tag::new(&mut card).felica()?.read_service(0x0109, 0, 1)?;
    /// assert_eq!(block.len(), 16);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn read_service(&mut self, service: u16, first: u16, count: usize) -> Result<Vec<u8>> {
        self.checking_presence(|tag| {
            let blocks = first.into()..usize::from(first).saturating_add(count);
            tag.reach(blocks.end)?;
            let idm = tag.announced_idm()?;
            tag.check(idm, service, blocks, 1)
        })
    }

    fn call<C: Command>(&mut self, command: &C) -> Result<C::Response> {
        command
            .parse_response(&self.card.felica_command(&zeroize::Zeroizing::new(command.encode()))?)
    }

    /// A card refuses with its status flags. A refusal by the reader means silence, and may come
    /// before the reader has noticed that the card has left.
    fn call_on_blocks<C: Command>(&mut self, command: &C) -> Result<C::Response> {
        let answer = self.call(command);
        if answer.as_ref().is_err_and(|error| StatusWord::of_error(error).is_some()) {
            self.card.reset()?;
        }
        answer
    }

    fn announced_idm(&self) -> Result<[u8; 8]> {
        reply("the request for the IDm", array, self.card.uid()?.as_bytes())
    }

    fn system(&mut self) -> Result<System> {
        if let Some(system) = self.system {
            return Ok(system);
        }
        let announced = self.announced_idm()?;
        // The systems of one card differ only in the first four bits of their IDm.
        let mut poll = |system| {
            let polled = unless_declined(self.call(&Polling { system }));
            polled.map(|polled| polled.filter(|polled| polled.idm[1..] == announced[1..]))
        };
        let ndef = poll(NDEF_SYSTEM)?;
        let polled = if ndef.is_some() { ndef } else { poll(ANY_SYSTEM)? };
        let idm = polled.map_or(announced, |polled| polled.idm);
        // A reader that does not pass polling on leaves it to the attribute block to tell.
        Ok(*self.system.insert(System {
            idm,
            polled,
            takes_ndef: ndef.is_some() || polled.is_none(),
        }))
    }

    fn is_lite(&mut self) -> Result<bool> {
        Ok(self.system()?.polled.is_some_and(Polled::is_lite))
    }

    fn check(
        &mut self,
        idm: [u8; 8],
        service: u16,
        blocks: Range<usize>,
        most: usize,
    ) -> Result<Vec<u8>> {
        let mut data = Vec::new();
        for first in blocks.clone().step_by(most) {
            let numbers = (first..blocks.end).take(most).map(|number| number as u16).collect();
            data.extend(self.call_on_blocks(&Check(type3::Blocks { idm, service, numbers }))?);
        }
        Ok(data)
    }

    /// `None` on any card but a FeliCa Lite.
    fn memory_config(&mut self) -> Result<Option<MemoryConfig>> {
        if self.memory_config.is_none() && self.is_lite()? {
            self.memory_config = Some(MemoryConfig(fetch_one(self, LITE_MEMORY_CONFIG.into())?));
        }
        Ok(self.memory_config)
    }
}

impl HasCard for Felica<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        Ok(self.card)
    }
}

impl Driver for Felica<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let identity = Identity::new(CardKind::Felica, Certainty::Certain);
        Ok(match self.system()?.polled.filter(|polled| polled.is_lite()) {
            Some(polled) => Identity {
                product: if polled.pmm[1] == 0xF0 { "FeliCa Lite" } else { "FeliCa Lite-S" }.into(),
                memory: Some(BLOCK_LEN * usize::from(LITE_REGISTER)),
                ..identity
            },
            None => identity,
        })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        self.read_all(progress)
    }
}

impl Blocks for Felica<'_> {
    fn geometry(&self) -> Geometry {
        Geometry::BLOCKS
    }

    /// The card itself refuses the blocks that it lacks.
    fn reach(&mut self, end: usize) -> Result<()> {
        Geometry::BLOCKS.check_end(end, BLOCK_NUMBERS)
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        // Without an answer to polling, the card may be a Lite.
        let may_be_lite = self.system()?.polled.is_none_or(Polled::is_lite);
        Ok(match cell as u16 {
            LITE_REGISTER if self.is_lite()? => Role::Permanent("register that only falls".into()),
            LITE_FIRST_SYSTEM_BLOCK.. if may_be_lite => Role::Permanent("system block".into()),
            _ => Role::User,
        })
    }

    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>> {
        if std::mem::take(&mut self.needs_power_cycle) {
            self.card.reset()?;
        }
        let idm = self.system()?.idm;
        self.check(idm, READ_SERVICE, cells, self.per_read)
    }

    fn stage(&self, cell: usize) -> usize {
        usize::from(cell == usize::from(LITE_MEMORY_CONFIG))
    }

    /// Most system blocks of a Lite read as something other than what was written.
    fn is_checkable(&mut self, cell: usize, _: &[u8]) -> Result<bool> {
        let block = cell as u16;
        Ok(block < LITE_FIRST_SYSTEM_BLOCK || block == LITE_MEMORY_CONFIG || !self.is_lite()?)
    }

    fn check_permission(&mut self, cell: usize, _: &[u8]) -> Result<()> {
        if self.memory_config()?.is_some_and(|config| !config.permits(cell as u16)) {
            return Err(Geometry::BLOCKS.unwritable(cell, "it is read-only"));
        }
        Ok(())
    }

    fn most_per_write(&self, _: usize) -> usize {
        self.per_write
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        if first == usize::from(LITE_MEMORY_CONFIG) && self.is_lite()? {
            (self.memory_config, self.needs_power_cycle) = (None, true);
        }
        let numbers = (first..first + data.len() / BLOCK_LEN).map(|number| number as u16).collect();
        let blocks = type3::Blocks { idm: self.system()?.idm, service: WRITE_SERVICE, numbers };
        self.call_on_blocks(&Update { blocks, data: data.to_vec() })
    }

    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        if image.kind != CardKind::Felica {
            return Err(wrong_image(image, CardKind::Felica));
        }
        unless_declined(self.attributes()).map(drop)
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        let is_register = cell == usize::from(LITE_REGISTER) && !image.system_blocks.is_empty();
        Ok(is_register.then_some("register of a FeliCa Lite, as are its system blocks"))
    }
}
