//! What the next process needs to go on with an interface where this one stopped.

use std::time::Duration;

use super::Device;
use super::marker::LastUse;
use super::notices::SavedNotices;
use super::pipe::{SavedPipe, State};
use super::unfinished::Unfinished;
use crate::wait::{Canceller, lock};
use crate::wire::saved::saved;

#[derive(Debug)]
pub struct SavedInterface {
    pipe: SavedPipe,
    notices: SavedNotices,
}
saved!(SavedInterface { pipe, notices });

impl Device {
    pub fn save(&self, interface: usize) -> SavedInterface {
        let pipe = lock(&self.pipes[interface]).save();
        SavedInterface { pipe, notices: self.notices.save(interface) }
    }

    pub fn restore(&self, interface: usize, saved: SavedInterface, age: Duration) {
        lock(&self.pipes[interface]).restore(saved.pipe);
        self.notices.restore(interface, saved.notices, age);
    }

    /// For an interface that may have been left in the middle of anything. `epoch` is beyond every
    /// count of hints that a process may remember.
    pub fn start_over(&self, interface: usize, epoch: u64) {
        let mut pipe = lock(&self.pipes[interface]);
        let last_use = pipe.hides_busy_slot.then_some(LastUse::Interrupted);
        pipe.start_over(last_use.map(Unfinished::after).unwrap_or_default());
        self.notices.start_over(interface, epoch);
    }

    /// Takes notices that another process has read.
    pub fn inherit_notices(&self, interface: usize, notices: &[Vec<u8>]) {
        notices.iter().for_each(|notice| self.notices.record(interface, notice));
    }

    /// A reader that another process holds cannot be asked for its rates as it is opened.
    pub fn complete_data_rates(&self, interface: usize, ask: impl FnOnce() -> Vec<u32>) {
        let mut pipe = lock(&self.pipes[interface]);
        if pipe.data_rates.is_none() {
            pipe.data_rates = Some(ask());
        }
    }

    /// Grows with every notice and recovery, and whenever echoes are expected.
    pub fn news_count(&self, interface: usize) -> u64 {
        self.notices.count(interface)
    }

    /// Whether a notice may still be stale or our own doing. Only looks show that time is up.
    pub fn doubts_notices(&self, interface: usize) -> bool {
        !self.notices.is_trusted(interface)
    }

    pub fn has_unfinished_command(&self, interface: usize) -> bool {
        matches!(lock(&self.pipes[interface]).state, State::Failed { .. } | State::Cancelled(_))
    }

    /// Leaves no reply pending for the next program.
    pub fn close_pipe(&self, interface: usize) {
        let _alone = lock(&self.at_work);
        if let Err(error) = lock(&self.pipes[interface]).close(self.io(&Canceller::new())) {
            log::debug!("closing the reader: {error}");
        }
    }

    /// Leaves an interface alone from here on, also as the reader closes.
    pub fn disown(&mut self, interface: usize, is_still_in_use: bool) {
        lock(&self.pipes[interface]).state = State::Unused;
        if is_still_in_use {
            self.marker = None;
        }
    }
}
