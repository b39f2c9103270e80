//! Reading all of a Type 2 tag.

use super::Type2;
use super::link::{PAGES_PER_FAST_READ, PAGES_PER_READ};
use super::memory::PAGES;
use crate::dump::{CardImage, Memory};
use crate::error::Result;
use crate::tag::Progress;
use crate::tag::blocks::Blocks;
use crate::tag::driver::OnProgress;
use crate::tag::problem::{Problem, unless_declined, unless_refused};
use crate::wire::tag::type2::{Config, PAGE_LEN};

impl Type2<'_> {
    pub(super) fn read_all(&mut self, progress: OnProgress) -> Result<CardImage> {
        let model = self.model()?;
        let chip = model.chip;
        let mut image = CardImage::new(chip.kind, &self.link.uid);
        image.memory = Memory::unknown(chip.size());
        self.read_pages(&mut image.memory, chip.readable_pages(), progress)?;

        if let Some(first) = chip.config_page() {
            // Both read as zeros, whatever they hold.
            image.memory.forget(PAGES.bytes(first + 2..first + 4));
            if let Some(password) = self.link.password.clone() {
                image.memory.set(PAGE_LEN * (first + 2), &*password);
                let acknowledgement = self.link.authenticate(&password)?;
                image.memory.set(PAGE_LEN * (first + 3), &[acknowledgement, [0; 2]].concat());
            }
            if model.version.is_some() {
                image.signature = unless_declined(self.read_signature())?;
                let config = image
                    .memory
                    .get(PAGES.bytes(first..first + 2))
                    .and_then(|it| it.try_into().ok());
                // An NTAG refuses to show a counter that is switched off.
                let is_on = chip.counters().start == 0
                    || config.is_some_and(|it| Config(it).counts_reads());
                for number in chip.counters().filter(|_| is_on) {
                    image.counters[usize::from(number)] =
                        unless_declined(self.read_counter(number))?;
                }
            }
        }
        Ok(CardImage { version: model.version, ..image })
    }

    /// Reads up to the first page that the tag refuses. A password protects all from there on.
    fn read_pages(
        &mut self,
        memory: &mut Memory,
        total: usize,
        progress: OnProgress,
    ) -> Result<()> {
        let mut done = 0;
        for step in [PAGES_PER_FAST_READ, PAGES_PER_READ, 1] {
            while done < total {
                let end = total.min(done + step);
                let Some(data) = unless_refused(self.fetch(done..end))? else { break };
                memory.set(PAGE_LEN * done, &data);
                done = end;
                progress(Progress { done, total });
            }
        }
        match done {
            0 => Err(Problem::Refused("the tag refuses to be read; it may need --password".into())
                .into()),
            _ => Ok(()),
        }
    }
}
