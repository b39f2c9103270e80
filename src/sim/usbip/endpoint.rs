//! An IN endpoint: the host's transfers wait in it until the reader has something to say.

use std::collections::VecDeque;

use crate::wire::usbip::{self, Status, Submit};

pub struct InQueue {
    packet_size: usize,
    pending: VecDeque<Submit>,
    /// What the reader has sent and the host has not taken.
    ready: Option<Result<Vec<u8>, Status>>,
    pub flushes: u64,
}

impl InQueue {
    /// No driver keeps nearly so many transfers waiting on one endpoint.
    const MAX_PENDING: usize = 256;

    pub fn new(packet_size: usize) -> Self {
        Self { packet_size, pending: VecDeque::new(), ready: None, flushes: 0 }
    }

    pub fn has_room(&self) -> bool {
        self.ready.is_none()
    }

    pub fn flush(&mut self) {
        self.ready = None;
        self.flushes += 1;
    }

    /// Gives the USB/IP replies that are now due.
    pub fn submit(&mut self, transfer: Submit) -> Vec<u8> {
        if self.pending.len() == Self::MAX_PENDING {
            return usbip::in_reply(transfer.sequence, Status::NoResponse, &[]);
        }
        self.pending.push_back(transfer);
        self.complete()
    }

    /// Gives the USB/IP replies that are now due.
    pub fn fill(&mut self, outcome: Result<Vec<u8>, Status>) -> Vec<u8> {
        self.ready = Some(outcome);
        self.complete()
    }

    /// Says whether the transfer was still waiting here.
    pub fn unlink(&mut self, sequence: u32) -> bool {
        let place = self.pending.iter().position(|transfer| transfer.sequence == sequence);
        place.and_then(|place| self.pending.remove(place)).is_some()
    }

    fn complete(&mut self) -> Vec<u8> {
        let mut replies = Vec::new();
        while let Some(outcome) = self.ready.take_if(|_| !self.pending.is_empty())
            && let Some(Submit { sequence, length, .. }) = self.pending.pop_front()
        {
            replies.extend(match outcome.and_then(|data| self.fit(data, length)) {
                Ok(data) => usbip::in_reply(sequence, Status::Done, &data),
                Err(status) => usbip::in_reply(sequence, status, &[]),
            });
        }
        replies
    }

    /// Data travels in whole packets. A buffer that fills at a packet's end leaves the rest, be it
    /// only the zero-length packet, for the next transfer; one that fills elsewhere overflows.
    fn fit(&mut self, mut data: Vec<u8>, room: usize) -> Result<Vec<u8>, Status> {
        if data.len() >= room && room > 0 && room.is_multiple_of(self.packet_size) {
            self.ready = Some(Ok(data.split_off(room)));
        }
        if data.len() > room { Err(Status::Overflow) } else { Ok(data) }
    }
}
