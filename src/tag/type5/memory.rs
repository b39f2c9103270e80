//! Reading, writing and locking blocks.

use std::ops::Range;

use super::Type5;
use crate::dump::CardImage;
use crate::error::{Error, ErrorKind, Result};
use crate::tag::blocks::{Blocks, Geometry, Role};
use crate::tag::problem::unless_declined;
use crate::tag::restore::wrong_image;
use crate::wire::codec::malformed_reply;
use crate::wire::kind::CardKind;
use crate::wire::tag::type5::{self, Container, Operation, Request};

/// ST's older tags read no more at once, and not across a multiple of it.
const MOST_BLOCKS_PER_READ: usize = 32;
const MOST_BYTES_PER_READ: usize = 128;
/// What a walk through the TLVs is likely to need next.
const BLOCKS_AHEAD: usize = 8;

/// Dumps of some chips go on past their user memory.
fn user_len(image: &CardImage) -> usize {
    let size =
        type5::known_size(&image.uid, image.vicinity.as_ref().and_then(|it| it.ic_reference));
    image.memory.len().min(size.map_or(usize::MAX, |size| size.blocks * size.block_len))
}

impl Type5<'_> {
    pub(super) fn blocks_per_read(&self) -> usize {
        1 << (MOST_BYTES_PER_READ / self.geometry().cell_len).min(MOST_BLOCKS_PER_READ).ilog2()
    }

    fn read_one(&mut self, block: usize) -> Result<Vec<u8>> {
        let request = Request::new(Operation::Read { block: block as u16 });
        let data =
            self.link.request(&request).map_err(|it| it.context(format_args!("block {block}")))?;
        if data.len() == self.geometry().cell_len {
            Ok(data)
        } else {
            Err(malformed_reply(request.name(), &data))
        }
    }

    fn read_run(&mut self, blocks: Range<usize>) -> Result<Vec<u8>> {
        if self.reads_many && blocks.len() > 1 {
            let request = Request::new(Operation::ReadMany {
                first: blocks.start as u16,
                count: blocks.len(),
            });
            match unless_declined(self.link.request(&request))? {
                Some(data) if data.len() == self.geometry().bytes(blocks.clone()).len() => {
                    return Ok(data);
                }
                _ => {}
            }
        }
        let data = blocks.clone().map(|block| self.read_one(block)).collect::<Result<Vec<_>>>()?;
        // Each block could be read, so it was the command that the tag refused.
        self.reads_many &= blocks.len() == 1;
        Ok(data.concat())
    }

    /// `None` if the tag does not tell.
    pub(super) fn is_locked(&mut self, block: usize) -> Result<Option<bool>> {
        if self.tells_many_locks && !self.locks.contains_key(&block) {
            // Some tags answer only from a multiple of 8 on.
            let first = block / MOST_BLOCKS_PER_READ * MOST_BLOCKS_PER_READ;
            let count =
                MOST_BLOCKS_PER_READ.min(self.chip()?.size.blocks.saturating_sub(first)).max(1);
            let request = Request::new(Operation::LockStatus { first: first as u16, count });
            let status = unless_declined(self.link.request(&request))?.unwrap_or_default();
            self.tells_many_locks = !status.is_empty() || !self.locks.is_empty();
            let status = status.iter().take(count).map(|byte| Some(byte & 1 == 1));
            self.locks.extend((first..).zip(status));
        }
        if !self.locks.contains_key(&block) {
            // An SLI-L or a Tag-it Standard tells it only along with the block.
            let request = Request::new(Operation::Read { block: block as u16 });
            let data = unless_declined(self.link.request_with(&request, true))?;
            let data = data.filter(|data| data.len() == 1 + self.geometry().cell_len);
            self.locks.insert(block, data.map(|data| data[0] & 1 == 1));
        }
        Ok(self.locks.get(&block).copied().flatten())
    }

    /// The command is sent once. If it goes unanswered, the lock status tells whether it has landed.
    pub(super) fn lock_block(&mut self, block: usize) -> Result<()> {
        let outcome = self.link.request(&Request::new(Operation::Lock { block: block as u16 }));
        let Err(error) = outcome else {
            self.locks.insert(block, Some(true));
            return Ok(());
        };
        self.locks.remove(&block);
        match error.kind() {
            ErrorKind::NoResponse | ErrorKind::Refused if self.is_locked(block)? == Some(true) => {
                Ok(())
            }
            _ => Err(error),
        }
    }
}

impl Blocks for Type5<'_> {
    fn geometry(&self) -> Geometry {
        let len = self.chip.map_or(1, |chip| chip.size.block_len);
        Geometry { cell: "block", cell_len: len, block_len: len }
    }

    fn reach(&mut self, end: usize) -> Result<()> {
        let blocks = self.chip()?.size.blocks;
        self.geometry().check_end(end, blocks)
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        Ok(if self.chip()?.counter == Some(cell) {
            Role::Permanent("counter".into())
        } else {
            Role::User
        })
    }

    /// The container is ordinary memory, but other writers honour it.
    fn role_of_write(&mut self, cell: usize, wanted: &[u8]) -> Result<Role> {
        let padded = [wanted, &[0; Container::MAX_LEN]].concat();
        match Container::parse(&padded) {
            Ok((_, container)) if cell == 0 && container.is_read_only() => {
                Ok(Role::Permanent("capability container that says read-only".into()))
            }
            _ => self.role(cell),
        }
    }

    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>> {
        let (most, mut data, mut next) = (self.blocks_per_read(), Vec::new(), cells.start);
        while next < cells.end {
            let end = cells.end.min((next / most + 1) * most);
            data.extend(self.read_run(next..end)?);
            next = end;
        }
        Ok(data)
    }

    fn read_ahead(&self, cell: usize) -> usize {
        cell + if self.reads_many { BLOCKS_AHEAD } else { 1 }
    }

    fn is_checkable(&mut self, cell: usize, _: &[u8]) -> Result<bool> {
        Ok(self.chip()?.counter != Some(cell))
    }

    fn check_permission(&mut self, cell: usize, _: &[u8]) -> Result<()> {
        if self.is_locked(cell)? == Some(true) {
            return Err(self.geometry().unwritable(cell, "it is locked for good"));
        }
        Ok(())
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        self.link
            .request(&Request::new(Operation::Write { block: first as u16, data: data.into() }))
            .map(drop)
    }

    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        let size = self.chip()?.size;
        let fits = user_len(image) <= size.blocks * size.block_len;
        let error = || -> Error { wrong_image(image, CardKind::Iso15693) };
        if image.kind == CardKind::Iso15693 && fits { Ok(()) } else { Err(error()) }
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        if self.geometry().bytes(cell..cell + 1).end > user_len(image) {
            return Ok(Some("not user memory"));
        }
        let of_source = type5::counter_block(&image.uid, image.memory.len() / image.block_len());
        Ok([of_source, self.chip()?.counter]
            .contains(&Some(cell))
            .then_some("counter, which stores no data"))
    }
}
