//! NDEF on FeliCa: an attribute block, and the message in the blocks after it.

use super::{Felica, MOST_PER_READ, MOST_PER_WRITE};
use crate::dump::Memory;
use crate::error::Result;
use crate::tag::NdefInfo;
use crate::tag::blocks::{Blocks, load};
use crate::tag::driver::Ndef;
use crate::tag::formatting::Formatting;
use crate::tag::leftover::{EMPTIED, NOT_WIPED, key_end};
use crate::tag::problem::{Problem, unless_refused, unless_unformatted};
use crate::tag::writing::{self, Phase, Step, WHILE_CLEARING, WHILE_COMMITTING, WHILE_FILLING};
use crate::wire::codec::whole;
use crate::wire::tag::type3::{Attributes, BLOCK_LEN, LITE_MEMORY_CONFIG, LITE_REGISTER};

const LITE_PER_READ: u8 = 4;

fn attribute_step(attributes: Attributes) -> Step {
    Step::new(0, attributes.encode())
}

fn info(attributes: Attributes) -> NdefInfo {
    // What an unfinished write left behind is no message.
    let length = if attributes.is_writing { 0 } else { attributes.len as usize };
    NdefInfo { capacity: attributes.capacity(), length, is_writable: attributes.is_writable }
}

impl Felica<'_> {
    pub(super) fn attributes(&mut self) -> Result<Attributes> {
        let block =
            if self.system()?.takes_ndef { unless_refused(self.fetch(0..1))? } else { None };
        let attributes =
            block.and_then(|block| whole(Attributes::parse, &block)).ok_or(Problem::Unformatted)?;
        if !attributes.is_supported() {
            return Err(Problem::Mapping(attributes.version).into());
        }
        self.per_read = usize::from(attributes.blocks_per_read).clamp(1, MOST_PER_READ);
        self.per_write = usize::from(attributes.blocks_per_write).clamp(1, MOST_PER_WRITE);
        Ok(attributes)
    }

    /// How many blocks the NDEF service has, found by halving.
    pub(super) fn count_blocks(&mut self) -> Result<usize> {
        let (mut present, mut absent) = (0, super::BLOCK_NUMBERS + 1);
        while absent - present > 1 {
            let count = present.midpoint(absent);
            match unless_refused(self.fetch(count - 1..count))? {
                Some(_) => present = count,
                None => absent = count,
            }
        }
        Ok(present)
    }

    /// The steps that wipe a key which the old message holds after its first `kept` blocks.
    fn plan_wipe(&mut self, old: Attributes, kept: usize, seen: &mut Memory) -> Result<Vec<Step>> {
        // A write that was cut short has lost the length.
        let len = if old.is_writing { usize::MAX } else { old.len as usize }.min(old.capacity());
        if len <= BLOCK_LEN * kept {
            return Ok(Vec::new());
        }
        let end = unless_refused(key_end(len, |at| {
            load(self, seen, [1 + at / BLOCK_LEN])?;
            Ok(seen.zero_filled()[BLOCK_LEN + at])
        }))?;
        let zeros = vec![0; end.unwrap_or(0).saturating_sub(BLOCK_LEN * kept)];
        let steps =
            unless_refused(writing::plan(self, seen, Step::run(1 + kept, &zeros, BLOCK_LEN)))?;
        if steps.is_none() {
            self.card.warn(NOT_WIPED);
        }
        Ok(steps.unwrap_or_default())
    }

    fn create(&mut self, how: Formatting) -> Result<()> {
        let config = self.memory_config()?;
        let attributes = match config {
            Some(_) => Attributes::empty(LITE_PER_READ, 1, LITE_REGISTER - 1),
            None => match if self.system()?.takes_ndef { self.count_blocks()? } else { 0 } {
                ..2 => {
                    return Err(
                        Problem::Unformattable("only its issuer can add the NDEF system").into()
                    );
                }
                count => Attributes::empty(1, 1, (count - 1) as u16),
            },
        };
        let mut groups = vec![vec![attribute_step(attributes)]];
        // On other cards the service is for NDEF alone.
        if let Some(config) = config {
            how.check_empty(self, 0..LITE_REGISTER.into(), &groups[0])?;
            groups.push(vec![Step::new(LITE_MEMORY_CONFIG.into(), config.with_ndef().0)]);
        }
        how.check_room(attributes.capacity())?;
        let outcome =
            writing::write_in_order(self, groups, || (how.announce)("setting the attribute block"));
        // A Lite now answers to the NDEF system code.
        self.system = None;
        outcome
    }
}

impl Ndef for Felica<'_> {
    fn ndef_info(&mut self) -> Result<NdefInfo> {
        self.attributes().map(info)
    }

    fn read_message(&mut self) -> Result<Vec<u8>> {
        let NdefInfo { length: len, capacity, .. } = self.ndef_info()?;
        if len > capacity {
            return Err(Problem::Overlong { len, capacity }.into());
        }
        let mut message = self.fetch(1..1 + len.div_ceil(BLOCK_LEN))?;
        message.truncate(len);
        Ok(message)
    }

    fn write_message(&mut self, message: &[u8]) -> Result<()> {
        let mut old = self.attributes()?;
        if self.is_lite()? {
            // Whatever the attribute block claims, the register and system blocks are no room.
            old.blocks = old.blocks.min(LITE_REGISTER - 1);
        }
        info(old).check_takes(message.len())?;
        let mut seen = Memory::default();
        let wipe = self.plan_wipe(old, message.len().div_ceil(BLOCK_LEN), &mut seen)?;
        let body = writing::plan(self, &mut seen, Step::run(1, message, BLOCK_LEN))?;
        let changes_blocks = !body.is_empty() || !wipe.is_empty();
        let new = Attributes { is_writing: false, len: message.len() as u32, ..old };
        if !changes_blocks && new == old {
            return Ok(());
        }
        self.check_permission(0, &new.encode())?;
        // The length goes to zero too, for readers that overlook the flag.
        let busy = attribute_step(Attributes { is_writing: true, len: 0, ..old });
        let phases = [
            Phase::new(changes_blocks.then_some(busy), WHILE_CLEARING),
            // From the end, so that another try still finds the head of the key's record.
            Phase::new(wipe.into_iter().rev(), WHILE_FILLING),
            Phase::new(body, WHILE_FILLING),
            Phase::new([attribute_step(new)], WHILE_COMMITTING),
        ];
        writing::carry_out(self, &phases, &mut drop)
    }

    fn erase(&mut self) -> Result<()> {
        self.write_message(&[])?;
        let attributes = self.attributes();
        let wipe = |attributes: Attributes| {
            let most = if self.is_lite()? { LITE_REGISTER - 1 } else { u16::MAX };
            let zeros = vec![0; BLOCK_LEN * usize::from(attributes.blocks.min(most))];
            writing::write(self, Step::run(1, &zeros, BLOCK_LEN))
        };
        writing::after(EMPTIED, attributes.and_then(wipe))
    }

    fn format(&mut self, how: Formatting) -> Result<()> {
        match unless_unformatted(self.attributes())? {
            Some(_) => self.write_message(&[]),
            None => self.create(how),
        }
    }

    fn lock(&mut self) -> Result<()> {
        let read_only = Attributes { is_writable: false, ..self.attributes()? };
        let mut steps = vec![attribute_step(read_only)];
        steps.extend(
            self.memory_config()?
                .map(|config| Step::new(LITE_MEMORY_CONFIG.into(), config.locked().0)),
        );
        writing::write(self, steps)
    }
}
