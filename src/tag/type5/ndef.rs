//! NDEF on Type 5 tags.

use super::Type5;
use super::link::Refusal;
use crate::dump::Memory;
use crate::error::Result;
use crate::tag::blocks::{Blocks, load};
use crate::tag::driver::HasCard;
use crate::tag::formatting::Formatting;
use crate::tag::problem::{Problem, unless_refused};
use crate::tag::stream::StreamTag;
use crate::tag::writing::{self, Step};
use crate::wire::tag::tlv::{self, Area, Stream};
use crate::wire::tag::type5::{Container, TagError};

fn container_in(seen: &Memory) -> Result<Container> {
    match Container::parse(seen.zero_filled()) {
        Ok((_, container)) if container.is_supported() => Ok(container),
        Ok((_, container)) => Err(Problem::Mapping(container.version()).into()),
        Err(_) => Err(Problem::Unformatted.into()),
    }
}

impl Type5<'_> {
    /// The smaller of what the container claims and what there is.
    fn area_of(&mut self, container: Container) -> Result<Area> {
        let usable = self.chip()?.usable();
        Ok(container.area_within(usable.blocks * usable.block_len))
    }
}

impl StreamTag for Type5<'_> {
    fn area(&mut self, seen: &mut Memory) -> Result<Area> {
        let usable = self.chip()?.usable();
        let own = Container::MAX_LEN.div_ceil(usable.block_len).min(usable.blocks);
        // The same command brings the start of the stream, unless a password protects that.
        let ahead = self.read_ahead(0).clamp(own, usable.blocks);
        if unless_refused(load(self, seen, 0..ahead))?.is_none() {
            load(self, seen, 0..own)?;
        }
        let container = container_in(seen)?;
        self.link.needs_option |= container.features & Container::NEEDS_OPTION != 0;
        self.area_of(container)
    }

    fn confine(&mut self, _: &mut Stream, seen: &Memory) -> Result<bool> {
        Ok(!container_in(seen)?.is_read_only())
    }

    fn create(&mut self, how: Formatting) -> Result<()> {
        let usable = self.chip()?.usable();
        let features = (Container::READS_MANY * u8::from(self.reads_many))
            | (Container::NEEDS_OPTION * u8::from(self.link.needs_option));
        let container = match self.link.needs_extension {
            true => Container::overflowing(features),
            false => Container::new(usable, features),
        };
        let empty = tlv::wrap(&[]).unwrap_or_default();
        let mut steps =
            Step::run(0, &[container.encode(), empty.clone()].concat(), usable.block_len);
        self.reach(steps.len())?;
        how.check_empty(self, 0..usable.blocks, &steps)?;
        how.check_stream(self.area_of(container)?, &empty)?;
        // The first byte is what makes it an NDEF tag, so it goes last.
        let groups = vec![steps.split_off(1), steps];
        writing::write_in_order(self, groups, || (how.announce)("setting the capability container"))
    }

    /// The container is ordinary memory, so only the locks make it last.
    fn freeze(&mut self, stream: &Stream, seen: &Memory) -> Result<()> {
        let block_len = self.geometry().cell_len;
        let mut after = seen.clone();
        after.set(0, &container_in(seen)?.made_read_only().encode());
        let own = stream.area.bytes.start.next_multiple_of(block_len);
        writing::write(self, Step::run(0, &after.zero_filled()[..own], block_len))?;
        for block in 0..stream.area.bytes.end.div_ceil(block_len) {
            let outcome =
                if self.is_locked(block)? == Some(true) { Ok(()) } else { self.lock_block(block) };
            let Err(error) = outcome else { continue };
            let reason = error.detail::<Refusal>().map(|refusal| refusal.reason);
            // An ST25DV locks only the blocks of its container, and some tags lock none.
            if matches!(reason, Some(TagError::Unsupported | TagError::NoSuchBlock)) {
                self.card()?.warn(format_args!(
                    "this tag cannot lock its blocks from {block} on, so only its container says read-only"
                ));
                break;
            }
            return Err(writing::cut_short(
                error,
                format_args!("locking {block} blocks"),
                writing::UNFINISHED,
            ));
        }
        Ok(())
    }
}
