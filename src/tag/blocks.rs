//! Memory that is read and written by number.
//!
//! A cell is what a tag writes at once, whole or not at all: a Classic or FeliCa block, a Type 2
//! page, or one byte of a Topaz.

use std::ops::Range;

use super::problem::Problem;
use crate::dump::{CardImage, Memory};
use crate::error::{Error, Hint, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Role {
    User,
    /// A write cannot be undone. The text says what the cell holds.
    Permanent(String),
    /// No tag lets it be written.
    Fixed(String),
}

#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    /// What a cell is called.
    pub cell: &'static str,
    pub cell_len: usize,
    /// The size of what users count in.
    pub block_len: usize,
}

impl Geometry {
    pub const BLOCKS: Self = Self { cell: "block", cell_len: 16, block_len: 16 };

    pub fn bytes(self, cells: Range<usize>) -> Range<usize> {
        self.cell_len * cells.start..self.cell_len * cells.end
    }

    pub fn name(self, cell: usize) -> String {
        format!("{} {cell}", self.cell)
    }

    /// The error for a cell that the tag would refuse to write.
    pub fn unwritable(self, cell: usize, reason: impl Into<String>) -> Error {
        Problem::Unwritable { place: self.name(cell), reason: reason.into() }.into()
    }

    /// The cells of `count` blocks from `first` on.
    pub fn cells(self, first: u16, count: usize) -> Range<usize> {
        let per_block = self.block_len / self.cell_len;
        let start = per_block * usize::from(first);
        start..start.saturating_add(per_block.saturating_mul(count))
    }

    /// Fails unless `end` is within a memory of `count` cells.
    pub fn check_end(self, end: usize, count: usize) -> Result<()> {
        let missing =
            || Problem::NoSuchBlock { place: self.name(end - 1), last: self.name(count - 1) };
        if end <= count { Ok(()) } else { Err(missing().into()) }
    }
}

pub trait Blocks {
    fn geometry(&self) -> Geometry;

    /// Fails unless the tag has the cells below `end`.
    fn reach(&mut self, end: usize) -> Result<()>;

    fn role(&mut self, cell: usize) -> Result<Role>;

    /// The same, where it depends on what is written.
    fn role_of_write(&mut self, cell: usize, _wanted: &[u8]) -> Result<Role> {
        self.role(cell)
    }

    /// What a write that cannot be undone does, where that is more than the cell's role says.
    fn effect(&mut self, _cell: usize, _wanted: &[u8]) -> Result<Option<String>> {
        Ok(None)
    }

    /// The bytes that the tag does not show as they are stored.
    fn mirror(&mut self) -> Result<Range<usize>> {
        Ok(0..0)
    }

    /// Tells of all that is about to be written, which may decide the stages.
    fn expect(&mut self, _wanted: &Memory) {}

    /// Reads from the tag, in as few commands as it can.
    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>>;

    /// The end of what one plain command reads from `cell` on.
    fn read_ahead(&self, cell: usize) -> usize {
        cell + 1
    }

    /// Cells are written in rising stages, and each stage is read back before the next.
    fn stage(&self, _cell: usize) -> usize {
        0
    }

    /// Whether reading `cell` tells if it holds `wanted`.
    fn is_checkable(&mut self, _cell: usize, _wanted: &[u8]) -> Result<bool> {
        Ok(true)
    }

    /// Whether a cell that reads as `found` holds `wanted`.
    fn holds(&mut self, _cell: usize, found: &[u8], wanted: &[u8]) -> Result<bool> {
        Ok(found == wanted)
    }

    /// Fails if `wanted` would harm any tag, whatever it holds. This sends nothing.
    fn check_data(&mut self, _cell: usize, _wanted: &[u8]) -> Result<()> {
        Ok(())
    }

    /// Fails if the tag would refuse the write.
    fn check_permission(&mut self, cell: usize, wanted: &[u8]) -> Result<()>;

    /// How many neighbouring cells one write can carry from `first` on.
    fn most_per_write(&self, _first: usize) -> usize {
        1
    }

    /// A write of several cells was refused, and stored none. `true` if the reader may be unable
    /// to write several, and writes are single from now on.
    fn fall_back_to_single_writes(&mut self) -> bool {
        false
    }

    /// Sends one write, once.
    fn put(&mut self, first: usize, data: &[u8]) -> Result<()>;

    /// Fails if `image` is of another family.
    fn accept_image(&mut self, image: &CardImage) -> Result<()>;

    /// Why a restore has to leave this cell out, however permanent it may be.
    fn never_restored(&mut self, _image: &CardImage, _cell: usize) -> Result<Option<&'static str>> {
        Ok(None)
    }

    /// What can write a cell that is [`never_restored`](Self::never_restored).
    fn hint_for(&self, _cell: usize) -> Option<Hint> {
        None
    }
}

/// Reads those of the rising `cells` that are not in `seen` yet.
pub fn load(
    tag: &mut dyn Blocks,
    seen: &mut Memory,
    cells: impl IntoIterator<Item = usize>,
) -> Result<()> {
    let geometry = tag.geometry();
    let is_new = |&cell: &usize| seen.get(geometry.bytes(cell..cell + 1)).is_none();
    let mut missing: Vec<_> = cells.into_iter().filter(is_new).collect();
    missing.dedup();
    for run in missing.chunk_by(|a, b| a + 1 == *b) {
        seen.set(geometry.cell_len * run[0], &tag.fetch(run[0]..run[0] + run.len())?);
    }
    Ok(())
}

/// One cell, as an array.
pub fn fetch_one<const N: usize>(tag: &mut dyn Blocks, cell: usize) -> Result<[u8; N]> {
    let bytes = tag.fetch(cell..cell + N / tag.geometry().cell_len)?;
    crate::wire::codec::reply("a read", crate::wire::codec::array, &bytes)
}

pub fn read(tag: &mut dyn Blocks, first: u16, count: usize) -> Result<Vec<u8>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    let cells = tag.geometry().cells(first, count);
    tag.reach(cells.end)?;
    tag.fetch(cells)
}
