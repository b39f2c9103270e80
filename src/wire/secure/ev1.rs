//! The session after an ISO or AES handshake, in which one IV runs through every message.

use super::cipher::{BlockCipher, Bytes, crc32, join};
use super::message::{KeyChange, Message, Protection, before_crc, before_mac};
use crate::wire::tag::desfire::{FileMode, codes};

const MAC_LEN: usize = 8;

pub struct Ev1 {
    cipher: BlockCipher,
    iv: Bytes,
}

impl Ev1 {
    pub fn new(cipher: BlockCipher) -> Self {
        Self { iv: cipher.zero_iv(), cipher }
    }

    pub fn protect(&mut self, message: &Message) -> Bytes {
        let (header, data) = message.header_and_data();
        let whole = join(&[&[message.code], header, data]);
        if message.protection == Protection::Command(FileMode::Full) {
            let clear = join(&[data, &crc32(&whole), message.end_mark()]);
            return join(&[header, &self.cipher.encrypt(&mut self.iv, &clear)]);
        }
        // A MAC that is not sent moves the IV all the same.
        self.cipher.running_cmac(&mut self.iv, &whole);
        let is_sent = message.protection == Protection::Command(FileMode::Mac);
        join(&[header, data, &self.iv[..MAC_LEN * usize::from(is_sent)]])
    }

    pub fn change_key(&mut self, change: &KeyChange) -> Bytes {
        let data = change.data();
        let crc = crc32(&join(&[&[codes::CHANGE_KEY, change.slot], &data]));
        let clear = join(&[&data, &crc, &change.check(crc32)]);
        join(&[&[change.slot], &self.cipher.encrypt(&mut self.iv, &clear)])
    }

    pub fn open(
        &mut self,
        protection: Protection,
        len: Option<usize>,
        status: u8,
        reply: &[u8],
    ) -> Option<Bytes> {
        let Self { cipher, iv } = self;
        if protection != Protection::Reply(FileMode::Full) {
            return before_mac::<MAC_LEN>(reply, |data| {
                cipher.running_cmac(iv, &join(&[data, &[status]]));
                iv.clone()
            });
        }
        let clear =
            reply.len().is_multiple_of(cipher.block_len()).then(|| cipher.decrypt(iv, reply))?;
        before_crc(&clear, cipher.block_len(), len, |data| crc32(&join(&[data, &[status]])))
    }
}
