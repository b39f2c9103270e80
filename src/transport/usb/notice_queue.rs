//! Keeps reads pending on an interrupt endpoint, so that the kernel takes notices between our calls.

use std::collections::VecDeque;
use std::time::Duration;

use super::ffi::{End, Transfer};
use crate::error::Result;
use crate::wait::Deadline;

/// Both halves of a swap, and one more. Any one of them has the card checked, and the reader keeps
/// what else it has to say until it is asked.
const READS: usize = 3;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(200);

/// What a read came to.
#[derive(Debug)]
pub enum Heard {
    Notice(Vec<u8>),
    /// The kernel has ended the reads, as it does at an unplugging and at a system sleep.
    CutOff,
}

#[derive(Debug, Default)]
pub struct NoticeQueue {
    /// Oldest first, which is the order in which they end.
    reads: VecDeque<Transfer>,
    resting_until: Option<Deadline>,
    stalled: bool,
}

impl NoticeQueue {
    /// How long the endpoint is still left alone after an error.
    pub fn rest(&self) -> Duration {
        self.resting_until.map_or(Duration::ZERO, Deadline::remaining)
    }

    /// Whether it is time to clear a stall. This says so once.
    pub fn take_stall(&mut self) -> bool {
        self.rest().is_zero() && std::mem::take(&mut self.stalled)
    }

    /// Replaces the reads that have been taken. With time to spare it adds one, so that the next
    /// notice can be handed on before another read has to be submitted.
    pub fn fill(
        &mut self,
        is_idle: bool,
        mut submit: impl FnMut() -> Result<Transfer>,
    ) -> Result<()> {
        while self.reads.len() < READS + usize::from(is_idle) && self.rest().is_zero() {
            self.reads.push_back(submit()?);
        }
        Ok(())
    }

    pub fn next_end(&self) -> Option<End> {
        self.reads.front().map(Transfer::end)
    }

    /// The oldest thing heard, among the reads that have been collected.
    pub fn take(&mut self) -> Option<Heard> {
        loop {
            let (status, bytes) = self.reads.front()?.outcome()?;
            let bytes = bytes.to_vec();
            self.reads.pop_front();
            match status {
                Ok(()) if bytes.is_empty() => {}
                Ok(()) => return Some(Heard::Notice(bytes)),
                Err(error) => {
                    // The other reads share its fate, unless they have a notice already.
                    self.reads.retain(|read| matches!(read.outcome(), Some((Ok(()), _))));
                    if error == rusb::Error::NoDevice {
                        return Some(Heard::CutOff);
                    }
                    log::debug!("interrupt pipe: {error}");
                    self.resting_until = Some(Deadline::after(PAUSE_AFTER_ERROR));
                    self.stalled = error == rusb::Error::Pipe;
                }
            }
        }
    }
}
