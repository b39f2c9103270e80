//! The session of DESFire EV2 and later, DESFire Light and NTAG 424 DNA, which counts its commands.

use super::cipher::{BlockCipher, Bytes, crc32, join, odd_bytes};
use super::message::{KeyChange, Message, Protection, before_mac};
use crate::wire::tag::desfire::{FileMode, codes};

const MAC_LEN: usize = 8;
const BLOCK_LEN: usize = 16;
/// The prefixes from which a session derives its values. The first gives the enciphering key and a
/// command's IV, and the second the MAC key and a reply's IV.
pub const LABELS: [[u8; 2]; 2] = [[0xA5, 0x5A], [0x5A, 0xA5]];

/// What lasts from a first authentication through the later ones.
#[derive(Debug, Clone, Copy)]
pub struct Transaction {
    pub id: [u8; 4],
    pub counter: u16,
}

pub struct Ev2 {
    pub cipher: BlockCipher,
    pub mac: BlockCipher,
    pub transaction: Transaction,
}

impl Ev2 {
    pub fn protect(&mut self, message: &Message) -> Bytes {
        let (header, data) = message.header_and_data();
        self.seal(message.code, header, data, mode(message.protection))
    }

    pub fn change_key(&mut self, change: &KeyChange) -> Bytes {
        let data = join(&[&change.data(), &change.check(crc32)]);
        self.seal(codes::CHANGE_KEY, &[change.slot], &data, FileMode::Full)
    }

    fn seal(&mut self, code: u8, header: &[u8], data: &[u8], mode: FileMode) -> Bytes {
        let mut body = join(&[header, data]);
        if mode == FileMode::Full && !data.is_empty() {
            let padded = join(&[data, &[0x80]]);
            body = join(&[header, &self.cipher.encrypt(&mut self.iv(LABELS[0]), &padded)]);
        }
        if mode != FileMode::Plain {
            body = join(&[&body, &self.mac(code, &body)]);
        }
        self.transaction.counter = self.transaction.counter.saturating_add(1);
        body
    }

    pub fn open(&self, protection: Protection, status: u8, reply: &[u8]) -> Option<Bytes> {
        let checked = || before_mac::<MAC_LEN>(reply, |data| self.mac(status, data));
        match mode(protection) {
            FileMode::Plain => Some(join(&[reply])),
            FileMode::Mac => checked(),
            FileMode::Full => self.decipher(&checked()?),
        }
    }

    fn decipher(&self, data: &[u8]) -> Option<Bytes> {
        if data.is_empty() {
            return Some(Bytes::default());
        }
        let clear = self.cipher.decrypt(&mut self.iv(LABELS[1]), data);
        let end = clear.iter().rposition(|&byte| byte != 0)?;
        let is_padded =
            clear.len() == data.len() && clear[end] == 0x80 && clear.len() - end <= BLOCK_LEN;
        is_padded.then(|| join(&[&clear[..end]]))
    }

    fn iv(&self, label: [u8; 2]) -> Bytes {
        let Transaction { id, counter } = self.transaction;
        self.cipher
            .encrypt(&mut self.cipher.zero_iv(), &join(&[&label, &id, &counter.to_le_bytes()]))
    }

    /// `first` is a command's code or a reply's status.
    fn mac(&self, first: u8, body: &[u8]) -> Bytes {
        let Transaction { id, counter } = self.transaction;
        odd_bytes(&self.mac.cmac(&join(&[&[first], &counter.to_le_bytes(), &id, body]))).into()
    }
}

fn mode(protection: Protection) -> FileMode {
    match protection {
        Protection::Usual => FileMode::Mac,
        Protection::Command(mode) | Protection::Reply(mode) => mode,
    }
}
