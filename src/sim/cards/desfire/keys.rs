//! Proving and changing keys, and counting the failures.

use super::super::cipher::CHALLENGE;
use super::super::store::Store;
use super::channel::{Expected, Messaging, Status};
use super::chip::{Desfire, Unfinished, is_configured, require};
use super::handshake::Challenge;
use super::pending::Pending;
use crate::dump::{CardImage, StoredKey};
use crate::wire::secure::cipher::{Bytes, join, xor};
use crate::wire::tag::desfire::codes::{self, option, status};
use crate::wire::tag::desfire::{
    ApplicationKeys, CARD_LEVEL, Cipher, FileMode, Generation, KeyChanger,
};

/// The challenge of the ACR122T manual's native example; its wrapped one has [`CHALLENGE`].
const NATIVE_CHALLENGE: [u8; 8] = [0x25, 0x9C, 0x65, 0x0C, 0x87, 0x65, 0x1D, 0xD7];
/// After this many failures in a row, each further one makes the chip wait longer.
const FAILURES_WITHOUT_DELAY: u32 = 50;
const LONGEST_DELAY: u32 = 255;

/// The failures that block a key, and how many a success refunds.
fn failure_rules(image: &CardImage) -> (u32, u32) {
    match image.chip_state.configuration.get(&option::FAILURE_LIMIT).map(Vec::as_slice) {
        Some(&[is_on, a, b, c, d]) if is_on & 1 == 1 => {
            (u16::from_le_bytes([a, b]).into(), u16::from_le_bytes([c, d]).into())
        }
        Some(_) => (u32::MAX, 0),
        None => (1000, 10),
    }
}

impl Desfire {
    /// The key's bytes at their full length, and what else is kept about it.
    fn key(&self, image: &CardImage, number: u8) -> Result<(Bytes, StoredKey), Status> {
        let keys = self.keys(image);
        require(number < keys.count, status::NO_SUCH_KEY)?;
        let stored = image.chip_state.keys.get(&(self.application_id(image), number));
        let stored = stored.cloned().unwrap_or_default();
        let padded = join(&[stored.bytes.zero_filled(), &[0; 24]]);
        Ok((join(&[&padded[..keys.cipher.key_len()]]), stored))
    }

    /// Counting is no write that a test can interrupt.
    fn count(&self, image: &mut CardImage, number: u8, change: impl FnOnce(&mut StoredKey)) {
        let slot = (self.application_id(image), number);
        let mut key = image.chip_state.keys.remove(&slot).unwrap_or_default();
        change(&mut key);
        image.chip_state.keys.extend((key != StoredKey::default()).then_some((slot, key)));
    }

    pub(super) fn key_version(&self, image: &CardImage, number: u8) -> Result<u8, Status> {
        let (bytes, stored) = self.key(image, number)?;
        Ok(match self.keys(image).cipher {
            Cipher::Aes => stored.version,
            _ => (0..8).map(|at| (bytes[at] & 1) << (7 - at)).sum(),
        })
    }

    pub(super) fn challenge(
        &mut self,
        image: &CardImage,
        code: u8,
        data: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let (number, capabilities) = match (code, data) {
            (codes::AUTHENTICATE_FIRST, [key, len, rest @ ..])
                if rest.len() == usize::from(*len) =>
            {
                (*key, rest)
            }
            (codes::AUTHENTICATE_FIRST, _) => return Err(status::LENGTH_ERROR),
            (_, [key]) => (*key, &[][..]),
            _ => return Err(status::LENGTH_ERROR),
        };
        let ((key, stored), cipher) = (self.key(image, number)?, self.keys(image).cipher);
        let fits = match code {
            codes::AUTHENTICATE_LEGACY => cipher == Cipher::Des,
            codes::AUTHENTICATE_ISO => cipher != Cipher::Aes,
            _ => cipher == Cipher::Aes,
        };
        require(fits, status::AUTHENTICATION_ERROR)?;
        let is_lrp = is_configured(image, option::CAPABILITIES, 4, option::LRP);
        require(!is_lrp && stored.failures < failure_rules(image).0, status::PERMISSION_DENIED)?;
        if self.delays_served < stored.delays {
            self.delays_served += 1;
            return Err(status::AUTHENTICATION_DELAY);
        }
        let follows_manual = code == codes::AUTHENTICATE_LEGACY && self.dice.loaded.is_empty();
        let mut challenge = Challenge::new(code, number, cipher, &key, &mut self.dice);
        if follows_manual {
            challenge.sent =
                if self.is_native == Some(true) { NATIVE_CHALLENGE } else { CHALLENGE }.into();
        }
        challenge.capabilities.iter_mut().zip(capabilities).for_each(|(to, from)| *to = *from);
        match (code, self.channel.take().map(|channel| channel.messaging)) {
            (codes::AUTHENTICATE_AGAIN, Some(Messaging::Ev2 { transaction, counter, .. })) => {
                challenge.transaction = (transaction, counter);
            }
            (codes::AUTHENTICATE_AGAIN, _) => return Err(status::PERMISSION_DENIED),
            _ => {
                challenge.transaction.0.copy_from_slice(&self.dice.throw(4));
                self.pending = Pending::default();
            }
        }
        let sent = challenge.sent.clone();
        self.unfinished = Some(Unfinished::Authentication(challenge));
        Ok(sent)
    }

    pub(super) fn check_answer(
        &mut self,
        image: &mut CardImage,
        challenge: Challenge,
        answer: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let (number, (_, refund)) = (challenge.key_number, failure_rules(image));
        let outcome = challenge.check(answer);
        self.delays_served = 0;
        // No counter is known of the other chips.
        if self.generation.is_fixed() {
            self.count(image, number, |key| match outcome {
                Ok(_) => {
                    key.failures = key.failures.saturating_sub(refund);
                    (key.failures_in_a_row, key.delays) = (0, 0);
                }
                Err(_) => {
                    key.failures = key.failures.saturating_add(1);
                    key.failures_in_a_row = key.failures_in_a_row.saturating_add(1);
                    key.delays = key
                        .failures_in_a_row
                        .saturating_sub(FAILURES_WITHOUT_DELAY - 1)
                        .min(LONGEST_DELAY);
                }
            });
        }
        let (proof, channel) = outcome?;
        self.channel = Some(channel);
        Ok(proof)
    }

    /// Gives the reply, which is bare if the session ends with its own key.
    pub(super) fn change_key(&mut self, store: &mut Store, sent: &[u8]) -> Result<Vec<u8>, Status> {
        let (id, keys) = (self.application_id(&store.image), self.keys(&store.image));
        let slot = *sent.first().ok_or(status::LENGTH_ERROR)?;
        let (number, cipher) = match id == CARD_LEVEL && self.generation != Generation::Original {
            true => (slot & 0x3F, Cipher::from_bits(slot).ok_or(status::PARAMETER_ERROR)?),
            false => (slot, keys.cipher),
        };
        let (old, _) = self.key(&store.image, number)?;
        let changer = match keys.settings.changer {
            _ if number == 0 => keys.settings.master_key_may_change.then_some(0),
            KeyChanger::Key(changer) => Some(if changer == number { 0 } else { changer }),
            KeyChanger::Itself => Some(number),
            KeyChanger::Nobody => None,
        };
        let changer = changer.ok_or(status::PERMISSION_DENIED)?;
        let channel = self.channel.as_mut().filter(|channel| channel.key == changer);
        let channel = channel.ok_or(status::AUTHENTICATION_ERROR)?;

        let (is_own, key_len) = (changer == number, cipher.key_len());
        let data_len = key_len + usize::from(cipher == Cipher::Aes);
        let expected = Expected { data_len, has_second_crc: !is_own };
        let clear = channel.receive(codes::CHANGE_KEY, sent, FileMode::Full, expected)?;
        let (data, crc) = clear[1..].split_at_checked(data_len).ok_or(status::LENGTH_ERROR)?;
        let new = xor(&data[..key_len], if is_own { &[0; 24] } else { &old });
        require(is_own == crc.is_empty(), status::LENGTH_ERROR)?;
        require(is_own || crc == channel.crc(&new), status::INTEGRITY_ERROR)?;

        let version = data.get(key_len).copied().unwrap_or(0);
        store.commit(|image| {
            let bytes = if new.iter().all(|&byte| byte == 0) { &[][..] } else { &new };
            self.count(image, number, |key| {
                *key = StoredKey { bytes: bytes.into(), version, ..StoredKey::default() }
            });
            if id == CARD_LEVEL {
                image.chip_state.card_key_settings =
                    Some(ApplicationKeys { cipher, ..keys }.encode());
            }
        });
        self.channel.take_if(|_| is_own);
        Ok(self.channel.as_mut().map_or_else(Vec::new, |channel| {
            let mode = if channel.is_ev2() { FileMode::Mac } else { FileMode::Plain };
            channel.send(status::DONE, &[], mode, false)
        }))
    }
}
