//! Finding out which keys an NTAG 424 DNA has, with as few wrong tries as its hints allow.

use super::super::session::{CardKey, is_wrong_key};
use super::{MASTER_KEY, MESSAGE_FILE, Ntag424, SOLD_MESSAGE};
use crate::error::{Result, refused};
use crate::tag::key_file::KeyFile;
use crate::wire::secure::{Scheme, SecretKey};
use crate::wire::tag::desfire::Cipher;

/// One key, as the tag has proved to have it and as it is to be.
pub struct Slot {
    pub now: CardKey,
    pub version: u8,
    pub wanted: SecretKey,
}

/// What a tag shows without a key. It orders the guesses, and proves nothing.
struct Hints {
    versions: Vec<u8>,
    /// Version 0 more likely marks the factory's key than one that another program left there.
    zero_is_factory: bool,
    /// It signs its taps, and its versions vary as those of a finished set-up do.
    has_no_factory_key: bool,
}

impl Hints {
    /// The keys to try, likeliest first.
    fn guesses(&self, number: u8, present: &SecretKey, wanted: &SecretKey) -> Vec<SecretKey> {
        let (version, factory) =
            (self.versions[usize::from(number)], SecretKey::factory(Cipher::Aes));
        let is_marked = |key: &SecretKey| version != 0 && key.version(Cipher::Aes) == version;
        let ranked = [
            is_marked(wanted).then_some(wanted),
            (version == 0 && self.zero_is_factory).then_some(&factory),
            Some(present),
            (number != MASTER_KEY || !self.has_no_factory_key).then_some(&factory),
        ];
        let mut guesses = Vec::new();
        for key in ranked.into_iter().flatten() {
            if !guesses.contains(key) {
                guesses.push(key.clone());
            }
        }
        guesses
    }
}

impl Ntag424<'_> {
    /// Proves all five keys, and changes nothing. Each is that of `present`, the factory's, or that
    /// of `wanted` where an earlier call got so far.
    pub(super) fn prove_slots(&mut self, present: &KeyFile, wanted: &KeyFile) -> Result<Vec<Slot>> {
        let (present, wanted) = (present.ntag424_keys()?, wanted.ntag424_keys()?);
        let mut hints = self.hints(&present)?;
        let mut slots = Vec::new();
        for ((number, present), wanted) in (0..).zip(&present).zip(wanted) {
            let now = self.prove_one_of(number, hints.guesses(number, present, &wanted))?;
            let version = hints.versions[usize::from(number)];
            if version == 0 && !present.is_factory() {
                hints.zero_is_factory = now.key.is_factory();
            }
            slots.push(Slot { now, version, wanted });
        }
        Ok(slots)
    }

    /// Opens a session of one key, which is that of `keys` or the factory's.
    pub(super) fn prove_slot(&mut self, number: u8, keys: &KeyFile) -> Result<()> {
        let keys = keys.ntag424_keys()?;
        let key = &keys[usize::from(number)];
        let guesses = self.hints(&keys)?.guesses(number, key, key);
        self.prove_one_of(number, guesses).map(drop)
    }

    fn hints(&mut self, present: &[SecretKey]) -> Result<Hints> {
        let (versions, message) = (self.versions()?, self.0.file_settings(MESSAGE_FILE)?);
        let is_as_sold = (message.access(), message.mirrors) == (SOLD_MESSAGE, None);
        let has_our_versions = (present.iter().zip(&versions))
            .any(|(key, &version)| version != 0 && key.version(Cipher::Aes) == version);
        let has_no_factory_key = message.mirrors.is_some()
            && !versions.contains(&0)
            && versions.iter().any(|&version| version != versions[0]);
        Ok(Hints { versions, zero_is_factory: is_as_sold || has_our_versions, has_no_factory_key })
    }

    fn prove_one_of(&mut self, number: u8, guesses: Vec<SecretKey>) -> Result<CardKey> {
        let is_factory: Vec<_> = guesses.iter().map(SecretKey::is_factory).collect();
        for key in guesses {
            let key = CardKey { number, key, scheme: Scheme::Ev2 };
            match self.0.handshake(key.clone()) {
                Err(error) if is_wrong_key(&error) => {}
                outcome => return outcome.map(|()| key),
            }
        }
        let tried = match (is_factory.contains(&true), is_factory.contains(&false)) {
            (true, true) => "neither the factory's nor the key file's",
            (true, false) => "not the factory's",
            (false, _) => "not the key file's",
        };
        Err(refused(format!(
            "the tag has keys of its own, and its key {number} is {tried}; give the keys that it \
             was set up with, and do not guess, as it limits the attempts"
        )))
    }
}
