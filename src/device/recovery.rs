//! Gets a pipe back in step, by the mildest means that works.

use std::time::Duration;

use super::budget::Patience;
use super::error::CommandError;
use super::pipe::{Health, Pipe, Wires};
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Recovery;
use crate::wait::Canceller;
use crate::wire::ccid::{Command, Outcome, Reply, SlotError, code};

/// An ACR122 answers a chip command within about 5 s, and cannot be made to sooner.
const ABANDONED_REPLY: Patience = Patience::flat(Duration::from_secs(6));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Drain,
    Abort,
    Link(Recovery),
}

/// The steps before the reset take longer than an ACR122 stays deaf in a chip command, so a reader
/// that is merely busy is not reset.
const LADDER: [Step; 5] = [
    Step::Drain,
    Step::Abort,
    Step::Link(Recovery::ClearHalt),
    Step::Link(Recovery::Reopen),
    Step::Link(Recovery::Reset),
];

/// Whether recovery could help against `error`.
pub fn is_link_trouble(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Io | ErrorKind::Malformed)
        && !matches!(error.detail(), Some(CommandError::Dead { .. }))
}

/// Whether the slot is still taken up with an earlier command, or with half an abort.
pub fn is_stuck(reply: &Reply) -> bool {
    matches!(reply.outcome(), Outcome::Failed(SlotError::SLOT_BUSY | SlotError::ABORTED))
}

impl Pipe {
    /// Makes sure that the next command meets a reader that is listening.
    pub fn recover(&mut self, wires: Wires<'_>, slot: u8) -> Result<()> {
        if matches!(self.health, Health::InStep) {
            return Ok(());
        }
        let untouched = matches!(self.health, Health::Unknown);
        self.climb(wires, slot, &LADDER)?;
        if !matches!(self.health, Health::InStep) {
            self.health = Health::Dead;
            let selector = wires.transport.description().selector.clone();
            return Err(CommandError::Dead { selector }.into());
        }
        if !untouched {
            wires.notices.doubt_everything();
        }
        Ok(())
    }

    /// The mild steps only, for a reader that is being closed.
    pub fn tidy(&mut self, wires: Wires<'_>) {
        if matches!(self.health, Health::Abandoned(_) | Health::Lost { .. })
            && let Err(error) = self.climb(wires, 0, &LADDER[..2])
        {
            log::debug!("closing the reader: {error}");
        }
    }

    /// Takes `steps` until the reader answers. Fails only for reasons that no step can cure.
    fn climb(&mut self, wires: Wires<'_>, slot: u8, steps: &[Step]) -> Result<()> {
        if let Health::Abandoned(pending) = self.health.clone() {
            tolerate(self.wait_for(wires, pending, ABANDONED_REPLY))?;
        }
        let slot = match self.health {
            Health::InStep => return Ok(()),
            Health::Lost { slot } => slot,
            _ => slot,
        };
        for &step in steps {
            if step != Step::Drain {
                log::info!("the reader is out of step; trying {step:?}");
            }
            let taken = self.take(wires, slot, step);
            if taken.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unsupported) {
                continue;
            }
            tolerate(taken)?;
            tolerate(self.drain(wires))?;
            let status = self.exchange(wires, slot, &Command::GetSlotStatus, Patience::BRIEF);
            if tolerate(status)?.is_some_and(|reply| !is_stuck(&reply)) {
                return Ok(());
            }
            self.health = Health::Lost { slot };
        }
        Ok(())
    }

    fn take(&mut self, wires: Wires<'_>, slot: u8, step: Step) -> Result<()> {
        match step {
            Step::Drain => Ok(()),
            Step::Link(step) => wires.transport.recover(self.interface, step),
            Step::Abort => self.abort(wires, slot),
        }
    }

    /// Both halves of a CCID abort.
    pub fn abort(&mut self, wires: Wires<'_>, slot: u8) -> Result<()> {
        // Between the halves the reader refuses everything, so this must not stop halfway.
        let wires = Wires { canceller: &Canceller::new(), ..wires };
        let seq = self.next_seq();
        wires.transport.recover(self.interface, Recovery::Abort { slot, seq })?;
        // The interrupted command may answer first, and block the pipe until it is read.
        tolerate(self.drain(wires))?;
        let abort = Command::Abort.to_message(slot, seq);
        self.send_and_wait(wires, abort, Some(code::SLOT_STATUS), None, Patience::BRIEF).map(drop)
    }
}

/// Turns the errors that the next step may cure into `None`.
fn tolerate<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_link_trouble(&error) => {
            log::debug!("{error}");
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
