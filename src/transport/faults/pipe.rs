//! What faults do to the traffic of one interface.

use std::collections::VecDeque;

use super::fault::{Dice, Fault};
use crate::transport::{Recovery, hand_out};
use crate::wire::ccid::{CardState, Header, Message, Notice, Outcome, Reply, SlotError, code};

const REMEMBERED_REPLIES: usize = 4;
/// Bounds the queue when nobody reads.
const MOST_QUEUED: usize = 64;

#[derive(Default)]
pub struct FaultyPipe {
    /// What is to happen to the next reply.
    plan: Option<Fault>,
    /// The part of a reply that has come from the real reader so far.
    arriving: Vec<u8>,
    ready: VecDeque<Vec<u8>>,
    /// Released by the next command.
    held: Option<Vec<u8>>,
    past: VecDeque<Vec<u8>>,
    /// The time extension that is sent over and over, and whether a pause comes first.
    extension: Option<(Vec<u8>, bool)>,
    pub notices: VecDeque<Vec<u8>>,
    pub stalled: bool,
}

impl FaultyPipe {
    /// Notes a command, and says whether it is to reach the reader.
    pub fn admit(&mut self, command: Header, fault: Option<Fault>, dice: &mut Dice) -> bool {
        if let Some(held) = self.held.take() {
            self.queue(held);
        }
        if self.extension.is_some() {
            let busy = Outcome::Failed(SlotError::SLOT_BUSY);
            self.queue(
                Reply::new(code::SLOT_STATUS, CardState::Active, busy, [])
                    .encode(command.slot, command.seq),
            );
            return false;
        }
        self.plan = fault;
        match fault {
            Some(Fault::StaleReply) if !self.past.is_empty() => {
                self.queue(self.past[dice.roll(self.past.len())].clone());
            }
            Some(Fault::HardwareError) => {
                self.notices.push_back(
                    Notice::HardwareError { slot: command.slot, seq: command.seq, code: 1 }
                        .encode(),
                );
            }
            _ => {}
        }
        !matches!(fault, Some(Fault::LostCommand | Fault::HardwareError))
    }

    /// Takes a transfer from the real reader.
    pub fn absorb(&mut self, transfer: &[u8], dice: &mut Dice) {
        self.arriving.extend_from_slice(transfer);
        let expected =
            Header::parse(&self.arriving).ok().map(|(_, header)| header.message_len().unwrap_or(0));
        if expected.is_none_or(|len| self.arriving.len() < len) {
            return;
        }
        let bytes = std::mem::take(&mut self.arriving);
        match Message::parse(&bytes) {
            Ok(reply) if !reply.is_time_extension() => {
                self.past.push_front(bytes.clone());
                self.past.truncate(REMEMBERED_REPLIES);
                self.spoil(&reply, bytes, dice);
            }
            _ => self.queue(bytes),
        }
    }

    fn spoil(&mut self, reply: &Message, mut bytes: Vec<u8>, dice: &mut Dice) {
        const TYPE_LENGTH_SLOT_AND_SEQ: usize = 7;
        match self.plan.take() {
            Some(Fault::LostReply) => return,
            Some(Fault::LateReply) => return self.held = Some(bytes),
            Some(Fault::Stall) => return self.stalled = true,
            Some(Fault::EndlessExtensions) => {
                let more = Reply::new(
                    reply.code,
                    CardState::Active,
                    Outcome::MoreTime { multiplier: 1 },
                    [],
                );
                return self.extension = Some((more.encode(reply.slot, reply.seq), false));
            }
            Some(Fault::DoubledReply) => self.held = Some(bytes.clone()),
            Some(Fault::TruncatedReply) => bytes.truncate(dice.roll(bytes.len())),
            Some(Fault::CorruptReply) => {
                bytes[dice.roll(TYPE_LENGTH_SLOT_AND_SEQ)] ^= 1 << dice.roll(8)
            }
            _ => {}
        }
        self.queue(bytes);
    }

    fn queue(&mut self, transfer: Vec<u8>) {
        if self.ready.len() < MOST_QUEUED {
            self.ready.push_back(transfer);
        }
    }

    /// The next transfer for the host, cut to fit `buffer`.
    pub fn deliver(&mut self, buffer: &mut [u8]) -> Option<usize> {
        if let Some((extension, pause)) = &mut self.extension
            && self.ready.is_empty()
        {
            *pause = !*pause;
            self.ready.extend(pause.then(|| extension.clone()));
        }
        hand_out(&mut self.ready, buffer)
    }

    pub fn stop_extending(&mut self) {
        self.extension = None;
    }

    pub fn recover(&mut self, step: Recovery) {
        match step {
            Recovery::Abort { .. } => self.stop_extending(),
            Recovery::ClearHalt => self.stalled = false,
            Recovery::Reopen => {}
            Recovery::Reset => *self = Self::default(),
        }
    }
}
