//! The card's side of the five handshakes.

use super::channel::{Channel, Messaging, Status};
use crate::wire::secure::cipher::{BlockCipher, Bytes, join, rotated, xor};
use crate::wire::tag::desfire::Cipher;
use crate::wire::tag::desfire::codes::{self, status};

/// The card's random numbers. They are the same after each activation, so that runs repeat exactly.
#[derive(Debug, Clone, Default)]
pub struct Dice {
    /// They are handed out first.
    pub loaded: Vec<u8>,
    throws: u64,
}

impl Dice {
    /// At most 16 bytes.
    pub fn throw(&mut self, len: usize) -> Bytes {
        if self.loaded.len() >= len {
            return Bytes::new(self.loaded.drain(..len).collect());
        }
        self.throws += 1;
        join(&[&BlockCipher::aes(&[0; 16]).cmac(&self.throws.to_le_bytes())[..len]])
    }
}

fn keyed(kind: Cipher, key: &[u8]) -> BlockCipher {
    BlockCipher::new(kind, key).expect("the card's keys and session keys have their full length")
}

/// AES with a key of the card's image, which leaves out those that are still all zeros.
pub fn stored_aes(key: &[u8]) -> BlockCipher {
    BlockCipher::aes(key.first_chunk().unwrap_or(&[0; 16]))
}

/// A handshake that waits for the reader's answer.
#[derive(Debug, Clone)]
pub struct Challenge {
    code: u8,
    pub key_number: u8,
    cipher: BlockCipher,
    /// Where the session key takes four bytes of each number.
    parts: &'static [usize],
    /// The card's number, enciphered.
    pub sent: Vec<u8>,
    /// The id and the counter that an EV2 session starts with.
    pub transaction: ([u8; 4], u16),
    /// What the reader said that it can do.
    pub capabilities: [u8; 6],
}

impl Challenge {
    pub fn new(code: u8, key_number: u8, kind: Cipher, key: &[u8], dice: &mut Dice) -> Self {
        let (len, parts): (_, &[usize]) = match kind {
            Cipher::Aes => (16, &[0, 12]),
            Cipher::ThreeKeyDes => (16, &[0, 6, 12]),
            Cipher::Des if key.get(..8) == key.get(8..) => (8, &[0]),
            Cipher::Des => (8, &[0, 4]),
        };
        let cipher = keyed(kind, key);
        let sent = cipher.encrypt(&mut cipher.zero_iv(), &dice.throw(len)).to_vec();
        Self {
            code,
            key_number,
            cipher,
            parts,
            sent,
            transaction: ([0; 4], 0),
            capabilities: [0; 6],
        }
    }

    /// The card's proof, and the session.
    pub fn check(self, answer: &[u8]) -> Result<(Vec<u8>, Channel), Status> {
        let Self { code, cipher, sent, transaction: (transaction, counter), .. } = &self;
        if answer.len() != 2 * sent.len() {
            return Err(status::LENGTH_ERROR);
        }
        let mut iv = cipher.zero_iv();
        let ours = cipher.decrypt(&mut iv, sent);
        let is_chained = matches!(*code, codes::AUTHENTICATE_ISO | codes::AUTHENTICATE_AES);
        let both = match *code {
            codes::AUTHENTICATE_LEGACY => cipher.legacy_receive(answer),
            _ if is_chained => cipher.decrypt(&mut iv, answer),
            _ => cipher.decrypt(&mut cipher.zero_iv(), answer),
        };
        let (theirs, returned) = both.split_at(ours.len());
        if returned != *rotated(&ours) {
            return Err(status::AUTHENTICATION_ERROR);
        }
        let proof = match *code {
            codes::AUTHENTICATE_FIRST => {
                join(&[transaction, &rotated(theirs), &[0; 6], &self.capabilities])
            }
            _ => rotated(theirs),
        };
        let proof = cipher.encrypt(&mut if is_chained { iv } else { cipher.zero_iv() }, &proof);

        let pieces = self.parts.iter().flat_map(|&at| [&theirs[at..][..4], &ours[at..][..4]]);
        let key = join(&pieces.collect::<Vec<_>>());
        let derive = |label: [u8; 2]| {
            let mixed = xor(&theirs[2..8], &ours);
            let input = join(&[
                &label,
                b"\x00\x01\x00\x80",
                &theirs[..2],
                &mixed,
                &ours[6..],
                &theirs[8..],
            ]);
            BlockCipher::aes(&cipher.derived_key(&input))
        };
        let running = Messaging::Ev1 { iv: cipher.zero_iv() };
        let (cipher, messaging) = match *code {
            codes::AUTHENTICATE_LEGACY => (keyed(Cipher::Des, &key), Messaging::Legacy),
            codes::AUTHENTICATE_ISO => (keyed(Cipher::Des, &key), running),
            codes::AUTHENTICATE_AES => (keyed(Cipher::Aes, &key), running),
            _ => {
                let (transaction, counter) = (*transaction, *counter);
                (
                    derive([0xA5, 0x5A]),
                    Messaging::Ev2 { mac: derive([0x5A, 0xA5]), transaction, counter },
                )
            }
        };
        Ok((proof.to_vec(), Channel { key: self.key_number, cipher, messaging }))
    }
}
