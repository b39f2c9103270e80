//! Puts bulk transfers together into messages.

use crate::error::Result;
use crate::wire::ccid::{HEADER_LEN, Header, Message, code};
use crate::wire::codec::malformed_reply;

#[derive(Default)]
pub struct Reassembler {
    bytes: Vec<u8>,
}

impl Reassembler {
    pub fn clear(&mut self) {
        self.bytes.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn push(&mut self, transfer: &[u8]) {
        // Padding that outgrew the read of its reply. No reply starts with a zero.
        if self.bytes.is_empty() && transfer.iter().all(|&byte| byte == 0) {
            return;
        }
        // A whole message cannot be the rest of another: that one was cut short.
        if reply_len(transfer) == Some(transfer.len()) && code::is_reply(transfer[0]) {
            self.bytes.clear();
        }
        self.bytes.extend_from_slice(transfer);
    }

    /// How many data bytes an unfinished reply numbered `seq` has announced, and how many have come.
    pub fn shortfall_of(&self, seq: u8) -> Option<(usize, usize)> {
        let (data, header) = Header::parse(&self.bytes).ok()?;
        (header.seq == seq).then_some((header.length as usize, data.len()))
    }

    /// The next whole message. Bytes that cannot be one are dropped, and shown in the error.
    pub fn pop(&mut self, command: &'static str) -> Result<Option<Message>> {
        if self.bytes.len() < HEADER_LEN {
            return Ok(None);
        }
        let Some(len) = reply_len(&self.bytes) else {
            return self.reject(command);
        };
        let Some((message, surplus)) = self.bytes.split_at_checked(len) else {
            return Ok(None);
        };
        // Some ACS readers pad with zeros. A single zero is rather the end of `90 00`, cut off by a
        // wrong length; so is anything else that does not start another reply.
        let padding = surplus.len() != 1 && surplus.iter().all(|&byte| byte == 0);
        let another = reply_len(surplus).is_some();
        // QEMU's reader sends its parameters with a length of zero. No answer to a user is cut there.
        let holds_answer = [code::DATA_BLOCK, code::ESCAPE_REPLY].contains(&message[0]);
        if holds_answer && !padding && !another {
            return self.reject(command);
        }
        let message = Message::parse(message)?;
        self.bytes.drain(..if another { len } else { self.bytes.len() });
        Ok(Some(message))
    }

    fn reject(&mut self, command: &'static str) -> Result<Option<Message>> {
        // Only the header: the data may hold a key.
        let error = malformed_reply(command, &self.bytes[..HEADER_LEN]);
        self.clear();
        Err(error)
    }
}

/// The length of the reply that `bytes` start, if they do start one.
fn reply_len(bytes: &[u8]) -> Option<usize> {
    let (_, header) = Header::parse(bytes).ok()?;
    header.message_len().filter(|_| header.is_reply())
}
