//! The card's side of a session.

use crate::wire::secure::cipher::{BlockCipher, Bytes, crc16, crc32, join, odd_bytes};
use crate::wire::tag::desfire::FileMode::{self, Full, Mac, Plain};
use crate::wire::tag::desfire::codes::status::{INTEGRITY_ERROR, LENGTH_ERROR};
use crate::wire::tag::desfire::codes::{self, option};

/// A status other than success.
pub type Status = u8;

#[derive(Debug, Clone)]
pub enum Messaging {
    Legacy,
    Ev1 { iv: Bytes },
    Ev2 { mac: BlockCipher, transaction: [u8; 4], counter: u16 },
}

#[derive(Debug, Clone)]
pub struct Channel {
    /// The number of the key that was proved.
    pub key: u8,
    pub cipher: BlockCipher,
    pub messaging: Messaging,
}

/// What the card expects in an enciphered command from before EV2, which does not mark its end.
#[derive(Debug, Clone, Copy)]
pub struct Expected {
    pub data_len: usize,
    /// ChangeKey has a second checksum after the first.
    pub has_second_crc: bool,
}

impl Channel {
    pub fn is_ev2(&self) -> bool {
        matches!(self.messaging, Messaging::Ev2 { .. })
    }

    pub fn is_legacy(&self) -> bool {
        matches!(self.messaging, Messaging::Legacy)
    }

    pub fn crc(&self, bytes: &[u8]) -> Vec<u8> {
        match self.messaging {
            Messaging::Legacy => crc16(bytes).into(),
            _ => crc32(bytes).into(),
        }
    }

    fn mac_len(&self) -> usize {
        if self.is_legacy() { 4 } else { 8 }
    }

    /// What `len` bytes of data grow to.
    pub fn sent_len(&self, mode: FileMode, len: usize) -> usize {
        let blocks = |len: usize| len.next_multiple_of(self.cipher.block_len());
        match mode {
            Plain => len,
            Mac => len + self.mac_len(),
            Full if self.is_ev2() => blocks(len + 1) + self.mac_len(),
            Full => blocks(len + self.crc(&[]).len()),
        }
    }

    /// A command's header and data, checked and deciphered.
    pub fn receive(
        &mut self,
        code: u8,
        sent: &[u8],
        mode: FileMode,
        expected: Expected,
    ) -> Result<Bytes, Status> {
        let has_mac = mode == Mac || mode == Full && self.is_ev2();
        let body_len = sent.len().checked_sub(self.mac_len() * usize::from(has_mac));
        let (body, their_mac) = sent.split_at(body_len.ok_or(LENGTH_ERROR)?);
        let header_len = codes::header_len(code).unwrap_or(body.len());
        let (header, data) = body.split_at_checked(header_len).ok_or(LENGTH_ERROR)?;
        if mode == Full && !data.len().is_multiple_of(self.cipher.block_len()) {
            return Err(LENGTH_ERROR);
        }
        if mode == Full && !self.is_ev2() {
            return self.decipher(code, header, data, expected);
        }
        let our_mac = match self.messaging {
            Messaging::Legacy => self.mac(&[], data),
            _ => self.mac(&[code], body),
        };
        let mut iv = self.ev2_iv([0xA5, 0x5A]);
        if let Messaging::Ev2 { counter, .. } = &mut self.messaging {
            *counter = counter.checked_add(1).ok_or(INTEGRITY_ERROR)?;
        }
        if has_mac && our_mac != their_mac {
            return Err(INTEGRITY_ERROR);
        }
        if mode != Full || data.is_empty() {
            return Ok(join(&[body]));
        }
        let clear = self.cipher.decrypt(&mut iv, data);
        let padding = clear.iter().rev().take(16).position(|&byte| byte != 0);
        match padding.map(|zeros| clear.split_at(clear.len() - zeros - 1)) {
            Some((data, [0x80, ..])) => Ok(join(&[header, data])),
            _ => Err(INTEGRITY_ERROR),
        }
    }

    fn decipher(
        &mut self,
        code: u8,
        header: &[u8],
        sent: &[u8],
        expected: Expected,
    ) -> Result<Bytes, Status> {
        let (clear, before) = match &mut self.messaging {
            Messaging::Ev1 { iv } => (self.cipher.decrypt(iv, sent), join(&[&[code], header])),
            _ => (self.cipher.legacy_receive(sent), Bytes::default()),
        };
        // An ATS starts with its length, and its padding with 80.
        let is_ats = code == codes::CONFIGURE && header == [option::ATS];
        let data_len =
            clear.first().filter(|_| is_ats).map_or(expected.data_len, |&len| len.into());
        let crc_len = self.crc(&[]).len();
        let used = data_len + crc_len * (1 + usize::from(expected.has_second_crc));
        if clear.len() != (used + usize::from(is_ats)).next_multiple_of(self.cipher.block_len()) {
            return Err(LENGTH_ERROR);
        }
        let (data, crcs) = clear[..used].split_at(data_len);
        let mut padding = vec![0x80; usize::from(is_ats)];
        padding.resize(clear.len() - used, 0);
        match crcs[..crc_len] == self.crc(&join(&[&before, data])) && clear[used..] == padding {
            true => Ok(join(&[header, data, &crcs[crc_len..]])),
            false => Err(INTEGRITY_ERROR),
        }
    }

    /// A whole reply. `marks_end` is for a reader that did not say how much it wanted.
    pub fn send(&mut self, status: u8, data: &[u8], mode: FileMode, marks_end: bool) -> Vec<u8> {
        let mark = &[0x80][..usize::from(marks_end)];
        let mut reply_iv = self.ev2_iv([0x5A, 0xA5]);
        let sealed = match (&mut self.messaging, mode) {
            (Messaging::Legacy | Messaging::Ev2 { .. }, Plain) => join(&[data]),
            (Messaging::Legacy, Mac) => join(&[data, &self.mac(&[], data)]),
            (Messaging::Legacy, Full) => {
                self.cipher.encrypt(&mut self.cipher.zero_iv(), &join(&[data, &crc16(data), mark]))
            }
            (Messaging::Ev1 { .. }, Plain | Mac) => join(&[data, &self.mac(data, &[status])]),
            (Messaging::Ev1 { iv }, Full) => {
                self.cipher.encrypt(iv, &join(&[data, &crc32(&join(&[data, &[status]])), mark]))
            }
            (Messaging::Ev2 { .. }, Full) if !data.is_empty() => {
                let sealed = self.cipher.encrypt(&mut reply_iv, &join(&[data, &[0x80]]));
                join(&[&sealed, &self.mac(&[status], &sealed)])
            }
            (Messaging::Ev2 { .. }, Mac | Full) => join(&[data, &self.mac(&[status], data)]),
        };
        sealed.to_vec()
    }

    /// An EV2 session puts its counter and its id between the two parts.
    fn mac(&mut self, first: &[u8], rest: &[u8]) -> Vec<u8> {
        match &mut self.messaging {
            Messaging::Legacy => {
                let mut last = self.cipher.zero_iv();
                self.cipher.encrypt(&mut last, rest);
                last[..4].to_vec()
            }
            Messaging::Ev1 { iv } => {
                self.cipher.running_cmac(iv, &join(&[first, rest]));
                iv[..8].to_vec()
            }
            Messaging::Ev2 { mac, transaction, counter } => {
                odd_bytes(&mac.cmac(&join(&[first, &counter.to_le_bytes(), transaction, rest])))
            }
        }
    }

    fn ev2_iv(&self, label: [u8; 2]) -> Bytes {
        let mut iv = self.cipher.zero_iv();
        if let Messaging::Ev2 { transaction, counter, .. } = &self.messaging {
            self.cipher.encrypt(&mut iv, &join(&[&label, transaction, &counter.to_le_bytes()]));
        }
        iv
    }
}
