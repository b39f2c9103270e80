//! The host's side of T=1 (ISO/IEC 7816-3 section 11.6). Nothing here does I/O.
//!
//! A block is sent again only under its old sequence number, by which the card knows a repeat.
//! Resynchronising clears those numbers, so it is never followed by the command that failed.

use super::fault::Fault;
use super::line::{MOST_STALLS, Step};
use crate::wire::atr::Checksum;
use crate::wire::contact::{
    Block, Complaint, Control, DEFAULT_FIELD_SIZE, LARGEST_FIELD_SIZE, PROLOGUE_LEN,
};
use crate::wire::saved::saved;

const MOST_RETRIES: usize = 3;
const LONGEST_RESPONSE: usize = 65538;

/// What lasts from one APDU to the next.
#[derive(Debug, Clone)]
pub struct T1State {
    pub checksum: Checksum,
    /// IFSC as the ATR gives it.
    initial_card_size: u8,
    card_size: u8,
    /// IFSD, unless the reader tells the card itself.
    reader_size: Option<u8>,
    announced: bool,
    /// The most data that fits one CCID message.
    room: u8,
    send_sequence: bool,
    receive_sequence: bool,
    out_of_step: bool,
}
saved!(T1State {
    checksum,
    initial_card_size,
    card_size,
    reader_size,
    announced,
    room,
    send_sequence,
    receive_sequence,
    out_of_step
});

impl T1State {
    /// `reader_size` is dwMaxIFSD as declared, and `payload_len` the room in a CCID message.
    pub fn new(
        checksum: Checksum,
        card_size: u8,
        reader_size: Option<u32>,
        payload_len: usize,
    ) -> Self {
        let room = payload_len.saturating_sub(PROLOGUE_LEN + checksum.width());
        let room = room.clamp(1, LARGEST_FIELD_SIZE.into()) as u8;
        let reader_size = reader_size.map(|size| size.min(room.into()) as u8);
        Self {
            checksum,
            initial_card_size: card_size,
            card_size,
            reader_size: reader_size.filter(|size| ![0, DEFAULT_FIELD_SIZE].contains(size)),
            announced: false,
            room,
            send_sequence: false,
            receive_sequence: false,
            out_of_step: false,
        }
    }

    /// Whether an exchange broke off, so that nobody knows which block the card expects.
    pub fn is_out_of_step(&self) -> bool {
        self.out_of_step
    }

    /// The card has answered a resynchronisation, and is as it was after the ATR.
    pub fn restart(&mut self) {
        self.card_size = self.initial_card_size;
        (self.send_sequence, self.receive_sequence) = (false, false);
        (self.announced, self.out_of_step) = (false, false);
    }

    pub fn take_size_to_announce(&mut self) -> Option<u8> {
        self.reader_size.filter(|_| !std::mem::replace(&mut self.announced, true))
    }
}

/// One APDU and its response.
pub struct Exchange<'a> {
    session: &'a mut T1State,
    unsent: &'a [u8],
    /// The I-block that the card has yet to acknowledge.
    in_flight: Option<Block>,
    /// That block is a pad's. We have only a stand-in for it, which must never be sent.
    is_from_pad: bool,
    response: Vec<u8>,
    retries: usize,
    stalls: usize,
    aborted: bool,
}

impl<'a> Exchange<'a> {
    /// Gives the first block to send.
    pub fn start(session: &'a mut T1State, apdu: &'a [u8]) -> (Self, Block) {
        session.out_of_step = true;
        let mut exchange = Self {
            session,
            unsent: apdu,
            in_flight: None,
            is_from_pad: false,
            response: Vec::new(),
            retries: 0,
            stalls: 0,
            aborted: false,
        };
        let first = exchange.next_piece();
        (exchange, first)
    }

    /// Gives the prologue of a block that a PIN pad makes from a template of `len` bytes.
    pub fn start_at_pad(
        session: &'a mut T1State,
        len: usize,
    ) -> Result<(Self, [u8; PROLOGUE_LEN]), Fault> {
        if len > session.card_size.into() {
            return Err(Fault::PinTooLong(len, session.card_size));
        }
        let checksum = session.checksum;
        let (exchange, stand_in) = Self::start(session, &[]);
        let bytes = stand_in.encode(checksum);
        Ok((Self { is_from_pad: true, ..exchange }, [bytes[0], bytes[1], len as u8]))
    }

    /// The pad has sent the card nothing, so both sequence numbers stay.
    pub fn call_off(self) {
        self.session.out_of_step = false;
    }

    /// Takes what came back for the last block.
    pub fn handle(&mut self, heard: Result<Block, Complaint>) -> Result<Step<Block>, Fault> {
        if self.aborted {
            return Err(Fault::Aborted);
        }
        let all_sent = self.unsent.is_empty();
        let next = match heard {
            Ok(Block::Information { sequence, more, data })
                if all_sent && sequence == self.session.receive_sequence =>
            {
                return self.take_piece(&data, more);
            }
            Ok(Block::Ready { sequence, .. }) => match self.in_flight.clone() {
                Some(_) if sequence == self.session.send_sequence && self.is_from_pad => {
                    return Err(Fault::PinLost);
                }
                Some(block) if sequence == self.session.send_sequence => self.retry(block)?,
                Some(_) if !all_sent => {
                    self.acknowledge();
                    self.next_piece()
                }
                Some(_) => self.retry(self.ready(Some(Complaint::Other)))?,
                None => self.retry(self.ready(None))?,
            },
            Ok(Block::Request(control)) if control != Control::Resynchronise => {
                self.grant(control)?
            }
            Ok(_) => self.retry(self.ready(Some(Complaint::Other)))?,
            Err(complaint) => self.retry(self.ready(Some(complaint)))?,
        };
        Ok(Step::Send(next))
    }

    fn next_piece(&mut self) -> Block {
        let size = self.session.card_size.min(self.session.room);
        let (data, rest) = self.unsent.split_at(self.unsent.len().min(size.into()));
        self.unsent = rest;
        let sequence = self.session.send_sequence;
        let block = Block::Information { sequence, more: !rest.is_empty(), data: data.to_vec() };
        self.in_flight.insert(block).clone()
    }

    fn acknowledge(&mut self) {
        self.session.send_sequence ^= self.in_flight.take().is_some();
        self.retries = 0;
    }

    fn take_piece(&mut self, data: &[u8], more: bool) -> Result<Step<Block>, Fault> {
        self.acknowledge();
        self.session.receive_sequence ^= true;
        self.response.extend(data);
        self.stalls += usize::from(data.is_empty());
        if self.response.len() > LONGEST_RESPONSE || self.stalls > MOST_STALLS {
            return Err(Fault::Endless);
        }
        if more {
            return Ok(Step::Send(self.ready(None)));
        }
        self.session.out_of_step = false;
        Ok(Step::Done(std::mem::take(&mut self.response)))
    }

    fn grant(&mut self, control: Control) -> Result<Block, Fault> {
        match control {
            Control::FieldSize(size) => self.session.card_size = size,
            Control::Abort => self.aborted = true,
            Control::MoreTime(_) | Control::Resynchronise => {}
        }
        self.retries = 0;
        self.stalls += 1;
        if self.stalls > MOST_STALLS { Err(Fault::Endless) } else { Ok(Block::Response(control)) }
    }

    fn ready(&self, complaint: Option<Complaint>) -> Block {
        Block::Ready { sequence: self.session.receive_sequence, complaint }
    }

    fn retry(&mut self, block: Block) -> Result<Block, Fault> {
        self.retries += 1;
        if self.retries > MOST_RETRIES { Err(Fault::Unintelligible) } else { Ok(block) }
    }
}
