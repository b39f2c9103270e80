//! The three passes in which a reader and a card prove to each other that they have a key.

use nom::bytes::complete::take;
use nom::combinator::cond;
use zeroize::Zeroizing;

use super::cipher::{BlockCipher, Bytes, is_equal, join, rotated, xor};
use super::ev1::Ev1;
use super::ev2::{Ev2, LABELS, Transaction};
use super::key::SecretKey;
use super::legacy::Legacy;
use super::session::SecureSession;
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::{array, whole};
use crate::wire::names::named_enum;
use crate::wire::tag::desfire::{Cipher, codes};

/// The bytes in which an EV2 card and its reader list their capabilities.
const CAPABILITIES_LEN: usize = 12;

named_enum! {
    /// A way to authenticate, and to protect the messages that follow.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Scheme {
        /// That of the first DESFire, for DES and 2K3DES keys.
        Legacy => "legacy",
        /// From EV1 on, for DES, 2K3DES and 3K3DES keys.
        Iso => "ISO",
        /// From EV1 on, for AES keys.
        Aes => "AES",
        /// From EV2 on, for AES keys. DESFire Light and NTAG 424 DNA have no other.
        Ev2 => "EV2",
    }
}

impl Scheme {
    pub(crate) fn takes(self, cipher: Cipher) -> bool {
        match self {
            Self::Legacy => cipher == Cipher::Des,
            Self::Iso => cipher != Cipher::Aes,
            Self::Aes | Self::Ev2 => cipher == Cipher::Aes,
        }
    }
}

/// A handshake that waits for the card's challenge. An Ultralight C uses [`Scheme::Iso`].
pub struct Handshake {
    scheme: Scheme,
    key: SecretKey,
    /// Of the EV2 session that this one carries on.
    transaction: Option<Transaction>,
}

/// A handshake that waits for the card's proof.
pub struct Answered {
    handshake: Handshake,
    cipher: BlockCipher,
    iv: Bytes,
    ours: Bytes,
    theirs: Bytes,
}

impl Handshake {
    /// `key` is as the card stores it. `current` is the session that the card is in, if any.
    pub fn new(scheme: Scheme, key: &SecretKey, current: Option<&SecureSession>) -> Self {
        let usable = current.filter(|session| scheme == Scheme::Ev2 && !session.is_spent());
        Self { scheme, key: key.clone(), transaction: usable.and_then(SecureSession::transaction) }
    }

    /// The code and the parameters of the command that asks for the challenge.
    pub fn request(&self, key_number: u8) -> (u8, Vec<u8>) {
        match (self.scheme, self.transaction) {
            (Scheme::Legacy, _) => (codes::AUTHENTICATE_LEGACY, vec![key_number]),
            (Scheme::Iso, _) => (codes::AUTHENTICATE_ISO, vec![key_number]),
            (Scheme::Aes, _) => (codes::AUTHENTICATE_AES, vec![key_number]),
            // No capabilities follow, which asks for AES and not for LRP.
            (Scheme::Ev2, None) => (codes::AUTHENTICATE_FIRST, vec![key_number, 0]),
            (Scheme::Ev2, Some(_)) => (codes::AUTHENTICATE_AGAIN, vec![key_number]),
        }
    }

    /// Gives the answer to `challenge`. It takes as much of `random` as the card's number is long.
    pub fn answer(self, challenge: &[u8], random: &[u8; 16]) -> Result<(Answered, Bytes)> {
        let key = self.key.as_bytes();
        let (cipher, len) = match self.scheme {
            Scheme::Legacy | Scheme::Iso => {
                (BlockCipher::new(Cipher::Des, key)?, if key.len() == 24 { 16 } else { 8 })
            }
            Scheme::Aes | Scheme::Ev2 => (BlockCipher::new(Cipher::Aes, key)?, 16),
        };
        if challenge.len() != len {
            let problem = format!(
                "the card's challenge has {} bytes, not {len}, so its key is of another type; the key was not tried",
                challenge.len()
            );
            return Err(Error::new(ErrorKind::Malformed, problem));
        }
        let mut iv = cipher.zero_iv();
        let (ours, theirs) = (join(&[&random[..len]]), cipher.decrypt(&mut iv, challenge));
        let both = join(&[&ours, &rotated(&theirs)]);
        let answer = match self.scheme {
            Scheme::Legacy => cipher.legacy_send(&both),
            Scheme::Iso | Scheme::Aes => cipher.encrypt(&mut iv, &both),
            Scheme::Ev2 => cipher.encrypt(&mut cipher.zero_iv(), &both),
        };
        if matches!(self.scheme, Scheme::Legacy | Scheme::Ev2) {
            iv = cipher.zero_iv();
        }
        Ok((Answered { handshake: self, cipher, iv, ours, theirs }, answer))
    }
}

impl Answered {
    /// Checks that the card has the key too.
    pub fn finish(mut self, proof: &[u8]) -> Result<SecureSession> {
        let Handshake { scheme, transaction, .. } = self.handshake;
        let is_first = scheme == Scheme::Ev2 && transaction.is_none();
        let clear = self.cipher.decrypt(&mut self.iv, proof);
        let fields =
            (cond(is_first, array), take(self.ours.len()), cond(is_first, take(CAPABILITIES_LEN)));
        let Some((id, ..)) = whole(fields, &clear).filter(|(_, ours, _)| {
            proof.len() == clear.len() && is_equal(ours, &rotated(&self.ours))
        }) else {
            let problem =
                "the card accepted the key but did not prove that it has it, so it may be a fake";
            return Err(Error::new(ErrorKind::Malformed, problem));
        };
        let keyed = |cipher| BlockCipher::new(cipher, &self.session_key());
        Ok(match (scheme, id.map(|id| Transaction { id, counter: 0 }).or(transaction)) {
            (_, Some(transaction)) => {
                let [cipher, mac] = LABELS.map(|label| BlockCipher::aes(&self.ev2_key(label)));
                SecureSession::Ev2(Ev2 { cipher, mac, transaction })
            }
            (Scheme::Legacy, _) => SecureSession::Legacy(Legacy(keyed(Cipher::Des)?)),
            (Scheme::Iso, _) => SecureSession::Ev1(Ev1::new(keyed(Cipher::Des)?)),
            _ => SecureSession::Ev1(Ev1::new(keyed(Cipher::Aes)?)),
        })
    }

    /// Four bytes of each number in turn.
    pub(super) fn session_key(&self) -> Bytes {
        let key = self.handshake.key.as_bytes();
        let starts: &[usize] = match key.len() {
            _ if self.handshake.scheme == Scheme::Aes => &[0, 12],
            24 => &[0, 6, 12],
            // Equal halves are single DES, and so is the session.
            _ if is_equal(&key[..8], &key[key.len() - 8..]) => &[0],
            _ => &[0, 4],
        };
        let parts =
            starts.iter().flat_map(|&at| [&self.ours[at..at + 4], &self.theirs[at..at + 4]]);
        join(&parts.collect::<Vec<_>>())
    }

    pub(super) fn ev2_key(&self, label: [u8; 2]) -> Zeroizing<[u8; 16]> {
        let (a, b) = (&self.ours, &self.theirs);
        let mixed = xor(&a[2..8], &b[..6]);
        self.cipher.derived_key(&join(&[
            &label,
            &[0x00, 0x01, 0x00, 0x80],
            &a[..2],
            &mixed,
            &b[6..],
            &a[8..],
        ]))
    }
}
