//! Makes an ICCD token look like a CCID reader, so that the driver, traces and replay need not know it.

mod job;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use self::job::{Job, Power, Step};
use super::hand_out;
use crate::error::Result;
use crate::wait::{self, Deadline, lock};
use crate::wire::ccid::{CardState, Command, Message, Outcome, Reply, SlotError, code};
use crate::wire::iccd::{Iccd, Request};

/// A token's control endpoint. A transfer outlasts the waits for it, since a token may hold one up
/// for as long as it works, and one that is cancelled may lose the response.
pub trait ControlPipe {
    /// Cancels the transfer that is under way, if any.
    fn start(&self, request: &Request) -> Result<()>;
    /// The bytes that the token gave. `None` if the transfer is still under way after `timeout`.
    fn outcome(&self, timeout: Duration) -> Result<Option<Vec<u8>>>;
}

struct Running {
    job: Job,
    seq: u8,
    request: Request,
    /// `None` once the request has been started.
    due: Option<Deadline>,
}

#[derive(Default)]
struct State {
    running: Option<Running>,
    replies: VecDeque<Vec<u8>>,
    /// As it is if the running job gets no further.
    power: Power,
}

pub struct Translator {
    token: Iccd,
    state: Mutex<State>,
}

impl Translator {
    pub fn new(token: Iccd) -> Self {
        Self { token, state: Mutex::default() }
    }

    pub fn send(&self, pipe: &dyn ControlPipe, message: &[u8]) -> Result<()> {
        let (message, mut state) = (Message::parse(message)?, lock(&self.state));
        let (slot, seq) = (message.slot, message.seq);
        let refusal = match &state.running {
            _ if slot != 0 => Some(SlotError::BAD_SLOT),
            // Any other job gives way, so that a token that hangs is found silent, and is reset.
            Some(running) if running.job.is_exchange() && message.code != code::ABORT => {
                Some(SlotError::SLOT_BUSY)
            }
            _ => None,
        };
        if let Some(error) = refusal {
            let reply =
                Reply::new(code::SLOT_STATUS, CardState::Active, Outcome::Failed(error), []);
            state.replies.push_back(reply.encode(slot, seq));
            return Ok(());
        }
        let (job, first) = Job::start(&self.token, Command::from(message), state.power);
        state.follow(pipe, job, seq, first)
    }

    pub fn receive(
        &self,
        pipe: &dyn ControlPipe,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let (deadline, mut state) = (Deadline::after(timeout), lock(&self.state));
        let mut is_at_work = false;
        // A failed transfer ends the job, as a failed bulk transfer loses the reply.
        while state.replies.is_empty()
            && let Some(mut running) = state.running.take()
        {
            if let Some(due) = running.due {
                is_at_work = true;
                wait::sleep(due.min(deadline).remaining());
                if due.has_passed() {
                    pipe.start(&running.request)?;
                    running.due = None;
                }
            }
            let answer = running.due.is_none().then(|| pipe.outcome(deadline.remaining()));
            let Some(answer) = answer.transpose()?.flatten() else {
                let more_time = running.job.reply(Outcome::MoreTime { multiplier: 1 });
                state.replies.extend(is_at_work.then(|| more_time.encode(0, running.seq)));
                state.running = Some(running);
                break;
            };
            log::trace!("ICCD: {:?} gave {} bytes", running.request, answer.len());
            match running.job.handle(&running.request, &answer)? {
                Step::AskAgain(pause) => {
                    state.running = Some(Running { due: Some(Deadline::after(pause)), ..running });
                }
                step => {
                    state.follow(pipe, running.job, running.seq, step)?;
                    // A token that never ends its response must not keep the caller.
                    if deadline.has_passed() {
                        break;
                    }
                }
            }
        }
        Ok(hand_out(&mut state.replies, buffer))
    }

    /// Switches a token off that is in mid-command, since nobody else could finish that.
    /// Another process may use the token after this.
    pub fn abandon(&self, pipe: &dyn ControlPipe) {
        const PATIENCE: Duration = Duration::from_secs(1);
        if std::mem::take(&mut *lock(&self.state)).power == Power::ToBeCut
            && let Err(error) = pipe.start(&Request::PowerOff).and_then(|()| pipe.outcome(PATIENCE))
        {
            log::debug!("switching the token off: {error}");
        }
    }
}

impl State {
    fn follow(&mut self, pipe: &dyn ControlPipe, job: Job, seq: u8, step: Step) -> Result<()> {
        let is_in_mid_command = job.is_exchange() && !matches!(step, Step::Done(_));
        self.power = if is_in_mid_command { Power::ToBeCut } else { job.power };
        self.running = None;
        match step {
            Step::Ask(request) => {
                pipe.start(&request)?;
                self.running = Some(Running { job, seq, request, due: None });
            }
            Step::Done(reply) => self.replies.push_back(reply.encode(0, seq)),
            Step::AskAgain(_) => {}
        }
        Ok(())
    }
}

impl fmt::Debug for Translator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Translator").field(&self.token.version).finish()
    }
}
