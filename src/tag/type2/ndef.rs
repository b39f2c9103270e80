//! NDEF on Type 2 tags.

use super::Type2;
use super::link::PAGES_PER_READ;
use crate::dump::Memory;
use crate::error::{Remedy, Result, refused, unsupported};
use crate::tag::blocks::{fetch_one, load};
use crate::tag::formatting::Formatting;
use crate::tag::problem::{Problem, unless_refused};
use crate::tag::stream::{StreamTag, container_in};
use crate::tag::writing::{self, Step};
use crate::wire::hex::Spaced;
use crate::wire::tag::container::Container;
use crate::wire::tag::tlv::{self, Area, Control, Stream};
use crate::wire::tag::type2::{
    self, CONTAINER_PAGE, FIRST_DYNAMIC_PAGE, FIRST_USER_PAGE, Layout, PAGE_LEN, STATIC_LOCK_PAGE,
};

const CONTAINER: usize = PAGE_LEN * CONTAINER_PAGE;

/// What a new Ultralight C has from page 4 on.
const ULTRALIGHT_C_AS_SOLD: &[u8] = b"\x02\x00\x00\x10\x00\x06\x01\x10\x11\xFF";

impl Type2<'_> {
    /// The writes that set every dynamic lock bit.
    fn dynamic_locks(&mut self, stream: &Stream) -> Result<Vec<Step>> {
        let Layout { chip, user_end, are_locks_known, .. } = self.model()?.layout;
        if are_locks_known && chip.dynamic_lock_page().is_none() && user_end > FIRST_DYNAMIC_PAGE {
            let problem = "this chip has its lock bits in its second sector, which is out of reach";
            return Err(unsupported(problem));
        } else if are_locks_known {
            let step = |page| Step::new(page, chip.all_dynamic_locks());
            return Ok(chip.dynamic_lock_page().map(step).into_iter().collect());
        }
        // Where no TLV says so, the place of an unknown chip's lock bits would be a guess. One
        // that points anywhere but just past the message may be from another chip.
        let end = stream.area.bytes.end.div_ceil(PAGE_LEN);
        let is_sound = |lock: &Control| lock.address / PAGE_LEN == end && end == user_end;
        if end > FIRST_DYNAMIC_PAGE
            && (stream.locks.is_empty() || !stream.locks.iter().all(is_sound))
        {
            let problem = "this chip is not known and does not say where its lock bits are; \
                           set them from its data sheet";
            return Err(refused(problem).with_remedy(Remedy::WriteBlocks));
        }
        let mut steps: Vec<Step> = Vec::new();
        for (address, bits) in
            stream.locks.iter().copied().filter(is_sound).flat_map(Control::all_locked)
        {
            let page = address / PAGE_LEN;
            super::memory::PAGES.check_end(page + 1, type2::MOST_PAGES)?;
            let mut step = match steps.pop_if(|step| step.cell == page) {
                Some(step) => step,
                None => Step::new(page, fetch_one::<PAGE_LEN>(self, page)?),
            };
            step.data[address % PAGE_LEN] |= bits;
            steps.push(step);
        }
        Ok(steps)
    }
}

impl StreamTag for Type2<'_> {
    fn area(&mut self, seen: &mut Memory) -> Result<Area> {
        // The same READ brings the start of the stream, unless a password protects that.
        let pages = CONTAINER_PAGE..CONTAINER_PAGE + PAGES_PER_READ;
        if seen.byte(CONTAINER).is_none() && unless_refused(load(self, seen, pages))?.is_none() {
            load(self, seen, [CONTAINER_PAGE])?;
        }
        container_in(seen, CONTAINER).map(type2::area)
    }

    /// One READ brings the lock bits, the container and the start of the stream.
    fn prepare_write(&mut self, seen: &mut Memory) -> Result<()> {
        unless_refused(load(self, seen, STATIC_LOCK_PAGE..STATIC_LOCK_PAGE + PAGES_PER_READ))?;
        if let Some(locks) = seen.get(PAGE_LEN * STATIC_LOCK_PAGE..CONTAINER) {
            self.guards.set(PAGE_LEN * STATIC_LOCK_PAGE, locks);
            self.asked.push(STATIC_LOCK_PAGE);
        }
        container_in(seen, CONTAINER)
            .map_or(Ok(()), |container| self.infer_chip_from_container(container))
    }

    fn doubt(&self) -> Option<&'static str> {
        let Layout { chip, user_end, is_size_known, .. } = self.known_layout()?;
        (!is_size_known || user_end < chip.user_pages().end)
            .then_some("the chip is not known, or a password hides its end, so only pages that are sure to be user memory are used")
    }

    fn confine(&mut self, stream: &mut Stream, seen: &Memory) -> Result<bool> {
        let end = &mut stream.area.bytes.end;
        *end = (*end).min(PAGE_LEN * self.layout()?.user_end);
        Ok(!container_in(seen, CONTAINER)?.is_read_only())
    }

    fn create(&mut self, how: Formatting) -> Result<()> {
        let Layout { chip, user_end, is_size_known, .. } = self.model()?.layout;
        if !is_size_known || user_end < chip.user_pages().end {
            let reason = "its size is unknown, and a wrong one would stay for good; take the \
                capability container from its data sheet, and write it to page 3";
            return Err(Problem::Unformattable(reason).with_remedy(Remedy::WriteBlocks));
        }
        let container = Container::new(chip.container_size).encode();
        let now = fetch_one::<PAGE_LEN>(self, CONTAINER_PAGE)?;
        if now.iter().zip(container).any(|(now, wanted)| now & !wanted != 0) {
            return Err(
                Problem::Unformattable("page 3 holds other bits, which cannot be cleared").into()
            );
        }
        how.check_unused((now != [0; PAGE_LEN]).then(|| "page 3 has bits set".into()))?;
        let stream = [chip.lock_control, &tlv::wrap(&[]).unwrap_or_default()].concat();
        let [steps, as_sold] = [&stream, ULTRALIGHT_C_AS_SOLD]
            .map(|bytes| Step::run(FIRST_USER_PAGE, bytes, PAGE_LEN));
        how.check_empty(self, chip.user_pages(), &[&steps[..], &as_sold].concat())?;
        how.check_stream(type2::area(Container::new(chip.container_size)), &stream)?;
        let groups = vec![steps, vec![Step::new(CONTAINER_PAGE, container)]];
        writing::write_in_order(self, groups, || {
            (how.announce)(&format!(
                "setting the capability container to {}, for good",
                Spaced(&container)
            ));
        })
    }

    fn freeze(&mut self, stream: &Stream, seen: &Memory) -> Result<()> {
        let container = container_in(seen, CONTAINER)?;
        let read_only = Container { access: container.access | Container::READ_ONLY, ..container };
        let [first, second, ..] = fetch_one::<PAGE_LEN>(self, STATIC_LOCK_PAGE)?;
        let groups = vec![
            vec![Step::new(CONTAINER_PAGE, read_only.encode())],
            self.dynamic_locks(stream)?,
            vec![Step::new(STATIC_LOCK_PAGE, [first, second, 0xFF, 0xFF])],
        ];
        writing::write_in_order(self, groups, || ())
    }
}
