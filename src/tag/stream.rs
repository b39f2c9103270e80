//! NDEF on the tags that keep it in a TLV stream: Types 1, 2 and 5, and Classic.

use super::blocks::{Blocks, load};
use super::driver::{HasCard, Ndef};
use super::formatting::Formatting;
use super::leftover::{EMPTIED, NOT_WIPED, key_end};
use super::problem::{Problem, unless_declined, unless_unformatted};
use super::report::NdefInfo;
use super::writing::{
    self, Phase, Step, UNFINISHED, WHILE_CLEARING, WHILE_COMMITTING, WHILE_FILLING,
};
use crate::dump::Memory;
use crate::error::Result;
use crate::wire::codec::whole;
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::{Area, Stream, TERMINATOR};

pub trait StreamTag: Blocks + HasCard + Sized {
    /// Where the tag says its stream is, or [`Problem::Unformatted`]. `seen` keeps what was read.
    fn area(&mut self, seen: &mut Memory) -> Result<Area>;

    /// Cuts `stream` to what can be written without harm, and says if the tag allows writing.
    fn confine(&mut self, stream: &mut Stream, seen: &Memory) -> Result<bool>;

    /// Called before a write walks the stream. It may read into `seen`.
    fn prepare_write(&mut self, _seen: &mut Memory) -> Result<()> {
        Ok(())
    }

    /// Why [`confine`](Self::confine) may have left less room than the tag has.
    fn doubt(&self) -> Option<&'static str> {
        None
    }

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

/// Reads the byte at `address` unless it is in `seen`, and with it what comes at no cost before `end`.
fn byte_at(tag: &mut impl StreamTag, seen: &mut Memory, address: usize, end: usize) -> Result<u8> {
    if seen.byte(address).is_none() {
        let cell_len = tag.geometry().cell_len;
        let cell = address / cell_len;
        let ahead = tag.read_ahead(cell).min(end.div_ceil(cell_len));
        load(tag, seen, cell..ahead)?;
    }
    Ok(seen.zero_filled()[address])
}

fn cells_of(addresses: impl Iterator<Item = usize>, cell_len: usize) -> Vec<usize> {
    let mut cells: Vec<_> = addresses.map(|address| address / cell_len).collect();
    cells.dedup();
    cells
}

/// A stream, and the memory that was read to find it.
struct Walk {
    stream: Stream,
    seen: Memory,
    /// Each run of addresses that may hold the old message.
    old: Vec<Vec<usize>>,
}

impl Walk {
    fn of(tag: &mut impl StreamTag) -> Result<Self> {
        Self::after(tag, Memory::default())
    }

    fn for_writing(tag: &mut impl StreamTag) -> Result<Self> {
        let mut seen = Memory::default();
        tag.prepare_write(&mut seen)?;
        Self::after(tag, seen)
    }

    /// Fails if the tag is in use for something else.
    fn without_foreign_data(self) -> Result<Self> {
        self.stream.foreign_data().map_or(Ok(self), |at| Err(Problem::ForeignData(at).into()))
    }

    fn after(tag: &mut impl StreamTag, mut seen: Memory) -> Result<Self> {
        let area = tag.area(&mut seen)?;
        let end = area.bytes.end;
        let stream = area.scan(|address| byte_at(tag, &mut seen, address, end))?;
        let after_head = |len| stream.area.addresses(stream.start).skip(len).collect::<Vec<_>>();
        let is_closed = |at: &usize| seen.byte(*at).is_none_or(|next| next == TERMINATOR);
        let old = match stream.message() {
            Ok(Some([])) if after_head(2).first().is_none_or(is_closed) => Vec::new(),
            // A write that was cut short has cleared a length of one byte, or of three.
            Ok(Some([])) | Err(_) => vec![after_head(2), after_head(4)],
            Ok(message) => message.map(Vec::from).into_iter().collect(),
        };
        Ok(Self { stream, seen, old })
    }

    /// The addresses after `last` at which the old message holds a key.
    fn key_after(&mut self, tag: &mut impl StreamTag, last: usize) -> Result<Vec<usize>> {
        let end = self.stream.area.bytes.end;
        for old in self.old.iter().filter(|old| old.last() > Some(&last)) {
            let byte = |index: usize| byte_at(tag, &mut self.seen, old[index], end);
            let reach = old.partition_point(|&address| address < end);
            let key = &old[..unless_declined(key_end(reach, byte))?.unwrap_or(0)];
            if !key.is_empty() {
                return Ok(key.iter().copied().filter(|&address| address > last).collect());
            }
        }
        Ok(Vec::new())
    }

    /// The steps that put zeros at `addresses`.
    fn plan_zeros(&mut self, tag: &mut impl StreamTag, addresses: &[usize]) -> Result<Vec<Step>> {
        let geometry = tag.geometry();
        let cells = cells_of(addresses.iter().copied(), geometry.cell_len);
        load(tag, &mut self.seen, cells.iter().copied())?;
        let mut after = self.seen.clone();
        addresses.iter().for_each(|&address| after.set(address, &[0]));
        let step =
            |cell: usize| Step::new(cell, &after.zero_filled()[geometry.bytes(cell..cell + 1)]);
        writing::plan(tag, &mut self.seen, cells.into_iter().map(step).collect())
    }

    fn room(&mut self, tag: &mut impl StreamTag) -> Result<NdefInfo> {
        let is_writable = tag.confine(&mut self.stream, &self.seen)?;
        let length = self.stream.message().ok().flatten().map_or(0, <[usize]>::len);
        Ok(NdefInfo { capacity: self.stream.capacity(), length, is_writable })
    }

    /// The length goes to zero first and gets its value last, so no mixture is ever a message.
    fn store(mut self, tag: &mut impl StreamTag, message: &[u8]) -> Result<()> {
        let room = self.room(tag)?;
        room.check_takes(message.len()).map_err(|error| {
            match tag.doubt().filter(|_| room.is_writable) {
                Some(doubt) => error.context(doubt),
                None => error,
            }
        })?;
        let too_large = Problem::TooLarge { len: message.len(), capacity: room.capacity };
        let placed = self.stream.lay_out(message).ok_or(too_large)?;
        writing::check_mirror(tag, placed.iter().copied())?;
        let geometry = tag.geometry();
        let cell_len = geometry.cell_len;
        let last = placed.last().map_or(0, |byte| byte.0);
        let (key_in_body, key_beyond): (Vec<_>, Vec<_>) =
            self.key_after(tag, last)?.into_iter().partition(|at| at / cell_len == last / cell_len);
        let cells = cells_of(placed.iter().map(|byte| byte.0), cell_len);
        load(tag, &mut self.seen, cells.iter().copied())?;

        let mut after = self.seen.zero_filled().to_vec();
        placed.iter().for_each(|&(address, value)| after[address] = value);
        key_in_body.into_iter().for_each(|address| after[address] = 0);
        let step =
            |memory: &[u8], cell: usize| Step::new(cell, &memory[geometry.bytes(cell..cell + 1)]);
        let wanted = cells.iter().map(|&cell| step(&after, cell)).collect();
        let mut body = writing::plan(tag, &mut self.seen, wanted)?;
        let wipe = match key_beyond.is_empty() {
            true => Some(Vec::new()),
            false => unless_declined(self.plan_zeros(tag, &key_beyond))?,
        };
        if wipe.is_none() {
            tag.card()?.warn(NOT_WIPED);
        }
        let wipe = wipe.unwrap_or_default();
        if body.len() <= 1 && wipe.is_empty() {
            let only = Phase::new(body, "the tag holds its old message or the new one");
            return writing::carry_out(tag, &[only], &mut drop);
        }

        let length_at = placed[1].0;
        let commit = step(&after, length_at / cell_len);
        if !wipe.is_empty() {
            // The heads of the old records go after their key, so that another try still finds it.
            after = self.seen.zero_filled().to_vec();
        }
        after[length_at] = 0;
        let clear = step(&after, commit.cell);
        tag.check_permission(commit.cell, &commit.data)?;
        body.retain(|step| step.cell != commit.cell);
        let is_empty = self.stream.message().is_ok_and(|old| old.is_some_and(<[usize]>::is_empty))
            && self.seen.byte(length_at) == Some(0);
        let is_last = clear == commit && !is_empty;
        let phases = [
            Phase::new((!is_empty).then_some(clear), WHILE_CLEARING),
            Phase::new(wipe.into_iter().rev(), WHILE_FILLING),
            Phase::new(body, WHILE_FILLING),
            Phase::new((!is_last).then_some(commit), WHILE_COMMITTING),
        ];
        writing::carry_out(tag, &phases, &mut drop)
    }
}

impl<T: StreamTag> Ndef for T {
    fn ndef_info(&mut self) -> Result<NdefInfo> {
        Walk::of(self)?.without_foreign_data()?.room(self)
    }

    fn read_message(&mut self) -> Result<Vec<u8>> {
        let Walk { stream, mut seen, .. } = Walk::of(self)?.without_foreign_data()?;
        let addresses = stream.message()?.unwrap_or_default();
        let cell_len = self.geometry().cell_len;
        load(self, &mut seen, addresses.iter().map(|address| address / cell_len))?;
        Ok(addresses.iter().map(|&address| seen.zero_filled()[address]).collect())
    }

    fn write_message(&mut self, message: &[u8]) -> Result<()> {
        Walk::for_writing(self)?.without_foreign_data()?.store(self, message)
    }

    fn erase(&mut self) -> Result<()> {
        self.write_message(&[])?;
        let walk = Walk::of(self);
        let plan = |mut walk: Walk| {
            walk.room(self)?;
            let own = walk.stream.lay_out(&[]).map_or(0, |placed| placed.len());
            let rest: Vec<_> = walk.stream.area.addresses(walk.stream.start).skip(own).collect();
            walk.plan_zeros(self, &rest)
        };
        let steps = writing::after(EMPTIED, walk.and_then(plan))?;
        writing::carry_out(self, &[Phase::new(steps, UNFINISHED)], &mut drop)
    }

    fn format(&mut self, how: Formatting) -> Result<()> {
        match unless_unformatted(Walk::of(self))? {
            Some(Walk { stream, seen, old }) => {
                how.check_unused(
                    stream
                        .foreign_data()
                        .map(|at| format!("it holds other data from byte {at} on")),
                )?;
                Walk { stream: stream.cleared(), seen, old }.store(self, &[])
            }
            None => self.create(how),
        }
    }

    fn lock(&mut self) -> Result<()> {
        let Walk { stream, seen, .. } = Walk::of(self)?.without_foreign_data()?;
        stream.message()?;
        self.freeze(&stream, &seen)
    }
}
