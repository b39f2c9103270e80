//! ISO 15693 tags (NFC Forum Type 5).

mod link;
mod memory;
mod ndef;
mod restore;

use std::collections::BTreeMap;

use link::Type5Link;

use super::blocks::Blocks;
use super::driver::{Driver, HasCard, OnProgress};
use super::problem::{unless_declined, unless_refused};
use super::scope::Scope;
use super::{Certainty, Identity, Progress, Restored};
use crate::dump::{CardImage, Memory, Vicinity};
use crate::error::{Result, refused};
use crate::reader::Card;
use crate::wire::codec::malformed_reply;
use crate::wire::kind::CardKind;
use crate::wire::tag::type5::{self, MemorySize, Operation, Request, SHORT_RANGE, SystemInfo};

/// What a block number of two bytes reaches.
const MOST_BLOCKS: usize = 1 << 16;
const LONGEST_BLOCK: usize = 32;

#[derive(Debug, Clone, Copy)]
struct Chip {
    info: Option<SystemInfo>,
    size: MemorySize,
    /// The last block, where that is a counter.
    counter: Option<usize>,
}

impl Chip {
    /// The blocks that store data.
    fn usable(self) -> MemorySize {
        MemorySize { blocks: self.counter.unwrap_or(self.size.blocks), ..self.size }
    }
}

#[derive(Debug)]
pub struct Type5<'a> {
    link: Type5Link<'a>,
    chip: Option<Chip>,
    reads_many: bool,
    tells_many_locks: bool,
    /// Whether each block is locked; `None` where the tag does not tell.
    locks: BTreeMap<usize, Option<bool>>,
}

impl<'a> Type5<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        Self {
            link: Type5Link::new(card),
            chip: None,
            reads_many: true,
            tells_many_locks: true,
            locks: BTreeMap::new(),
        }
    }

    fn chip(&mut self) -> Result<Chip> {
        if let Some(chip) = self.chip {
            return Ok(chip);
        }
        let uid = self.link.uid.unwrap_or_default();
        let mut info = self.system_info(false)?;
        let told = |info: Option<SystemInfo>| info.and_then(|info| info.size);
        let known = type5::known_size(&uid, info.and_then(|info| info.ic_reference));
        // The plain form cannot count past 256 blocks.
        if known.is_none() && told(info).is_none_or(|size| size.blocks == SHORT_RANGE) {
            info = self.system_info(true)?.filter(|info| info.size.is_some()).or(info);
        }
        if let Some(known) = known {
            self.link.needs_extension = known.blocks > SHORT_RANGE;
        } else if told(info).is_none() && type5::may_need_extension_flag(&uid) {
            self.link.needs_extension = true;
            let flagged = self.system_info(true).map(|it| it.filter(|info| info.size.is_some()));
            self.link.needs_extension = matches!(flagged, Ok(Some(_)));
            info = flagged?.or(info);
        }
        let size = known.or(told(info)).map_or_else(|| self.measure(), Ok)?;
        let counter = self.link.uid.and_then(|uid| type5::counter_block(&uid, size.blocks));
        Ok(*self.chip.insert(Chip { info, size, counter }))
    }

    fn system_info(&mut self, extended: bool) -> Result<Option<SystemInfo>> {
        let data = unless_declined(
            self.link.request(&Request { operation: Operation::SYSTEM_INFO, extended }),
        )?;
        Ok(data.and_then(|data| SystemInfo::parse(extended, &data).ok().map(|(_, info)| info)))
    }

    /// Finds the last block by halving, on a tag that does not tell its size.
    fn measure(&mut self) -> Result<MemorySize> {
        let mut read = |block: usize| {
            self.link.request(&Request::new(Operation::Read { block: block as u16 }))
        };
        let first = read(0)?;
        if !(1..=LONGEST_BLOCK).contains(&first.len()) {
            return Err(malformed_reply("Read Single Block", &first));
        }
        let (mut present, mut absent) = (1, MOST_BLOCKS + 1);
        while absent - present > 1 {
            let count = usize::midpoint(present, absent);
            match unless_declined(read(count - 1))? {
                Some(_) => present = count,
                None => absent = count,
            }
        }
        // Some tags take any number, and start over at block 0.
        if [SHORT_RANGE, MOST_BLOCKS].contains(&present) && read(present / 2)? == first {
            return Err(refused("the tag neither tells its size nor refuses any block"));
        }
        Ok(MemorySize { blocks: present, block_len: first.len() })
    }
}

impl HasCard for Type5<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        self.link.card()
    }
}

impl Driver for Type5<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let usable = unless_declined(self.chip())?.map(Chip::usable);
        let product = self.link.uid.and_then(|uid| type5::product(&uid));
        let certainty = if usable.is_some() { Certainty::Certain } else { Certainty::Family };
        let identity = Identity::new(CardKind::Iso15693, certainty);
        Ok(Identity {
            product: product.map_or(identity.product, str::to_owned),
            memory: usable.map(|size| size.blocks * size.block_len),
            ..identity
        })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        self.chip()?;
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        let Chip { info, size: MemorySize { blocks: total, block_len }, .. } = self.chip()?;
        let mut memory = Memory::unknown(total * block_len);
        let mut locked = Vec::new();
        for first in (0..total).step_by(self.blocks_per_read()) {
            let done = total.min(first + self.blocks_per_read());
            // A password protects single blocks, or a run of them.
            let whole = unless_refused(self.fetch(first..done))?;
            for block in first..done {
                let data = match &whole {
                    Some(data) => Some(data[block_len * (block - first)..][..block_len].to_vec()),
                    None => unless_refused(self.fetch(block..block + 1))?,
                };
                memory.set(block_len * block, &data.unwrap_or_default());
                locked.extend((self.is_locked(block)? == Some(true)).then_some(block));
            }
            progress(Progress { done, total });
        }
        let (dsfid, afi, ic_reference) =
            info.map_or((None, None, None), |it| (it.dsfid, it.afi, it.ic_reference));
        let vicinity =
            Vicinity { block_len, dsfid, afi, ic_reference, locked, ..Vicinity::default() };
        Ok(CardImage::of_vicinity(self.link.uid.as_ref().map_or(&[], |uid| uid), memory, vicinity))
    }

    fn restore(
        &mut self,
        image: &CardImage,
        scope: Scope,
        progress: OnProgress,
    ) -> Result<Restored> {
        self.restore_with_locks(image, scope, progress)
    }
}
