//! The card's side of T=1.

use std::collections::VecDeque;

use super::Run;
use crate::wire::atr::Checksum;
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::contact::{Block, Complaint, Control, DEFAULT_FIELD_SIZE};

/// What the card asks for after a chained command, as one with that much to write would.
const MORE_TIME: Control = Control::MoreTime(2);

pub struct Card {
    checksum: Checksum,
    card_size: u8,
    reader_size: u8,
    send_sequence: bool,
    receive_sequence: bool,
    command: Vec<u8>,
    unsent: VecDeque<u8>,
    /// The I-block or S request that the reader may yet ask for again.
    last: Option<Block>,
}

impl Card {
    pub fn new(checksum: Checksum, card_size: u8) -> Self {
        Self {
            checksum,
            card_size,
            reader_size: DEFAULT_FIELD_SIZE,
            send_sequence: false,
            receive_sequence: false,
            command: Vec::new(),
            unsent: VecDeque::new(),
            last: None,
        }
    }

    pub fn answer(&mut self, bytes: &[u8], run: Run<'_>) -> Option<Vec<u8>> {
        let awaits_time = self.last == Some(Block::Request(MORE_TIME));
        let block = match Block::parse(bytes, self.checksum) {
            Ok(Block::Request(Control::Resynchronise)) => {
                *self = Self::new(self.checksum, self.card_size);
                Block::Response(Control::Resynchronise)
            }
            Ok(Block::Response(MORE_TIME)) if awaits_time => self.next_piece(),
            _ if awaits_time => Block::Request(MORE_TIME),
            Ok(Block::Request(control @ Control::FieldSize(size))) => {
                self.reader_size = size;
                Block::Response(control)
            }
            Ok(Block::Request(Control::Abort)) => {
                self.command.clear();
                self.unsent.clear();
                Block::Response(Control::Abort)
            }
            Ok(Block::Information { sequence, more, data }) if self.takes(sequence, &data) => {
                self.take_piece(&data, more, run)?
            }
            Ok(Block::Ready { sequence, .. }) => match &self.last {
                Some(last) if sequence != self.send_sequence => last.clone(),
                Some(_) if !self.unsent.is_empty() => self.next_piece(),
                _ => self.ready(None),
            },
            Ok(_) => self.ready(Some(Complaint::Other)),
            Err(complaint) => self.ready(Some(complaint)),
        };
        Some(block.encode(self.checksum))
    }

    fn takes(&self, sequence: bool, data: &[u8]) -> bool {
        sequence == self.receive_sequence
            && self.unsent.is_empty()
            && data.len() <= self.card_size.into()
            && self.command.len() + data.len() <= MAX_PAYLOAD_LEN
    }

    fn take_piece(&mut self, data: &[u8], more: bool, run: Run<'_>) -> Option<Block> {
        let chained = !self.command.is_empty();
        self.receive_sequence ^= true;
        self.last = None;
        self.command.extend(data);
        if more {
            return Some(self.ready(None));
        }
        self.unsent = run(&std::mem::take(&mut self.command))?.into();
        Some(if chained {
            self.last.insert(Block::Request(MORE_TIME)).clone()
        } else {
            self.next_piece()
        })
    }

    fn next_piece(&mut self) -> Block {
        let data = self.unsent.drain(..self.unsent.len().min(self.reader_size.into())).collect();
        let block = Block::Information {
            sequence: self.send_sequence,
            more: !self.unsent.is_empty(),
            data,
        };
        self.send_sequence ^= true;
        self.last.insert(block).clone()
    }

    fn ready(&self, complaint: Option<Complaint>) -> Block {
        Block::Ready { sequence: self.receive_sequence, complaint }
    }
}
