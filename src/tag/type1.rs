//! Topaz (NFC Forum Type 1). A reader addresses its bytes one by one, and so only the first 128.

use std::ops::Range;

use super::blocks::{Blocks, Geometry, Role, load};
use super::driver::{Driver, HasCard, OnProgress};
use super::formatting::Formatting;
use super::problem::{Problem, unless_declined};
use super::restore::{LOCKS_UNKNOWN, wrong_image};
use super::stream::{StreamTag, container_in};
use super::writing::{self, Step};
use super::{Certainty, Identity, Progress};
use crate::dump::{CardImage, Memory};
use crate::error::{Result, unsupported};
use crate::reader::Card;
use crate::wire::codec::reply;
use crate::wire::kind::CardKind;
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::{self, Area, Control, Stream};
use crate::wire::tag::type1::{
    self, BLOCK_LEN, CONTAINER, RESERVED, Request, SEGMENT_LEN, STATIC_LEN, STATIC_LOCKS,
};

const BYTES: Geometry = Geometry { cell: "byte", cell_len: 1, block_len: BLOCK_LEN };
/// The lock bits of a Topaz 512 for its blocks from byte 128 on.
const DYNAMIC_LOCKS_START: usize = 122;
const OUT_OF_REACH: &str = "beyond byte 127, which is as far as the reader reaches";

#[derive(Debug)]
pub struct Topaz<'a> {
    card: &'a mut Card,
    /// The header ROM and the static memory, as read since the last write.
    snapshot: Option<([u8; 2], [u8; STATIC_LEN])>,
}

impl<'a> Topaz<'a> {
    pub fn new(card: &'a mut Card) -> Self {
        Self { card, snapshot: None }
    }

    fn snapshot(&mut self) -> Result<([u8; 2], [u8; STATIC_LEN])> {
        let snapshot = match self.snapshot {
            Some(snapshot) => snapshot,
            None => {
                let answer = self.card.topaz_command(&Request::ReadAll.encode())?;
                reply(Request::ReadAll.name(), type1::all_memory, &answer)?
            }
        };
        Ok(*self.snapshot.insert(snapshot))
    }

    fn header(&mut self) -> Result<[u8; 2]> {
        Ok(self.snapshot()?.0)
    }

    fn exchange(&mut self, request: Request) -> Result<u8> {
        reply(request.name(), type1::one_byte, &self.card.topaz_command(&request.encode())?)
    }
}

fn is_one_way(address: usize) -> bool {
    address >= STATIC_LOCKS.start
}

impl HasCard for Topaz<'_> {
    fn card(&mut self) -> Result<&mut Card> {
        Ok(self.card)
    }
}

impl Driver for Topaz<'_> {
    fn identify(&mut self) -> Result<Identity> {
        let Some(header) = unless_declined(self.header())? else {
            return Ok(Identity::new(CardKind::Topaz, Certainty::Family));
        };
        let (product, memory) = match (type1::takes_ndef(header), type1::is_dynamic(header)) {
            (false, _) => ("Jewel", 96),
            (true, false) => ("Topaz 96", 96),
            (true, true) => ("Topaz 512", 480),
        };
        let identity = Identity::new(CardKind::Topaz, Certainty::Certain);
        Ok(Identity { product: product.into(), memory: Some(memory), ..identity })
    }

    fn blocks(&mut self) -> Result<&mut dyn Blocks> {
        Ok(self)
    }

    fn dump(&mut self, progress: OnProgress) -> Result<CardImage> {
        let (header, memory) = self.snapshot()?;
        let mut image = CardImage::new(CardKind::Topaz, &memory[..BLOCK_LEN - 1]);
        let size = type1::memory_size(header);
        (image.header_rom, image.memory) = (Some(header), memory[..].into());
        unless_declined(load(self, &mut image.memory, STATIC_LEN..size.min(SEGMENT_LEN)))?;
        image.memory.resize(size);
        progress(Progress { done: 1, total: 1 });
        Ok(image)
    }
}

impl Blocks for Topaz<'_> {
    fn geometry(&self) -> Geometry {
        BYTES
    }

    fn reach(&mut self, end: usize) -> Result<()> {
        BYTES.check_end(end, type1::memory_size(self.header()?))
    }

    fn role(&mut self, cell: usize) -> Result<Role> {
        Ok(match cell {
            ..BLOCK_LEN => Role::Fixed("UID".into()),
            _ if CONTAINER.contains(&cell) => Role::Permanent("capability container".into()),
            _ if !RESERVED.contains(&cell) => Role::User,
            _ if is_one_way(cell) => Role::Permanent("lock and one-time bits".into()),
            _ => Role::Fixed("reserved".into()),
        })
    }

    fn fetch(&mut self, cells: Range<usize>) -> Result<Vec<u8>> {
        if cells.end > SEGMENT_LEN {
            return Err(unsupported(format!("the data goes on {OUT_OF_REACH}")));
        }
        let (_, memory) = self.snapshot()?;
        let byte = |at: usize| {
            memory
                .get(at)
                .copied()
                .map_or_else(|| self.exchange(Request::Read { address: at as u8 }), Ok)
        };
        cells.map(byte).collect()
    }

    /// The static lock bits go last, since they lock the others.
    fn stage(&self, cell: usize) -> usize {
        usize::from(is_one_way(cell)) + usize::from(STATIC_LOCKS.contains(&cell))
    }

    fn holds(&mut self, cell: usize, found: &[u8], wanted: &[u8]) -> Result<bool> {
        Ok(if is_one_way(cell) { found[0] & wanted[0] == wanted[0] } else { found == wanted })
    }

    fn check_permission(&mut self, cell: usize, _: &[u8]) -> Result<()> {
        let (_, memory) = self.snapshot()?;
        let locks =
            u16::from_le_bytes([memory[STATIC_LOCKS.start], memory[STATIC_LOCKS.start + 1]]);
        if !is_one_way(cell) && locks >> (cell / BLOCK_LEN) & 1 == 1 {
            return Err(BYTES.unwritable(cell, "its block is locked for good"));
        }
        Ok(())
    }

    fn put(&mut self, first: usize, data: &[u8]) -> Result<()> {
        let (address, value) = (first as u8, data[0]);
        self.snapshot = None;
        match is_one_way(first) {
            true => self.exchange(Request::SetBits { address, value }).map(drop),
            false => self.exchange(Request::Write { address, value }).map(drop),
        }
    }

    fn accept_image(&mut self, image: &CardImage) -> Result<()> {
        match image.kind == CardKind::Topaz
            && image.memory.len() <= type1::memory_size(self.header()?)
        {
            true => Ok(()),
            false => Err(wrong_image(image, CardKind::Topaz)),
        }
    }

    fn never_restored(&mut self, image: &CardImage, cell: usize) -> Result<Option<&'static str>> {
        let bits = image.memory.byte(cell).unwrap_or(0);
        let locks_unknown = |bit: usize| {
            let start = BLOCK_LEN * (8 * (cell - STATIC_LOCKS.start) + bit);
            let is_data = (BLOCK_LEN..RESERVED.start).contains(&start);
            bits >> bit & 1 == 1 && is_data && !image.vouches_for(start..start + BLOCK_LEN)
        };
        Ok(match cell {
            SEGMENT_LEN.. => Some(OUT_OF_REACH),
            DYNAMIC_LOCKS_START.. if bits != 0 => Some("would lock blocks that are out of reach"),
            _ if STATIC_LOCKS.contains(&cell) && (0..8).any(locks_unknown) => Some(LOCKS_UNKNOWN),
            _ => None,
        })
    }
}

impl StreamTag for Topaz<'_> {
    fn area(&mut self, seen: &mut Memory) -> Result<Area> {
        load(self, seen, 0..STATIC_LEN)?;
        container_in(seen, CONTAINER.start).map(type1::area)
    }

    fn confine(&mut self, stream: &mut Stream, seen: &Memory) -> Result<bool> {
        stream.area.bytes.end = stream.area.bytes.end.min(SEGMENT_LEN);
        Ok(!container_in(seen, CONTAINER.start)?.is_read_only())
    }

    fn create(&mut self, how: Formatting) -> Result<()> {
        let (header, _) = self.snapshot()?;
        if !type1::takes_ndef(header) {
            return Err(Problem::Unformattable("it is a Jewel, not a Topaz").into());
        }
        let layout = [type1::preamble(header), tlv::wrap(&[]).unwrap_or_default()].concat();
        let mut steps = Step::run(CONTAINER.start, &layout, 1);
        how.check_empty(self, CONTAINER.start..type1::RESERVED.start, &steps)?;
        let mut area = type1::area(container_in(&layout[..].into(), 0)?);
        area.bytes.end = area.bytes.end.min(SEGMENT_LEN);
        how.check_stream(area, &layout[CONTAINER.len()..])?;
        // The first byte is what makes it an NDEF tag, so it goes last.
        let groups = vec![steps.split_off(1), steps];
        writing::write_in_order(self, groups, || (how.announce)("setting the capability container"))
    }

    fn freeze(&mut self, stream: &Stream, seen: &Memory) -> Result<()> {
        let access = container_in(seen, CONTAINER.start)?.access | Container::READ_ONLY;
        let dynamic = stream.locks.iter().copied().flat_map(Control::all_locked);
        let locks = dynamic
            .filter(|(at, _)| (STATIC_LEN..SEGMENT_LEN).contains(at))
            .chain(STATIC_LOCKS.map(|at| (at, 0xFF)));
        let steps = [(CONTAINER.end - 1, access)]
            .into_iter()
            .chain(locks)
            .map(|(at, value)| Step::new(at, [value]));
        writing::write(self, steps.collect())
    }
}
