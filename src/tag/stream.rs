//! NDEF on the tags that keep it in a TLV stream: Type 1, Type 2 and Classic.

use super::NdefInfo;
use super::blocks::{Blocks, load};
use super::driver::Ndef;
use super::formatting::Formatting;
use super::problem::{Problem, unless_unformatted};
use super::writing::{self, Phase, Step, WHILE_CLEARING, WHILE_COMMITTING, WHILE_FILLING};
use crate::dump::Memory;
use crate::error::Result;
use crate::wire::codec::whole;
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::{Area, Stream};

pub trait StreamTag: Blocks + Sized {
    /// Where the tag says its stream is, or [`Problem::Unformatted`]. `seen` keeps what was read.
    fn area(&mut self, seen: &mut Memory) -> Result<Area>;

    /// Cuts `stream` to what can be written without harm, and says if the tag allows writing.
    fn confine(&mut self, stream: &mut Stream, seen: &Memory) -> Result<bool>;

    /// Gives an unformatted tag an empty message.
    fn create(&mut self, how: Formatting) -> Result<()>;

    fn freeze(&mut self, stream: &Stream, seen: &Memory) -> Result<()>;
}

/// The capability container of a Type 1 or Type 2 tag, which starts at `address` of `seen`.
pub fn container_in(seen: &Memory, address: usize) -> Result<Container> {
    match seen.get(address..address + 4).and_then(|bytes| whole(Container::parse, bytes)) {
        Some(container) if container.is_supported() => Ok(container),
        Some(container) => Err(Problem::Mapping(container.version).into()),
        None => Err(Problem::Unformatted.into()),
    }
}

/// A stream, and the memory that was read to find it.
struct Walk {
    stream: Stream,
    seen: Memory,
}

impl Walk {
    fn of(tag: &mut impl StreamTag) -> Result<Self> {
        let mut seen = Memory::default();
        let area = tag.area(&mut seen)?;
        let cell_len = tag.geometry().cell_len;
        let end = area.bytes.end.div_ceil(cell_len);
        let stream = area.scan(|address| {
            if seen.byte(address).is_none() {
                let cell = address / cell_len;
                let ahead = tag.read_ahead(cell).min(end);
                load(tag, &mut seen, cell..ahead)?;
            }
            Ok(seen.zero_filled()[address])
        })?;
        Ok(Self { stream, seen })
    }

    fn room(&mut self, tag: &mut impl StreamTag) -> Result<NdefInfo> {
        let is_writable = tag.confine(&mut self.stream, &self.seen)?;
        let length = self.stream.message().ok().flatten().map_or(0, <[usize]>::len);
        Ok(NdefInfo { capacity: self.stream.capacity(), length, is_writable })
    }

    /// The length goes to zero first and gets its value last, so no mixture is ever a message.
    fn store(mut self, tag: &mut impl StreamTag, message: &[u8]) -> Result<()> {
        let room = self.room(tag)?;
        room.check_takes(message.len())?;
        let too_large = Problem::TooLarge { len: message.len(), capacity: room.capacity };
        let placed = self.stream.lay_out(message).ok_or(too_large)?;
        let geometry = tag.geometry();
        let cell_len = geometry.cell_len;
        let mut cells: Vec<_> = placed.iter().map(|(address, _)| address / cell_len).collect();
        cells.dedup();
        load(tag, &mut self.seen, cells.iter().copied())?;

        let mut after = self.seen.zero_filled().to_vec();
        placed.iter().for_each(|&(address, value)| after[address] = value);
        let step =
            |memory: &[u8], cell: usize| Step::new(cell, &memory[geometry.bytes(cell..cell + 1)]);
        let wanted = cells.iter().map(|&cell| step(&after, cell)).collect();
        let mut body = writing::plan(tag, &mut self.seen, wanted)?;
        if body.len() <= 1 {
            let only = Phase::new(body, "the tag holds its old message or the new one");
            return writing::carry_out(tag, &[only], &mut drop);
        }

        let length_at = placed[1].0;
        let commit = step(&after, length_at / cell_len);
        after[length_at] = 0;
        let clear = step(&after, commit.cell);
        tag.check_permission(commit.cell, &commit.data)?;
        body.retain(|step| step.cell != commit.cell);
        let is_empty = self.stream.message().is_ok_and(|old| old.is_some_and(<[usize]>::is_empty))
            && self.seen.byte(length_at) == Some(0);
        let is_last = clear == commit && !is_empty;
        let phases = [
            Phase::new((!is_empty).then_some(clear), WHILE_CLEARING),
            Phase::new(body, WHILE_FILLING),
            Phase::new((!is_last).then_some(commit), WHILE_COMMITTING),
        ];
        writing::carry_out(tag, &phases, &mut drop)
    }
}

impl<T: StreamTag> Ndef for T {
    fn ndef_info(&mut self) -> Result<NdefInfo> {
        Walk::of(self)?.room(self)
    }

    fn read_message(&mut self) -> Result<Vec<u8>> {
        let Walk { stream, mut seen } = Walk::of(self)?;
        let addresses = stream.message()?.unwrap_or_default();
        let cell_len = self.geometry().cell_len;
        load(self, &mut seen, addresses.iter().map(|address| address / cell_len))?;
        Ok(addresses.iter().map(|&address| seen.zero_filled()[address]).collect())
    }

    fn write_message(&mut self, message: &[u8]) -> Result<()> {
        Walk::of(self)?.store(self, message)
    }

    fn format(&mut self, how: Formatting) -> Result<()> {
        match unless_unformatted(Walk::of(self))? {
            Some(Walk { stream, seen }) => Walk { stream: stream.cleared(), seen }.store(self, &[]),
            None => self.create(how),
        }
    }

    fn lock(&mut self) -> Result<()> {
        let Walk { stream, seen } = Walk::of(self)?;
        stream.message()?;
        self.freeze(&stream, &seen)
    }
}
