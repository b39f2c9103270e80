//! Carries out what the protocols decide, in XfrBlocks of TPDU or character level.

use std::time::Duration;

use super::fault::Fault;
use super::t0::{self, Procedure};
use super::t1::{Exchange, T1State};
use crate::device::pin_pad;
use crate::device::quirks::Quirk;
use crate::error::Result;
use crate::wire::atr::Checksum;
use crate::wire::ccid::{CardState, Command, Level, Outcome, Reply, SlotError};
use crate::wire::contact::{Block, Complaint, Control, PROLOGUE_LEN, Pps};

const PARITY: SlotError = SlotError(0xFD);
const OVERRUN: SlotError = SlotError(0xFC);
/// How often an S request is sent before the card counts as deaf to it.
const REQUEST_TRIES: usize = 3;

/// One slot of a reader. Sequence numbers and time extensions are dealt with behind this.
pub trait SlotAccess {
    /// A reply whose bStatus says "failed" is `Ok` too.
    fn exchange(&mut self, command: &Command, timeout: Duration) -> Result<Reply>;

    /// The rates in bit/s that the reader lists. If there are none, any up to its maximum will do.
    fn data_rates(&self) -> &[u32] {
        &[]
    }

    fn has_quirk(&self, _quirk: Quirk) -> bool {
        false
    }
}

pub struct Line<'a> {
    link: &'a mut dyn SlotAccess,
    by_character: bool,
    timeout: Duration,
}

impl<'a> Line<'a> {
    pub fn new(link: &'a mut dyn SlotAccess, level: Level, timeout: Duration) -> Self {
        Self { link, by_character: level == Level::Character, timeout }
    }

    /// A character-level reader has to be told how many bytes to read back.
    fn transfer(&mut self, data: Vec<u8>, expected: usize, multiplier: u8) -> Result<Reply> {
        let level = if self.by_character { expected as u16 } else { 0 };
        let command = Command::XfrBlock { bwi: multiplier, level, data };
        let reply = self.link.exchange(&command, self.timeout * multiplier.max(1).into())?;
        if failure(&reply).is_some() && reply.card() == CardState::Absent {
            return Err(Fault::Removed.into());
        }
        Ok(reply)
    }

    /// The card's answer to a PPS request; empty if it gave none.
    pub fn select(&mut self, request: Pps) -> Result<Vec<u8>> {
        let request = request.encode();
        let echo_len = request.len();
        Ok(self.transfer(request, echo_len, 0)?.data)
    }

    pub fn transmit_t0(&mut self, apdu: &[u8]) -> Result<Vec<u8>> {
        let mut response = Vec::new();
        for tpdu in t0::commands(apdu)? {
            response =
                if self.by_character { self.spell_out(&tpdu)? } else { self.bytes(tpdu, 0)? };
            if response != t0::GO_ON {
                break;
            }
        }
        Ok(response)
    }

    fn spell_out(&mut self, tpdu: &[u8]) -> Result<Vec<u8>> {
        let (mut procedure, mut transfer) = Procedure::start(tpdu)?;
        loop {
            match procedure.handle(&self.bytes(transfer.send, transfer.read)?)? {
                Step::Send(next) => transfer = next,
                Step::Done(response) => return Ok(response),
            }
        }
    }

    fn bytes(&mut self, data: Vec<u8>, expected: usize) -> Result<Vec<u8>> {
        let reply = self.transfer(data, expected, 0)?;
        failure(&reply).map_or(Ok(reply.data), |error| Err(Fault::Failed(error).into()))
    }

    /// Brings the card back in step if the last exchange broke off, and tells it our block size.
    pub fn prepare(&mut self, session: &mut T1State) -> Result<()> {
        if session.is_out_of_step() {
            if !self.request(Control::Resynchronise, session.checksum)? {
                return Err(Fault::OutOfStep.into());
            }
            session.restart();
        }
        // Some tokens reject this, and go on with the default size.
        if let Some(size) = session.take_size_to_announce() {
            self.request(Control::FieldSize(size), session.checksum)?;
        }
        Ok(())
    }

    fn request(&mut self, control: Control, checksum: Checksum) -> Result<bool> {
        for _ in 0..REQUEST_TRIES {
            if self.block(&Block::Request(control), checksum)? == Ok(Block::Response(control)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn transmit_t1(&mut self, session: &mut T1State, apdu: &[u8]) -> Result<Vec<u8>> {
        self.prepare(session)?;
        let checksum = session.checksum;
        let (exchange, block) = Exchange::start(session, apdu);
        let heard = self.block(&block, checksum)?;
        self.carry_on(exchange, heard, checksum)
    }

    /// Has a pad `send` the first block, once, and does the rest as for any APDU.
    pub fn enter_pin(
        &mut self,
        session: &mut T1State,
        template_len: usize,
        send: impl FnOnce(&mut dyn SlotAccess, [u8; PROLOGUE_LEN]) -> Result<Reply>,
    ) -> Result<Vec<u8>> {
        self.prepare(session)?;
        let checksum = session.checksum;
        let (exchange, prologue) = Exchange::start_at_pad(session, template_len)?;
        let reply = send(self.link, prologue)?;
        let ended_at_pad = match failure(&reply) {
            Some(_) if reply.card() == CardState::Absent => return Err(Fault::Removed.into()),
            // The errors below C0 name a field of the request, or are the maker's own.
            Some(SlotError::PIN_CANCELLED | SlotError::PIN_TIMEOUT | SlotError(..0xC0)) => true,
            Some(_) => false,
            // No block is as short as the pad's own status word.
            None => reply.data.len() == 2,
        };
        if ended_at_pad {
            exchange.call_off();
            return pin_pad::answer_in(reply);
        }
        self.carry_on(exchange, block_in(&reply, checksum)?, checksum)
    }

    fn carry_on(
        &mut self,
        mut exchange: Exchange<'_>,
        mut heard: Result<Block, Complaint>,
        checksum: Checksum,
    ) -> Result<Vec<u8>> {
        loop {
            match exchange.handle(heard)? {
                Step::Send(next) => heard = self.block(&next, checksum)?,
                Step::Done(response) => return Ok(response),
            }
        }
    }

    /// The inner error is one that T=1 can mend.
    fn block(&mut self, block: &Block, checksum: Checksum) -> Result<Result<Block, Complaint>> {
        let multiplier = match *block {
            Block::Response(Control::MoreTime(multiplier)) => multiplier,
            _ => 0,
        };
        let mut reply = self.transfer(block.encode(checksum), PROLOGUE_LEN, multiplier)?;
        if let (true, None, &[_, _, length]) = (self.by_character, failure(&reply), &reply.data[..])
        {
            let rest = self.transfer(Vec::new(), usize::from(length) + checksum.width(), 0)?;
            reply = Reply { data: [&reply.data[..], &rest.data].concat(), ..rest };
        }
        let heard = block_in(&reply, checksum)?;
        log::trace!("T=1: sent {block:?}, heard {heard:?}");
        Ok(heard)
    }
}

fn block_in(reply: &Reply, checksum: Checksum) -> Result<Result<Block, Complaint>> {
    Ok(match (failure(reply), reply.card()) {
        (None, _) => Block::parse(&reply.data, checksum),
        (Some(PARITY), CardState::Active) => Err(Complaint::Damaged),
        (Some(SlotError::MUTE | OVERRUN), CardState::Active) => Err(Complaint::Other),
        (Some(error), _) => return Err(Fault::Failed(error).into()),
    })
}

fn failure(reply: &Reply) -> Option<SlotError> {
    match reply.outcome() {
        Outcome::Failed(error) => Some(error),
        _ => reply.is_mute().then_some(SlotError::MUTE),
    }
}

/// What a protocol wants next.
#[derive(Debug, PartialEq, Eq)]
pub enum Step<T> {
    Send(T),
    Done(Vec<u8>),
}

/// How often a card may ask for more time during one command: enough for any key generation.
pub const MOST_STALLS: usize = 10_000;
