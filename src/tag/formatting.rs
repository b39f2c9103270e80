//! What every family checks before it gives a tag its first NDEF layout.

use super::blocks::{Blocks, load};
use super::problem::Problem;
use super::writing::Step;
use crate::dump::Memory;
use crate::error::Result;
use crate::wire::tag::tlv::Area;

pub struct Formatting<'a> {
    /// The tag may be in use for something else.
    pub is_permanent: bool,
    /// The length of the message that is to follow.
    pub room_for: usize,
    /// Told in words what is about to be set for good.
    pub announce: &'a mut dyn FnMut(&str),
}

impl Formatting<'_> {
    pub fn check_room(&self, capacity: usize) -> Result<()> {
        let len = self.room_for;
        if len <= capacity { Ok(()) } else { Err(Problem::TooLarge { len, capacity }.into()) }
    }

    /// The same for a TLV stream that will start with `layout`.
    pub fn check_stream(&self, area: Area, layout: &[u8]) -> Result<()> {
        let start = area.bytes.start;
        let stream = area.scan(|at| Ok(layout.get(at - start).copied().unwrap_or(0)))?;
        self.check_room(stream.capacity())
    }

    /// Fails if the tag shows a sign of other use, unless the format is to be permanent.
    pub fn check_unused(&self, sign: Option<String>) -> Result<()> {
        match sign.filter(|_| !self.is_permanent) {
            Some(sign) => Err(Problem::NotBlank(sign).into()),
            None => Ok(()),
        }
    }

    /// The same for data in `cells`. What a factory or an unfinished format leaves is `harmless`.
    pub fn check_empty(
        &self,
        tag: &mut dyn Blocks,
        cells: impl Iterator<Item = usize> + Clone,
        harmless: &[Step],
    ) -> Result<()> {
        if self.is_permanent {
            return Ok(());
        }
        let (geometry, mut seen) = (tag.geometry(), Memory::default());
        load(tag, &mut seen, cells.clone())?;
        let mut used = cells.filter(|&cell| {
            let data = &seen.zero_filled()[geometry.bytes(cell..cell + 1)];
            let is_filler = [0x00, 0xFF].iter().any(|fill| data.iter().all(|byte| byte == fill));
            !is_filler && !harmless.contains(&Step::new(cell, data))
        });
        self.check_unused(used.next().map(|cell| format!("{} holds data", geometry.name(cell))))
    }
}
