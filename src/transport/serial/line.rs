//! Gets commands to the reader and replies back over a line that may damage either.
//!
//! A command is sent again only after the reader has said that it did not take it. Every other
//! doubt is settled by asking for the last reply, which runs nothing.

use std::collections::VecDeque;
use std::fmt;
use std::time::Duration;

use super::port::{Heard, Port};
use crate::error::{Error, ErrorKind, Result, unsupported};
use crate::wait::Deadline;
use crate::wire::ccid::{HEADER_LEN, Header, Message, code};
use crate::wire::codec::Command;
use crate::wire::serial::{Flaw, Frame, MOST_DATA, Mode};

const MOST_TRIES: usize = 4;
/// Silence this long ends a burst of noise or of status frames.
const QUIET: Duration = Duration::from_millis(50);
/// After this long without a reply it is asked for, in case it was lost whole. A reader that is
/// still working ignores that.
const PATIENCE: Duration = Duration::from_secs(2);
/// What nobody collects is not kept for ever.
const MOST_KEPT: usize = 32;

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("the serial reader takes at most {MOST_DATA} data bytes in a command, not {0}")]
    TooLong(usize),
    #[error(
        "the reader rejected the command {MOST_TRIES} times ({0}) and did not run it; check the \
         cable, or try a lower speed"
    )]
    Rejected(Flaw),
    #[error(
        "the reader's reply came damaged {MOST_TRIES} times ({0}); the command may have run; \
         check the cable, or try a lower speed"
    )]
    Damaged(Flaw),
}

/// The command whose reply has not come yet.
#[derive(Debug)]
struct Awaited {
    slot_and_seq: (u8, u8),
    /// Set if the command changes the speed, which has to be followed whoever sent it.
    mode: Option<Mode>,
    ask_again: Deadline,
    damaged: usize,
}

pub struct Line {
    pub port: Port,
    /// The last mode that the reader confirmed, until taken.
    pub new_mode: Option<Mode>,
    replies: VecDeque<Vec<u8>>,
    pub notices: VecDeque<Vec<u8>>,
    awaited: Option<Awaited>,
}

/// Leaves out the replies.
impl fmt::Debug for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Line").field("port", &self.port).finish_non_exhaustive()
    }
}

impl Line {
    pub fn new(port: Port) -> Self {
        let (replies, notices) = Default::default();
        Self { port, new_mode: None, replies, notices, awaited: None }
    }

    /// Whether the reader said that it took the command. If it said nothing, it may have.
    pub fn send(&mut self, message: &[u8], timeout: Duration) -> Result<bool> {
        if message.len() > HEADER_LEN + MOST_DATA {
            return Err(unsupported(Fault::TooLong(message.len() - HEADER_LEN)));
        }
        let frame = Frame::Message(message.to_vec()).encode();
        let on_the_wire = Duration::from_secs(10) * frame.len() as u32 / self.port.speed().max(1);
        let mut tries = 0;
        loop {
            self.collect()?;
            self.port.write(&frame)?;
            self.awaited = Header::parse(message).ok().map(|(_, header)| Awaited {
                slot_and_seq: (header.slot, header.seq),
                mode: Mode::asked_by(message),
                ask_again: Deadline::after(PATIENCE),
                damaged: 0,
            });
            tries += 1;
            match self.status(Deadline::after(timeout + on_the_wire))? {
                Some(Err(flaw)) if tries < MOST_TRIES => log::debug!("command rejected: {flaw}"),
                Some(Err(flaw)) => {
                    self.awaited = None;
                    return Err(Error::new(ErrorKind::Io, Fault::Rejected(flaw)));
                }
                status => return Ok(status.is_some()),
            }
        }
    }

    /// What the reader says of the command just written.
    fn status(&mut self, deadline: Deadline) -> Result<Option<Result<(), Flaw>>> {
        let (mut rejection, mut noise, mut until) = (None, 0, deadline);
        while let Some(heard) = self.hear(until)? {
            match heard {
                Heard::Frame(Frame::Accepted) => return Ok(Some(Ok(()))),
                _ if self.awaited.is_none() => return Ok(Some(Ok(()))),
                // After that much noise, this could be card data from inside a damaged reply.
                Heard::Frame(Frame::Rejected(flaw)) if noise <= HEADER_LEN => {
                    rejection = Some(Err(flaw));
                    until = deadline.min(Deadline::after(QUIET));
                }
                Heard::Flawed(_) => return Ok(None),
                Heard::Noise => noise += 1,
                Heard::Frame(_) => {}
            }
            if deadline.has_passed() {
                break;
            }
        }
        Ok(rejection)
    }

    /// Waits until there is a reply, and gives those not yet taken, oldest first.
    pub fn await_reply(&mut self, deadline: Deadline) -> Result<&mut VecDeque<Vec<u8>>> {
        while self.replies.is_empty() {
            let ask_again = self.awaited.as_ref().map(|awaited| awaited.ask_again);
            let heard = self.hear(ask_again.map_or(deadline, |then| then.min(deadline)))?;
            match (heard, &mut self.awaited) {
                (Some(Heard::Flawed(flaw)), Some(Awaited { damaged: MOST_TRIES.., .. })) => {
                    self.awaited = None;
                    return Err(Error::new(ErrorKind::Io, Fault::Damaged(flaw)));
                }
                (None, Some(awaited)) if self.port.is_receiving() => {
                    awaited.ask_again = Deadline::after(QUIET);
                }
                (None, Some(awaited)) if awaited.ask_again.has_passed() => {
                    log::debug!("asking for the reply again");
                    awaited.ask_again = Deadline::after(PATIENCE);
                    self.port.write(&Frame::Resend.encode())?;
                }
                _ => {}
            }
            if deadline.has_passed() {
                break;
            }
        }
        Ok(&mut self.replies)
    }

    /// Files what has arrived, without waiting.
    pub fn collect(&mut self) -> Result<()> {
        // A line that never falls silent must not hold us here.
        let (now, limit) = (Deadline::after(Duration::ZERO), Deadline::after(QUIET));
        while self.hear(now)?.is_some() && !limit.has_passed() {}
        Ok(())
    }

    /// Gives the next thing heard, having filed it if it is a reply or a card event.
    fn hear(&mut self, deadline: Deadline) -> Result<Option<Heard>> {
        let heard = self.port.next(deadline)?;
        match &heard {
            Some(Heard::Frame(Frame::Message(bytes))) => self.file(bytes)?,
            Some(Heard::Frame(Frame::CardEvent(bits))) => {
                keep(&mut self.notices, vec![code::NOTIFY_SLOT_CHANGE, *bits]);
            }
            Some(Heard::Flawed(_) | Heard::Noise | Heard::Frame(Frame::Rejected(_))) => {
                if let Some(awaited) = &mut self.awaited {
                    awaited.ask_again = Deadline::after(QUIET);
                    awaited.damaged += usize::from(matches!(heard, Some(Heard::Flawed(_))));
                }
            }
            Some(Heard::Frame(Frame::Accepted | Frame::Resend)) | None => {}
        }
        Ok(heard)
    }

    fn file(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(message) = Message::parse(bytes).ok().filter(Message::is_reply) else {
            return Ok(());
        };
        keep(&mut self.replies, bytes.to_vec());
        let slot_and_seq = (message.slot, message.seq);
        let is_last = !message.is_time_extension();
        let answered =
            self.awaited.take_if(|awaited| is_last && awaited.slot_and_seq == slot_and_seq);
        if let Some(mode) = answered.and_then(|awaited| awaited.mode)
            && mode.parse_response(&message.data).is_ok()
        {
            self.new_mode = Some(mode);
            if mode.speed() != self.port.speed() {
                // The reader needs a moment to set up its own side.
                std::thread::sleep(QUIET);
                self.port.set_speed(mode.speed())?;
            }
        }
        Ok(())
    }
}

fn keep(queue: &mut VecDeque<Vec<u8>>, bytes: Vec<u8>) {
    if queue.len() == MOST_KEPT {
        queue.pop_front();
    }
    queue.push_back(bytes);
}
