//! Reading all of a Type 2 tag.

use std::ops::Range;

use super::Type2;
use super::link::{PAGES_PER_FAST_READ, PAGES_PER_READ, Secret};
use super::memory::PAGES;
use crate::dump::{CardImage, Memory};
use crate::error::{Remedy, Result, refused};
use crate::tag::Progress;
use crate::tag::blocks::Blocks;
use crate::tag::driver::OnProgress;
use crate::tag::problem::{unless_declined, unless_refused};
use crate::wire::tag::type2::{Config, PAGE_LEN};

impl Type2<'_> {
    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<CardImage> {
        let model = self.model()?;
        let chip = model.layout.chip;
        if !model.layout.is_size_known {
            self.link
                .route
                .handle()
                .warn("the chip is unknown, and may have more memory than the dump holds");
        }
        let mut image = CardImage::new(chip.kind, &self.link.uid);
        image.memory = Memory::unknown(chip.size());
        let (gap, total) = (chip.gap(), chip.readable_pages());
        for pages in [0..gap.start, gap.end..total] {
            self.read_pages(&mut image.memory, pages, &mut |done| {
                progress(Progress { done, total })
            })?;
        }

        if let Some(first) = chip.config_page() {
            // Both read as zeros, whatever they hold.
            image.memory.forget(PAGES.bytes(first + 2..first + 4));
            if let Some(Secret::Password(password)) = self.link.secret.clone() {
                image.memory.set(PAGE_LEN * (first + 2), &*password);
                let acknowledgement = self.link.authenticate(&password)?;
                image.memory.set(PAGE_LEN * (first + 3), &[acknowledgement, [0; 2]].concat());
            }
        }
        #[cfg(feature = "keys")]
        if let Some(Secret::Key(key)) = &self.link.secret {
            let pages = crate::wire::secure::ultralight_c::key_pages(key.as_bytes());
            image.memory.set(PAGE_LEN * chip.secret_pages().start, &pages);
        }
        image.has_zero_secret =
            self.link.secret.is_some() && image.memory.is_zero(PAGES.bytes(chip.secret_pages()));
        if model.version.is_some() {
            if chip.has_signature() {
                image.signature = unless_declined(self.read_signature())?;
            }
            let config = chip
                .protection_page()
                .and_then(|first| image.memory.get(PAGES.bytes(first..first + 2))?.try_into().ok());
            // An NTAG refuses to show a counter that is switched off.
            let is_on =
                chip.counters().start == 0 || config.is_some_and(|it| Config(it).counts_reads());
            for number in chip.counters().filter(|_| is_on && chip.is_listed) {
                image.counters[usize::from(number)] = unless_declined(self.read_counter(number))?;
            }
        }
        Ok(CardImage { version: model.version, ..image })
    }

    /// Reads up to the first page that the tag refuses. A password protects all from there on.
    fn read_pages(
        &mut self,
        memory: &mut Memory,
        pages: Range<usize>,
        progress: &mut dyn FnMut(usize),
    ) -> Result<()> {
        let Range { start: mut done, end: total } = pages;
        for step in [PAGES_PER_FAST_READ, PAGES_PER_READ, 1] {
            while done < total {
                let end = total.min(done + step);
                let Some(data) = unless_refused(self.fetch(done..end))? else { break };
                memory.set(PAGE_LEN * done, &data);
                done = end;
                progress(done);
            }
        }
        match done {
            0 => Err(refused("the tag refuses to be read").with_remedy(Remedy::GivePassword)),
            _ => Ok(()),
        }
    }
}
