//! Reading all that a FeliCa card shows without a key.

use super::Felica;
use crate::dump::{CardImage, Memory};
use crate::error::Result;
use crate::tag::Progress;
use crate::tag::blocks::Blocks;
use crate::tag::driver::OnProgress;
use crate::tag::problem::{unless_declined, unless_refused};
use crate::wire::kind::CardKind;
use crate::wire::tag::type3::{
    BLOCK_LEN, LITE_FIRST_SYSTEM_BLOCK, LITE_REGISTER, LITE_SYSTEM, LITE_SYSTEM_BLOCKS,
};

impl Felica<'_> {
    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<CardImage> {
        let (system, is_lite) = (self.system()?, self.is_lite()?);
        let mut image = CardImage::new(CardKind::Felica, &system.idm);
        image.pmm = system.polled.map(|polled| polled.pmm);
        image.system_code = if is_lite {
            Some(LITE_SYSTEM)
        } else {
            system.polled.and_then(|polled| polled.system)
        };
        let total = match unless_declined(self.attributes())? {
            _ if is_lite => usize::from(LITE_REGISTER) + 1,
            Some(attributes) => usize::from(attributes.blocks) + 1,
            None => self.count_blocks()?,
        };
        image.memory = Memory::unknown(BLOCK_LEN * total);
        for first in (0..total).step_by(self.per_read) {
            let done = total.min(first + self.per_read);
            if let Some(data) = unless_refused(self.fetch(first..done))? {
                image.memory.set(BLOCK_LEN * first, &data);
            }
            progress(Progress { done, total });
        }
        for block in LITE_SYSTEM_BLOCKS.into_iter().filter(|_| is_lite).map(usize::from) {
            if let Some(data) = unless_refused(self.fetch(block..block + 1))? {
                image
                    .system_blocks
                    .set(BLOCK_LEN * (block - usize::from(LITE_FIRST_SYSTEM_BLOCK)), &data);
            }
        }
        if !is_lite {
            self.read_services(system.idm, &mut image)?;
        }
        Ok(image)
    }
}
