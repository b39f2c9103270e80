//! What one interface holds for the host: bulk transfers, notices, and the rest of a chain.

use std::collections::VecDeque;
use std::time::Instant;

use crate::wait;
use crate::wire::ccid::{Chain, Descriptor, MAX_PAYLOAD_LEN, Notice, SlotChange};

const PACKET_SIZE: usize = 64;
/// Firmware keeps next to nothing for a host that does not listen.
const NOTICES_KEPT: usize = 4;

/// When something reaches the host; `None` is at once.
pub type Due = Option<Instant>;

fn has_come(due: Due) -> bool {
    due.is_none_or(|due| due <= wait::now())
}

pub struct Pipes {
    pub descriptor: Descriptor,
    /// Each with whether a zero-length packet ends it.
    transfers: VecDeque<(Vec<u8>, bool, Due)>,
    notices: VecDeque<(Vec<SlotChange>, Due)>,
    /// The pieces of a chained command so far.
    command: Option<Vec<u8>>,
    /// The pieces of a chained response that the host has yet to ask for.
    response: VecDeque<Vec<u8>>,
}

/// What an XfrBlock amounts to, given those before it.
pub enum Piece {
    Command(Vec<u8>),
    /// The chain goes on with this reply, and the card is not involved.
    Reply(Chain, Vec<u8>),
    OutOfOrder,
}

impl Pipes {
    pub fn new(descriptor: Descriptor) -> Self {
        let (transfers, notices, response) = Default::default();
        Self { descriptor, transfers, notices, command: None, response }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.descriptor);
    }

    pub fn unread_transfers(&self) -> usize {
        self.transfers.len()
    }

    pub fn push_reply(&mut self, reply: Vec<u8>, split: bool, due: Due) {
        let fills_last_packet = reply.len().is_multiple_of(PACKET_SIZE);
        if !split {
            return self.transfers.push_back((reply, fills_last_packet, due));
        }
        let packets = reply.chunks(PACKET_SIZE).chain(fills_last_packet.then_some(&[][..]));
        self.transfers.extend(packets.map(|packet| (packet.to_vec(), false, due)));
    }

    pub fn take_transfer(&mut self, buffer: &mut [u8]) -> Option<usize> {
        let (mut transfer, ends_empty, due) = self.transfers.pop_front_if(|it| has_come(it.2))?;
        let rest = transfer.split_off(transfer.len().min(buffer.len()));
        buffer[..transfer.len()].copy_from_slice(&transfer);
        // A full buffer ends the transfer before the zero-length packet, which then comes alone.
        if !rest.is_empty() || (ends_empty && transfer.len() == buffer.len()) {
            self.transfers.push_front((rest, ends_empty, due));
        }
        Some(transfer.len())
    }

    pub fn push_notice(&mut self, slots: Vec<SlotChange>, due: Due) {
        self.notices.push_back((slots, due));
        if self.notices.len() > NOTICES_KEPT
            && let Some((oldest, _)) = self.notices.pop_front()
        {
            for (next, lost) in self.notices[0].0.iter_mut().zip(oldest) {
                next.changed |= lost.changed;
            }
        }
    }

    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub fn take_notice(&mut self) -> Option<Vec<u8>> {
        let (slots, _) = self.notices.pop_front_if(|it| has_come(it.1))?;
        Some(Notice::SlotChange(slots).encode())
    }

    pub fn next_transfer(&self) -> Due {
        self.transfers.front()?.2
    }

    pub fn next_notice(&self) -> Due {
        self.notices.front()?.1
    }

    pub fn end_chains(&mut self) {
        self.command = None;
        self.response.clear();
    }

    pub fn join(&mut self, chain: Chain, data: Vec<u8>) -> Piece {
        if chain == Chain::Continue {
            return match self.response.pop_front() {
                Some(piece) if self.response.is_empty() => Piece::Reply(Chain::Last, piece),
                Some(piece) => Piece::Reply(Chain::Middle, piece),
                None => Piece::OutOfOrder,
            };
        }
        self.response.clear();
        let command = match (chain, self.command.take()) {
            (Chain::Whole | Chain::First, _) => data,
            (_, Some(start)) if start.len() + data.len() <= MAX_PAYLOAD_LEN => {
                [start, data].concat()
            }
            _ => return Piece::OutOfOrder,
        };
        if matches!(chain, Chain::Whole | Chain::Last) {
            return Piece::Command(command);
        }
        self.command = Some(command);
        Piece::Reply(Chain::Continue, Vec::new())
    }

    /// Gives the first piece of a response and keeps the others.
    pub fn split(&mut self, response: &[u8]) -> (Chain, Vec<u8>) {
        let pieces = response.chunks(self.descriptor.max_payload_len());
        self.response = pieces.map(<[u8]>::to_vec).collect();
        let chain = Chain::of_piece(0, self.response.len());
        (chain, self.response.pop_front().unwrap_or_default())
    }
}
