//! Gets a pipe ready for the next command, by the mildest means that works.

use std::time::Duration;

use super::error::CommandError;
use super::pipe::{Io, Pipe, State};
use super::timeouts::{Timeouts, Timer};
use super::unfinished::Unfinished;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Recovery;
use crate::wait::Canceller;
use crate::wire::ccid::{Command, Outcome, Reply};

/// An ACR122 answers a chip command within about 5 s, and cannot be made to sooner.
const CANCELLED_REPLY: Timeouts = Timeouts::flat(Duration::from_secs(6));

/// Only for a reader that answers nothing. The steps before the reset take longer than an ACR122
/// stays deaf in a chip command.
const LINK_STEPS: [Recovery; 3] = [Recovery::ClearHalt, Recovery::Reopen, Recovery::Reset];

/// Whether recovery could help against `error`.
pub fn is_link_trouble(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Io | ErrorKind::Malformed)
        && !matches!(error.detail(), Some(CommandError::Dead { .. }))
}

impl Pipe {
    /// Makes sure that the next command meets a reader that is listening, and has nothing else to do.
    ///
    /// `busy` bounds the wait for earlier commands. The first transfer can be lost to a data toggle,
    /// so the reader is asked for its status first, unless the next command `is_query` itself.
    pub fn prepare(
        &mut self,
        io: Io<'_>,
        slot: u8,
        is_query: bool,
        busy: &mut Timer,
    ) -> Result<()> {
        let is_unused = matches!(self.state, State::Unused);
        let is_drained = !is_unused || tolerate(self.drain(io))?.is_some();
        self.await_cancelled(io)?;
        let slot = if let State::Failed { slot } = self.state { slot } else { slot };
        tolerate(self.listen(io, busy.limit()))?;

        let mut has_waited = false;
        if self.unfinished.is_running && !self.unfinished.is_overdue {
            has_waited = tolerate(self.wait_out(io, busy.limit()))?.is_some();
            self.unfinished.is_overdue = has_waited && self.unfinished.is_running;
            busy.extend(1);
        }
        let may_go_on = self.is_ready() || is_unused && is_drained && is_query;
        if may_go_on && !self.unfinished.is_running {
            return Ok(());
        }
        self.resynchronise(io, slot, Some(busy))?;
        if !is_unused {
            io.notices.count_recovery();
        }
        tolerate(self.listen(io, busy.limit()))?;
        if self.unfinished.is_running {
            let is_heard = has_waited || tolerate(self.wait_out(io, busy.limit()))?.is_some();
            if is_heard && self.unfinished.is_running {
                return Err(CommandError::Busy.into());
            }
            if !self.is_ready() {
                self.ask_status(io, slot)?;
            }
        }
        self.recover_link(io, slot)
    }

    /// Leaves no reply pending for the next program, and aborts what keeps the slot busy.
    pub fn close(&mut self, io: Io<'_>) -> Result<()> {
        if !self.unfinished.is_running {
            self.await_cancelled(io)?;
        }
        match self.state {
            State::Failed { slot } => self.resynchronise(io, slot, None),
            State::Cancelled(pending) => self.resynchronise(io, pending.slot, None),
            State::Unused | State::Ready | State::Dead => Ok(()),
        }
    }

    fn await_cancelled(&mut self, io: Io<'_>) -> Result<()> {
        if let State::Cancelled(pending) = self.state
            && tolerate(self.wait_for(io, pending, CANCELLED_REPLY))?.is_some()
        {
            self.unfinished.is_overdue = false;
        }
        Ok(())
    }

    /// Asks for the slot's status, and aborts if the reader is silent, or busy for too long. Without
    /// `busy` it waits for no busy slot. The pipe is ready afterwards if the reader answers.
    fn resynchronise(&mut self, io: Io<'_>, slot: u8, mut busy: Option<&mut Timer>) -> Result<()> {
        let is_overdue = std::mem::take(&mut self.unfinished.is_overdue);
        let status = self.await_free_slot(io, slot, busy.as_deref_mut().filter(|_| !is_overdue))?;
        match status {
            Some(reply) if reply.is_busy() && busy.is_none() && !is_overdue => return Ok(()),
            Some(reply) if !reply.is_busy() && !reply.is_aborted() => return Ok(()),
            _ => log::info!("the reader is silent or busy; trying an abort"),
        }
        if !is_taken(self.abort(io, slot))? && status.is_none() {
            return Ok(());
        }
        match self.await_free_slot(io, slot, busy)? {
            Some(reply) if reply.is_busy() => Err(CommandError::Busy.into()),
            _ => Ok(()),
        }
    }

    /// The slot's last status; `None` if the reader gave none.
    fn await_free_slot(
        &mut self,
        io: Io<'_>,
        slot: u8,
        mut busy: Option<&mut Timer>,
    ) -> Result<Option<Reply>> {
        loop {
            match (self.ask_status(io, slot)?, &mut busy) {
                (Some(reply), Some(busy)) if reply.is_busy() && !busy.has_expired() => {
                    tolerate(self.pause(io, busy))?;
                }
                (status, _) => return Ok(status),
            }
        }
    }

    /// Whether the reader answers as usual, after it has called `command` aborted.
    pub fn is_listening(&mut self, io: Io<'_>, slot: u8, command: &Command) -> Result<bool> {
        let is_usual = |reply: Reply| !reply.is_aborted() && !reply.is_busy();
        Ok(*command != Command::GetSlotStatus && self.ask_status(io, slot)?.is_some_and(is_usual))
    }

    fn ask_status(&mut self, io: Io<'_>, slot: u8) -> Result<Option<Reply>> {
        tolerate(self.drain(io))?;
        tolerate(self.exchange(io, slot, &Command::GetSlotStatus, Timeouts::BRIEF))
    }

    fn recover_link(&mut self, io: Io<'_>, slot: u8) -> Result<()> {
        for step in LINK_STEPS {
            if self.is_ready() {
                break;
            }
            log::info!("the reader is silent; trying {step:?}");
            if is_taken(io.transport.recover(self.interface, step))? {
                self.ask_status(io, slot)?;
            }
        }
        self.unfinished.is_overdue = false;
        if self.is_ready() {
            return Ok(());
        }
        self.state = State::Dead;
        Err(CommandError::Dead { selector: io.transport.description().selector.clone() }.into())
    }

    /// Ends a chain that was broken off, on a token that would drop the next APDU.
    pub fn end_open_chain(&mut self, io: Io<'_>, slot: u8) -> Result<()> {
        if self.hides_busy_slot && std::mem::take(&mut self.unfinished.has_open_chain) {
            is_taken(self.abort(io, slot))?;
        }
        Ok(())
    }

    /// Both halves of a CCID abort.
    pub fn abort(&mut self, io: Io<'_>, slot: u8) -> Result<()> {
        // Between the halves the reader refuses everything, so this must not stop halfway.
        let io = Io { canceller: &Canceller::new(), ..io };
        let seq = self.next_seq();
        io.transport.recover(self.interface, Recovery::Abort { slot, seq })?;
        // The interrupted command may answer first, and block the pipe until it is read.
        tolerate(self.drain(io))?;
        if self.send_abort(io, slot, seq)?.outcome() == Outcome::Done {
            self.unfinished = Unfinished::default();
        }
        Ok(())
    }
}

/// Whether the link has the step that gave `result`.
fn is_taken(result: Result<()>) -> Result<bool> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(false),
        result => tolerate(result).map(|_| true),
    }
}

/// Turns the errors that the next step may cure into `None`.
pub fn tolerate<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_link_trouble(&error) => {
            log::debug!("{error}");
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
