//! One command and its reply, over the bulk pipes of one interface.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use zeroize::{Zeroize, Zeroizing};

use super::error::CommandError;
use super::lagging_seq::LaggingSeq;
use super::notices::Notices;
use super::reassembly::Reassembler;
use super::timeouts::{Timeouts, Timer};
use super::unfinished::{EXTENSION_INTERVAL, Unfinished};
use crate::error::{ErrorKind, Result};
use crate::transport::{Interface, Transport};
use crate::wait::Canceller;
use crate::wire::ccid::{Command, HEADER_LEN, Message, Outcome, Reply, code};
use crate::wire::codec::malformed_reply;
use crate::wire::saved::saved;
use crate::wire::script::raw;

const SEND_TIMEOUT: Duration = Duration::from_secs(2);
/// A reply that has begun goes on at once. This allows for a slow network on the way.
const LONGEST_GAP: Duration = Duration::from_millis(500);
/// No reader has more slots, even one whose descriptor miscounts them.
const USUAL_SLOTS: usize = 8;
/// More replies to other commands than a reader can have had waiting.
pub const MOST_STALE: usize = 32;

/// What a pipe needs from its device for one exchange.
#[derive(Clone, Copy)]
pub struct Io<'a> {
    pub transport: &'a dyn Transport,
    pub notices: &'a Notices,
    pub canceller: &'a Canceller,
}

/// A command that has been sent.
#[derive(Debug, Clone, Copy)]
pub struct Pending {
    code: u8,
    pub slot: u8,
    seq: u8,
    reply_code: Option<u8>,
}

#[derive(Debug, Clone, Copy)]
pub enum State {
    /// Nothing has been sent yet, so the last user may have left anything behind.
    Unused,
    /// The last command has had its reply.
    Ready,
    /// We stopped waiting for a reply that should still come.
    Cancelled(Pending),
    /// A command failed on the way. The reader may still be working on it.
    Failed { slot: u8 },
    /// Every step of recovery has failed.
    Dead,
}

/// A pipe as the next process gets it.
#[derive(Debug)]
pub struct SavedPipe {
    seq: u8,
    is_ready: bool,
    cancelled: Option<Pending>,
    failed_slot: Option<u8>,
    unfinished: Unfinished,
}
saved!(SavedPipe { seq, is_ready, cancelled, failed_slot, unfinished });
saved!(Pending { code, slot, seq, reply_code });

pub struct Pipe {
    pub(super) interface: usize,
    pub(super) state: State,
    pub(super) unfinished: Unfinished,
    /// See [`Quirk::HidesBusySlot`](super::quirks::Quirk::HidesBusySlot).
    pub(super) hides_busy_slot: bool,
    pub(super) seq: u8,
    slots: usize,
    /// `None` if the reader has a list, and could not be asked for it.
    pub(super) data_rates: Option<Vec<u32>>,
    lagging_seq: LaggingSeq,
    pub(super) replies: Reassembler,
    buffer: Vec<u8>,
}

/// From an arbitrary start, what the last process left is unlikely to match.
fn arbitrary_seq() -> u8 {
    RandomState::new().hash_one(()) as u8
}

impl Pipe {
    pub fn new(index: usize, interface: &Interface, lagging_seq: LaggingSeq) -> Self {
        let packet_size = interface.packet_size.clamp(8, 1024);
        // Room for the longest message and the short packet that ends it. A few readers send more than they declare.
        let longest = HEADER_LEN + interface.descriptor.max_payload_len().max(1024);
        Self {
            interface: index,
            state: State::Unused,
            unfinished: Unfinished::default(),
            hides_busy_slot: false,
            seq: arbitrary_seq(),
            slots: interface.descriptor.slots().max(USUAL_SLOTS),
            data_rates: Some(interface.data_rates.clone())
                .filter(|rates| !rates.is_empty() || interface.descriptor.data_rate_count == 0),
            lagging_seq,
            replies: Reassembler::default(),
            buffer: vec![0; (longest + 1).next_multiple_of(packet_size)],
        }
    }

    pub fn save(&self) -> SavedPipe {
        let (cancelled, failed_slot) = match self.state {
            State::Cancelled(pending) => (Some(pending), None),
            State::Failed { slot } => (None, Some(slot)),
            State::Dead => (None, Some(0)),
            State::Unused | State::Ready => (None, None),
        };
        let Self { seq, unfinished, .. } = *self;
        SavedPipe { seq, is_ready: self.is_ready(), cancelled, failed_slot, unfinished }
    }

    pub fn restore(&mut self, saved: SavedPipe) {
        (self.seq, self.unfinished) = (saved.seq, saved.unfinished);
        self.replies.clear();
        self.state = match (saved.cancelled, saved.failed_slot) {
            (Some(pending), _) => State::Cancelled(pending),
            (_, Some(slot)) => State::Failed { slot },
            _ if saved.is_ready => State::Ready,
            _ => State::Unused,
        };
    }

    pub fn start_over(&mut self, unfinished: Unfinished) {
        (self.seq, self.unfinished, self.state) = (arbitrary_seq(), unfinished, State::Unused);
        self.replies.clear();
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.state, State::Ready)
    }

    pub(super) fn next_seq(&mut self) -> u8 {
        self.seq = self.seq.wrapping_add(1);
        self.seq
    }

    /// Sends `command` once. A refusal is a reply like any other; an error leaves the pipe to be recovered.
    pub fn exchange(
        &mut self,
        io: Io<'_>,
        slot: u8,
        command: &Command,
        timeouts: Timeouts,
    ) -> Result<Reply> {
        let mut message = command.to_message(slot, 0);
        message.seq = self.number(io, &message)?;
        self.send_and_wait(io, message, command.reply_code(), timeouts)
    }

    /// Sends `bytes` as they are but for bSeq. `stand_in` is the message that they resemble.
    pub(super) fn exchange_raw(
        &mut self,
        io: Io<'_>,
        stand_in: &Message,
        bytes: &[u8],
        timeouts: Timeouts,
    ) -> Result<Reply> {
        let Message { code, slot, .. } = *stand_in;
        let (mut bytes, seq) = (Zeroizing::new(bytes.to_vec()), self.number(io, stand_in)?);
        bytes[raw::SEQ] = seq;
        self.send_bytes(io, &bytes, Pending { code, slot, seq, reply_code: None }, timeouts)
    }

    /// The bSeq for `message`, after the spacer if it needs one.
    fn number(&mut self, io: Io<'_>, message: &Message) -> Result<u8> {
        if let Some(spacer) = self.lagging_seq.spacer_for(message) {
            let spacer = spacer.to_message(message.slot, self.next_seq());
            let reply = self.send_and_wait(io, spacer, None, Timeouts::BRIEF)?;
            self.lagging_seq.spacer_answered(reply);
        }
        Ok(self.next_seq())
    }

    /// The bulk half of an abort, which shares its number with the control half.
    pub(super) fn send_abort(&mut self, io: Io<'_>, slot: u8, seq: u8) -> Result<Reply> {
        let abort = Command::Abort.to_message(slot, seq);
        self.lagging_seq.spacer_for(&abort);
        self.send_and_wait(io, abort, Some(code::SLOT_STATUS), Timeouts::BRIEF)
    }

    fn send_and_wait(
        &mut self,
        io: Io<'_>,
        mut message: Message,
        reply_code: Option<u8>,
        timeouts: Timeouts,
    ) -> Result<Reply> {
        let Message { code, slot, seq, .. } = message;
        let bytes = Zeroizing::new(message.encode());
        message.data.zeroize();
        self.send_bytes(io, &bytes, Pending { code, slot, seq, reply_code }, timeouts)
    }

    fn send_bytes(
        &mut self,
        io: Io<'_>,
        bytes: &[u8],
        pending: Pending,
        timeouts: Timeouts,
    ) -> Result<Reply> {
        io.canceller.check()?;
        let Pending { code, slot, .. } = pending;
        self.replies.clear();
        self.state = State::Failed { slot };
        if self.hides_busy_slot && code == code::XFR_BLOCK {
            self.unfinished.listen_for = EXTENSION_INTERVAL;
        }
        io.transport.send(self.interface, bytes, SEND_TIMEOUT)?;
        self.wait_for(io, pending, timeouts)
    }

    pub(super) fn wait_for(
        &mut self,
        io: Io<'_>,
        pending: Pending,
        timeouts: Timeouts,
    ) -> Result<Reply> {
        let result = self.read_reply(io, pending, timeouts);
        self.unfinished.is_overdue |= result.is_err() && pending.code != code::GET_SLOT_STATUS;
        self.state = match &result {
            Ok(_) => State::Ready,
            Err(error) if error.kind() == ErrorKind::Cancelled => State::Cancelled(pending),
            Err(_) => State::Failed { slot: pending.slot },
        };
        result
    }

    fn read_reply(&mut self, io: Io<'_>, pending: Pending, timeouts: Timeouts) -> Result<Reply> {
        let command = code::name(pending.code);
        let (mut timer, mut stale) = (Timer::start(timeouts), 0);
        let (mut first_slice, mut gap) = (Some(timer.first_slice()), Duration::ZERO);
        loop {
            while let Some(message) = self.replies.pop(command)? {
                let is_ours = self.is_answered_by(pending, &message);
                if !is_ours {
                    log::debug!("dropped a reply to another command: {message}");
                }
                let reply = Reply::from(message);
                match reply.outcome() {
                    _ if !is_ours => {
                        self.unfinished.observe(&reply);
                        stale += 1;
                    }
                    Outcome::MoreTime { multiplier } => {
                        self.unfinished.observe(&reply);
                        timer.extend(multiplier);
                    }
                    _ => return self.finish(pending, reply, timer.is_extended()),
                }
                if stale > MOST_STALE {
                    return Err(CommandError::Flood { command }.into());
                }
            }
            let slice = match first_slice.take() {
                Some(slice) => slice,
                None => timer.expiry(command).map_or(Ok(timer.slice()), Err)?,
            };
            // CanoKey's emulator sends empty packets without end.
            let heard = self.receive_for(io, &mut timer, slice)? && !self.replies.is_empty();
            // A reply that is coming in is finished first: it tells what the command did.
            if !heard || timer.is_extended() {
                io.canceller.check()?;
            }
            gap = if heard { Duration::ZERO } else { gap + slice };
            if let Some((announced, received)) = self.replies.shortfall_of(pending.seq)
                && gap >= LONGEST_GAP
            {
                return Err(CommandError::CutShort { command, announced, received }.into());
            }
            if !heard {
                io.notices.collect(io.transport, self.interface, Duration::ZERO)?;
                let fault = io.notices.take_fault(self.interface, pending.slot, pending.seq);
                if let Some(code) = fault {
                    return Err(CommandError::Hardware { code }.into());
                }
            }
        }
    }

    fn is_answered_by(&mut self, pending: Pending, message: &Message) -> bool {
        // A token labels all that it says of an earlier XfrBlock with the newest bSeq.
        let is_relabelled = pending.code == code::GET_SLOT_STATUS
            && message.code == code::DATA_BLOCK
            && (self.unfinished.is_running || message.is_time_extension());
        // A Kobil TriBank that cannot take a command refuses it with rubbish for slot and bSeq.
        let is_unaddressed_refusal =
            usize::from(message.slot) >= self.slots && message.is_failure();
        is_unaddressed_refusal
            || message.slot == pending.slot
                && self.lagging_seq.accepts(pending.seq, message)
                && !is_relabelled
    }

    /// Any command may be refused with any type; a success must be of its own.
    fn finish(&mut self, pending: Pending, reply: Reply, was_extended: bool) -> Result<Reply> {
        // Other commands may be answered while an earlier one runs.
        if was_extended || pending.code == code::XFR_BLOCK && !reply.is_busy() {
            self.unfinished.end_with(&reply);
        }
        if reply.outcome() != Outcome::Done || pending.reply_code.is_none_or(|it| it == reply.code)
        {
            return Ok(reply);
        }
        let header = &reply.encode(pending.slot, pending.seq)[..HEADER_LEN];
        Err(malformed_reply(code::name(pending.code), header))
    }

    /// Waits one slice of `timer` for a transfer, and says whether there was one.
    pub(super) fn receive(&mut self, io: Io<'_>, timer: &mut Timer) -> Result<bool> {
        self.receive_for(io, timer, timer.slice())
    }

    fn receive_for(&mut self, io: Io<'_>, timer: &mut Timer, slice: Duration) -> Result<bool> {
        let heard = self.receive_within(io, slice)?;
        timer.count(if heard { Duration::ZERO } else { slice });
        Ok(heard)
    }

    pub(super) fn receive_within(&mut self, io: Io<'_>, timeout: Duration) -> Result<bool> {
        let received = io.transport.receive(self.interface, &mut self.buffer, timeout)?;
        let len = received.unwrap_or(0).min(self.buffer.len());
        self.replies.push(&self.buffer[..len]);
        Ok(received.is_some())
    }
}

impl fmt::Debug for Pipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pipe({}, {:?})", self.interface, self.state)
    }
}
