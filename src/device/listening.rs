//! Reads a pipe while no command of ours is in flight, to see an earlier one to its end.

use std::time::Duration;

use super::error::CommandError;
use super::pipe::{Io, MOST_STALE, Pipe};
use super::timeouts::{Timeouts, Timer};
use crate::error::Result;
use crate::wire::ccid::{Outcome, Reply};

const EARLIER: &str = "an earlier command";

impl Pipe {
    /// Takes the replies that have come in, and gives the multiplier of each time extension.
    fn observe_replies(&mut self) -> Vec<u8> {
        let mut extensions = Vec::new();
        while let Ok(Some(message)) = self.replies.pop(EARLIER) {
            log::debug!("dropped a reply to {EARLIER}: {message}");
            let reply = Reply::from(message);
            self.unfinished.observe(&reply);
            if let Outcome::MoreTime { multiplier } = reply.outcome() {
                extensions.push(multiplier);
            }
        }
        extensions
    }

    /// Reads what the reader has waiting. Until that is read, some take no new command.
    pub(super) fn drain(&mut self, io: Io<'_>) -> Result<()> {
        let mut extensions = 0;
        for _ in 0..MOST_STALE {
            if !self.receive_within(io, Duration::from_millis(1))? {
                break;
            }
            extensions += self.observe_replies().len();
        }
        self.replies.clear();
        // Such a token queues only two unread time extensions. After that it sends no more, though
        // its command still runs, so its silence does not show that it has finished.
        if self.hides_busy_slot && self.unfinished.is_running && extensions > 1 {
            self.unfinished.is_running = false;
            self.unfinished.listen_for = Timeouts::BUSY_SLOT.silence;
        }
        Ok(())
    }

    /// Listens for as long as an earlier command would need to show itself.
    pub(super) fn listen(&mut self, io: Io<'_>, limit: Duration) -> Result<()> {
        if self.unfinished.listen_for.is_zero() {
            return Ok(());
        }
        let time = self.unfinished.listen_for.min(limit.max(Timeouts::USUAL.silence));
        if time >= Timeouts::USUAL.silence {
            log::warn!("the token may still be working on {EARLIER}; giving it {time:?}");
        }
        let mut timer = Timer::start(Timeouts::flat(time));
        while !self.unfinished.listen_for.is_zero() && !timer.has_expired() {
            io.canceller.check()?;
            self.receive(io, &mut timer)?;
            self.observe_replies();
        }
        self.unfinished.listen_for = Duration::ZERO;
        Ok(())
    }

    /// Lets a moment of `timer` pass before a busy slot is asked again.
    pub(super) fn pause(&mut self, io: Io<'_>, timer: &mut Timer) -> Result<()> {
        io.canceller.check()?;
        self.receive(io, timer)?;
        self.observe_replies().into_iter().for_each(|_| timer.extend(1));
        Ok(())
    }

    /// Waits until the earlier command is answered or has fallen silent. It is still running
    /// afterwards if the reader asks for more time beyond `limit`.
    pub(super) fn wait_out(&mut self, io: Io<'_>, limit: Duration) -> Result<()> {
        log::info!("the reader is still working on {EARLIER}; waiting for it");
        let silence = Timeouts::USUAL.silence;
        let mut timer = Timer::start(Timeouts { silence, total: limit.max(silence) });
        while self.unfinished.is_running {
            io.canceller.check()?;
            match timer.expiry(EARLIER) {
                Some(CommandError::Silent { .. }) => self.unfinished.is_running = false,
                None if !timer.is_extended() || timer.waited() < limit => {
                    self.receive(io, &mut timer)?;
                    self.observe_replies().into_iter().for_each(|it| timer.extend(it));
                }
                _ => break,
            }
        }
        Ok(())
    }
}
