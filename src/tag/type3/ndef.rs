//! NDEF on FeliCa: an attribute block, and the message in the blocks after it.

use super::{Felica, MOST_PER_READ, MOST_PER_WRITE};
use crate::dump::Memory;
use crate::error::Result;
use crate::tag::NdefInfo;
use crate::tag::blocks::Blocks;
use crate::tag::driver::Ndef;
use crate::tag::formatting::Formatting;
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
        let body = writing::plan(self, &mut Memory::default(), Step::run(1, message, BLOCK_LEN))?;
        let new = Attributes { is_writing: false, len: message.len() as u32, ..old };
        if body.is_empty() && new == old {
            return Ok(());
        }
        self.check_permission(0, &new.encode())?;
        // The length goes to zero too, for readers that overlook the flag.
        let busy = attribute_step(Attributes { is_writing: true, len: 0, ..old });
        let phases = [
            Phase::new((!body.is_empty()).then_some(busy), WHILE_CLEARING),
            Phase::new(body, WHILE_FILLING),
            Phase::new([attribute_step(new)], WHILE_COMMITTING),
        ];
        writing::carry_out(self, &phases, &mut drop)
    }

    fn erase(&mut self) -> Result<()> {
        self.write_message(&[])?;
        let claimed = self.attributes()?.blocks;
        let blocks = if self.is_lite()? { claimed.min(LITE_REGISTER - 1) } else { claimed };
        writing::write(self, Step::run(1, &vec![0; BLOCK_LEN * usize::from(blocks)], BLOCK_LEN))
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
