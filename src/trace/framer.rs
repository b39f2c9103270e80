//! Finds the replies in a run of bulk transfers, which may split, join or pad them.

use crate::wire::ccid::{HEADER_LEN, Header, code};

/// Where bSeq stands in a bulk message.
pub const SEQ_OFFSET: usize = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Complete,
    Unfinished,
    /// The bytes are no reply.
    Junk,
}

/// The part that one transfer has in one reply.
#[derive(Debug)]
pub struct Part {
    /// The reply from its first byte, as far as it has come.
    pub reply: Vec<u8>,
    /// How many of those bytes came in earlier transfers.
    pub earlier: usize,
    /// Where the others start in this transfer.
    pub start: usize,
    pub progress: Progress,
}

impl Part {
    /// The place in the transfer of the reply's byte `index`, or the nearest place in this part.
    pub fn place(&self, index: usize) -> usize {
        index.clamp(self.earlier, self.reply.len()) - self.earlier + self.start
    }

    /// Where bSeq is in the transfer, if this part holds it.
    pub fn seq_place(&self) -> Option<usize> {
        let here = (self.earlier..self.reply.len()).contains(&SEQ_OFFSET);
        (here && self.progress != Progress::Junk).then(|| self.place(SEQ_OFFSET))
    }
}

#[derive(Debug, Default)]
pub struct Framer {
    unfinished: Vec<u8>,
    /// A command went out since, so the rest may never come.
    given_up: bool,
}

impl Framer {
    pub fn command_sent(&mut self) {
        self.given_up = true;
    }

    pub fn feed(&mut self, transfer: &[u8]) -> Vec<Part> {
        if !transfer.is_empty() && std::mem::take(&mut self.given_up) && opens_reply(transfer) {
            self.unfinished.clear();
        }
        let mut parts = Vec::new();
        let mut start = 0;
        while start < transfer.len() {
            let mut reply = std::mem::take(&mut self.unfinished);
            let earlier = reply.len();
            reply.extend(&transfer[start..]);
            let progress = match reply_len(&reply) {
                Some(len) if len <= reply.len() => {
                    reply.truncate(len);
                    Progress::Complete
                }
                Some(_) => {
                    self.unfinished.clone_from(&reply);
                    Progress::Unfinished
                }
                None => Progress::Junk,
            };
            let taken = reply.len() - earlier;
            parts.push(Part { reply, earlier, start, progress });
            start += taken;
        }
        parts
    }
}

/// Whether `bytes` start with the whole header of a reply.
pub fn opens_reply(bytes: &[u8]) -> bool {
    bytes.len() >= HEADER_LEN && reply_len(bytes).is_some()
}

/// The least length of the reply that starts with `bytes`; `None` if no reply does.
fn reply_len(bytes: &[u8]) -> Option<usize> {
    match Header::parse(bytes) {
        Ok((_, header)) => header.message_len().filter(|_| header.is_reply()),
        Err(_) => code::is_reply(*bytes.first()?).then_some(HEADER_LEN),
    }
}
