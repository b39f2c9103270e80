//! Keeps a read pending on an interrupt endpoint, so that the kernel takes a notice between our calls.
//!
//! There is never a second read. When a process ends, the kernel cancels its newest read first and
//! leaves a no-op in its place, on which QEMU's reader aborts the whole virtual machine.

use std::time::{Duration, Instant};

use super::ffi::{End, Transfer};
use crate::error::Result;
use crate::wait::Deadline;

const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(200);
/// Nobody swaps a card faster. A thread that waits for a card or a reply asks more often.
const SHORTEST_ABSENCE: Duration = Duration::from_millis(300);
/// Hosts round a full-speed endpoint's polling interval down to a power of two, at most 128 ms.
const NEXT_POLL: Duration = Duration::from_millis(150);
/// Ends the catching up with a reader that always has a notice.
const MOST_HELD_BACK: u8 = 8;

/// What a read came to.
#[derive(Debug)]
pub enum Heard {
    Notice(Vec<u8>),
    /// The kernel has ended the read, as it does at an unplugging and at a system sleep.
    CutOff,
}

#[derive(Debug, Default)]
pub struct Listener {
    read: Option<Transfer>,
    resting_until: Option<Deadline>,
    stalled: bool,
    /// Once this has passed, the read may have ended long ago with nobody to replace it.
    attended_until: Option<Deadline>,
    backlog: Option<Backlog>,
}

/// Notices that the reader may have held back while no read was pending. They must be taken before
/// the next command, or a swap would be missed, or be blamed on the card that came after it.
#[derive(Debug, Clone, Copy)]
struct Backlog {
    next_due: Deadline,
    most_left: u8,
}

impl Listener {
    /// How long the endpoint is still left alone after an error.
    pub fn rest(&self) -> Duration {
        self.resting_until.map_or(Duration::ZERO, Deadline::remaining)
    }

    /// Whether it is time to clear a stall. This says so once.
    pub fn take_stall(&mut self) -> bool {
        self.rest().is_zero() && std::mem::take(&mut self.stalled)
    }

    /// Replaces a read that has been taken.
    pub fn listen(&mut self, submit: impl FnOnce() -> Result<Transfer>) -> Result<()> {
        if self.read.is_none() && self.rest().is_zero() {
            self.read = Some(submit()?);
            self.attended_until = Some(Deadline::after(SHORTEST_ABSENCE));
        }
        Ok(())
    }

    pub fn end(&self) -> Option<End> {
        self.read.as_ref().map(Transfer::end)
    }

    /// Ends the read, and gives what it had heard by then.
    pub fn stop(&mut self) -> Option<Vec<u8>> {
        let read = self.read.take()?;
        read.cancel().ok()?;
        read.outcome().map(|(_, bytes)| bytes.to_vec()).filter(|bytes| !bytes.is_empty())
    }

    /// Notes that neither the read nor the reader has a notice waiting.
    pub fn mark_caught_up(&mut self) {
        self.backlog = None;
        self.attended_until = Some(Deadline::after(SHORTEST_ABSENCE));
    }

    /// Does that if the read is pending and nothing is held back, and says whether it has.
    pub fn mark_if_quiet(&mut self, now: Instant) -> bool {
        let is_quiet =
            self.backlog.is_none() && self.read.as_ref().is_some_and(|it| it.outcome().is_none());
        if is_quiet {
            self.attended_until = Some(Deadline::later(now, SHORTEST_ABSENCE));
        }
        is_quiet
    }

    pub fn is_unattended(&self) -> bool {
        self.attended_until.is_some_and(Deadline::has_passed)
    }

    /// How long it may still take for a notice that was held back to come.
    pub fn time_to_catch_up(&self) -> Duration {
        self.backlog.map_or(Duration::ZERO, |backlog| backlog.next_due.remaining())
    }

    /// What the read has heard, if it has been collected.
    pub fn take(&mut self, was_unattended: bool) -> Option<Heard> {
        let (status, bytes) = self.read.as_ref()?.outcome()?;
        let bytes = bytes.to_vec();
        self.read = None;
        let backlog = self.backlog.take();
        let most_left = match was_unattended {
            true => Some(MOST_HELD_BACK),
            false => backlog.and_then(|backlog| backlog.most_left.checked_sub(1)),
        };
        match status {
            Ok(()) => {
                let next_due = Deadline::after(NEXT_POLL);
                self.backlog = most_left.map(|most_left| Backlog { next_due, most_left });
                (!bytes.is_empty()).then_some(Heard::Notice(bytes))
            }
            Err(rusb::Error::NoDevice) => Some(Heard::CutOff),
            Err(error) => {
                log::debug!("interrupt pipe: {error}");
                self.resting_until = Some(Deadline::after(PAUSE_AFTER_ERROR));
                self.stalled = error == rusb::Error::Pipe;
                None
            }
        }
    }
}
