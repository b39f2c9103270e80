//! One command and its reply, over the bulk pipes of one interface.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use zeroize::{Zeroize, Zeroizing};

use super::Quirks;
use super::budget::{Budget, Patience};
use super::error::CommandError;
use super::inbox::Inbox;
use super::notices::Notices;
use crate::error::{ErrorKind, Result};
use crate::transport::{Interface, Transport};
use crate::wait::Canceller;
use crate::wire::ccid::{Command, HEADER_LEN, Message, Outcome, Reply, code};
use crate::wire::codec::malformed_reply;

/// Long enough that a read is seldom cancelled mid-reply, short enough to notice a cancellation.
const READ_SLICE: Duration = Duration::from_millis(250);
const SEND_TIMEOUT: Duration = Duration::from_secs(2);
/// What each transfer counts against the time allowed, so that a flood ends even with no clock.
const TRANSFER_COST: Duration = Duration::from_micros(100);
/// More replies to other commands than a reader can have had waiting.
const MOST_STALE: usize = 32;

/// What a pipe needs from its device for one exchange.
#[derive(Clone, Copy)]
pub struct Wires<'a> {
    pub transport: &'a dyn Transport,
    pub notices: &'a Notices,
    pub canceller: &'a Canceller,
}

/// A command that has been sent.
#[derive(Debug, Clone)]
pub struct Pending {
    pub name: &'static str,
    pub slot: u8,
    pub seq: u8,
    reply_code: Option<u8>,
    /// The spacer's reply, if one went first.
    spacer_reply: Option<Reply>,
}

impl Pending {
    fn is_answered_by(&self, message: &Message) -> bool {
        let lagging = |spacer: &Reply| {
            message.seq == self.seq.wrapping_sub(1) && Reply::from(message.clone()) != *spacer
        };
        message.slot == self.slot
            && (message.seq == self.seq || self.spacer_reply.as_ref().is_some_and(lagging))
    }
}

#[derive(Debug, Clone)]
pub enum Health {
    /// Nothing has been sent yet, so the last user may have left anything behind.
    Unknown,
    InStep,
    /// We stopped waiting for a reply that should still come.
    Abandoned(Pending),
    /// A command failed on the way. The reader may still be working on it.
    Lost {
        slot: u8,
    },
    /// Every step of recovery has failed.
    Dead,
}

pub struct Pipe {
    pub(super) interface: usize,
    pub(super) health: Health,
    packet_size: usize,
    pub(super) seq: u8,
    spacer: Option<Command>,
    inbox: Inbox,
    buffer: Vec<u8>,
}

impl Pipe {
    pub fn new(index: usize, interface: &Interface, quirks: &Quirks) -> Self {
        let packet_size = interface.packet_size.clamp(8, 1024);
        // Room for the longest message and the short packet that ends it. A few readers send more than they declare.
        let longest = HEADER_LEN + interface.descriptor.max_payload_len().max(1024);
        Self {
            interface: index,
            health: Health::Unknown,
            packet_size,
            // From an arbitrary start, what the last process left is unlikely to match.
            seq: RandomState::new().hash_one(index) as u8,
            spacer: quirks.spacer.clone(),
            inbox: Inbox::default(),
            buffer: vec![0; (longest + 1).next_multiple_of(packet_size)],
        }
    }

    pub(super) fn next_seq(&mut self) -> u8 {
        self.seq = self.seq.wrapping_add(1);
        self.seq
    }

    /// Sends `command` once. A refusal is a reply like any other; an error leaves the pipe to be recovered.
    pub fn exchange(
        &mut self,
        wires: Wires<'_>,
        slot: u8,
        command: &Command,
        patience: Patience,
    ) -> Result<Reply> {
        let mut message = command.to_message(slot, 0);
        let spacer =
            self.spacer.clone().filter(|_| HEADER_LEN + message.data.len() > self.packet_size);
        let spacer_reply = match spacer {
            Some(spacer) => {
                let spacer = spacer.to_message(slot, self.next_seq());
                Some(self.send_and_wait(wires, spacer, None, None, Patience::BRIEF)?)
            }
            None => None,
        };
        message.seq = self.next_seq();
        self.send_and_wait(wires, message, command.reply_code(), spacer_reply, patience)
    }

    pub(super) fn send_and_wait(
        &mut self,
        wires: Wires<'_>,
        mut message: Message,
        reply_code: Option<u8>,
        spacer_reply: Option<Reply>,
        patience: Patience,
    ) -> Result<Reply> {
        wires.canceller.check()?;
        let Message { slot, seq, .. } = message;
        let pending = Pending { name: message.name(), slot, seq, reply_code, spacer_reply };
        let bytes = Zeroizing::new(message.encode());
        message.data.zeroize();
        self.inbox.clear();
        self.health = Health::Lost { slot };
        wires.transport.send(self.interface, &bytes, SEND_TIMEOUT)?;
        self.wait_for(wires, pending, patience)
    }

    pub(super) fn wait_for(
        &mut self,
        wires: Wires<'_>,
        pending: Pending,
        patience: Patience,
    ) -> Result<Reply> {
        let result = self.read_reply(wires, &pending, patience);
        self.health = match &result {
            Ok(_) => Health::InStep,
            Err(error) if error.kind() == ErrorKind::Cancelled => Health::Abandoned(pending),
            Err(_) => Health::Lost { slot: pending.slot },
        };
        result
    }

    fn read_reply(
        &mut self,
        wires: Wires<'_>,
        pending: &Pending,
        patience: Patience,
    ) -> Result<Reply> {
        let command = pending.name;
        let (mut silence, mut total) = (Budget::new(patience.silence), Budget::new(patience.total));
        let (mut extended, mut stale) = (false, 0);
        loop {
            while let Some(message) = self.inbox.pop(command)? {
                if !pending.is_answered_by(&message) {
                    log::debug!("dropped a reply to another command: {message}");
                    stale += 1;
                    if stale > MOST_STALE {
                        return Err(CommandError::Babbling { command }.into());
                    }
                    continue;
                }
                if pending.spacer_reply.is_some() && message.seq == pending.seq {
                    self.spacer = None; // This firmware counts correctly.
                }
                let reply = Reply::from(message);
                let Outcome::MoreTime { multiplier } = reply.outcome() else {
                    return check_type(pending, reply);
                };
                extended = true;
                silence = Budget::new(patience.silence.saturating_mul(multiplier.max(1).into()));
            }
            if silence.is_spent() || total.is_spent() {
                return Err(match extended && total.is_spent() {
                    true => CommandError::Endless { command, waited: patience.total },
                    false => CommandError::Silent { command, waited: patience.silence },
                }
                .into());
            }
            let slice = READ_SLICE.min(silence.remaining()).min(total.remaining());
            let heard = self.receive(wires, slice)?;
            for budget in [&mut silence, &mut total] {
                budget.count(if heard { TRANSFER_COST } else { slice.max(TRANSFER_COST) });
            }
            // A reply that is coming in is finished first: it tells what the command did.
            if !heard || extended {
                wires.canceller.check()?;
            }
            if !heard {
                wires.notices.collect(wires.transport, self.interface, Duration::ZERO)?;
                if let Some(code) =
                    wires.notices.take_fault(self.interface, pending.slot, pending.seq)
                {
                    return Err(CommandError::Hardware { code }.into());
                }
            }
        }
    }

    /// Moves one transfer into the inbox, and says whether there was one.
    fn receive(&mut self, wires: Wires<'_>, timeout: Duration) -> Result<bool> {
        let received = wires.transport.receive(self.interface, &mut self.buffer, timeout)?;
        let len = received.unwrap_or(0).min(self.buffer.len());
        self.inbox.push(&self.buffer[..len]);
        Ok(received.is_some())
    }

    /// Throws away what the reader has waiting. Until that is read, some take no new command.
    pub(super) fn drain(&mut self, wires: Wires<'_>) -> Result<()> {
        for _ in 0..MOST_STALE {
            let heard = self.receive(wires, Duration::from_millis(1))?;
            self.inbox.clear();
            if !heard {
                break;
            }
        }
        Ok(())
    }
}

/// Any command may be refused with a SlotStatus; a success must be of its own type.
fn check_type(pending: &Pending, reply: Reply) -> Result<Reply> {
    let refusal = reply.code == code::SLOT_STATUS && reply.outcome() != Outcome::Done;
    if refusal || pending.reply_code.is_none_or(|expected| expected == reply.code) {
        return Ok(reply);
    }
    Err(malformed_reply(pending.name, &reply.encode(pending.slot, pending.seq)[..HEADER_LEN]))
}

impl fmt::Debug for Pipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pipe({}, {:?})", self.interface, self.health)
    }
}
