//! Changing a key, in a way that can be run again wherever it was cut off.

use super::session::{CardKey, is_wrong_key};
use super::{Desfire, status_of};
use crate::error::{Error, Remedy, Result};
use crate::tag::credential::Credential;
use crate::tag::problem::{Problem, unless_refused};
use crate::wire::range::invalid;
use crate::wire::secure::{KeyChange, SecretKey};
use crate::wire::tag::desfire::codes::{CHANGE_KEY, status};
use crate::wire::tag::desfire::{CARD_LEVEL, Cipher, FileMode, Generation, Request};

/// The key that is to replace one on a card.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewKey {
    /// Which of the application's keys it replaces.
    pub number: u8,
    /// The new key.
    pub key: SecretKey,
    /// The present one, where another key makes the change. The default is the factory's.
    pub old: Option<SecretKey>,
    /// A new type, which only the card's master key can be given.
    pub cipher: Option<Cipher>,
    /// The version that the card will tell for it. By default an AES key gets a check value, and
    /// a DES key keeps the one in the low bits of its first 8 bytes.
    pub version: Option<u8>,
}

impl NewKey {
    /// Of the present type, in place of the factory's key or of the one that makes the change.
    pub fn new(key: SecretKey, number: u8) -> Self {
        Self { number, key, old: None, cipher: None, version: None }
    }
}

impl Desfire<'_> {
    /// Changes a key of the selected application, and proves the new one. `changer` is the key
    /// that may do so. The result is false if the card had the new key already, and its version
    /// if one was named.
    ///
    /// A call that was cut off can be made again. The old and the new key are each tried at most
    /// once, and the key's version only says which to try first. A card that leaves after it has
    /// confirmed the change gives a [warning](crate::Card::take_warnings) in place of the proof.
    /// What only a lost key opens is lost with it.
    pub fn change_key_permanently(&mut self, changer: &Credential, new: &NewKey) -> Result<bool> {
        let present = self.cipher(changer)?;
        let may_retype = self.state.application == Some(CARD_LEVEL)
            && self.generation()? != Generation::Original;
        let cipher = new.cipher.or(new.key.only_cipher()).unwrap_or(present);
        if cipher != present && !may_retype {
            return Err(invalid(format!(
                "the keys here are {present}, and only a card's master key can change its type"
            )));
        }
        let scheme = changer.scheme.filter(|scheme| scheme.takes(cipher));
        let wanted =
            Credential { key: new.key.clone(), number: new.number, scheme, ..changer.clone() };
        let mut wanted = self.card_key(&wanted, cipher)?;
        let version = new.version.unwrap_or_else(|| wanted.key.version(cipher));
        wanted.key = wanted.key.with_version(cipher, version);
        let (is_own, factory) = (new.number == changer.number, SecretKey::factory(present));
        let old = if is_own { &changer.key } else { new.old.as_ref().unwrap_or(&factory) };
        let (old, changer) = (changer.for_card(old, present), self.card_key(changer, present));

        let shown =
            unless_refused(self.exchange(&Request::KeyVersion(new.number), FileMode::Plain, None))?;
        let shown = shown.and_then(|bytes| bytes.first().copied());
        // The card mixes the old key in as it stores it, with the version in a DES key's bits.
        let as_stored = |key: &SecretKey, cipher| match shown {
            Some(shown) => key.with_version(cipher, shown),
            None => key.clone(),
        };
        // Version 0 tells nothing, since other programs leave every key at it.
        let looks_new = shown == Some(version)
            && version != 0
            && !old.as_ref().is_ok_and(|old| old.version(present) == version);
        let tries_new_first = looks_new || may_retype && cipher == present && old.is_err();
        let needs_version = new.version.is_some() && shown != Some(version);
        if tries_new_first && self.accepts(&wanted)? {
            return self.set_version(needs_version, &wanted, cipher, version);
        }
        let old = old?;
        let may_be_new = !tries_new_first && (old != wanted.key || cipher != present);
        match self.handshake(changer?) {
            Err(error) if is_own && may_be_new && could_be_changed(&error, cipher == present) => {
                return match self.accepts(&wanted)? {
                    true => self.set_version(needs_version, &wanted, cipher, version),
                    false => Err(error),
                };
            }
            outcome => outcome?,
        }
        let is_changed = match self.send_key_as(&wanted, cipher, &as_stored(&old, present), version)
        {
            // Changing a key to itself shows whether the card has it, and spends no try.
            Err(error) if may_be_new && error.remedy() == Some(Remedy::GiveOldKey) => {
                let stored = as_stored(&wanted.key, cipher);
                let (key, version) = match (needs_version, shown) {
                    (false, Some(shown)) => (stored.clone(), shown),
                    _ => (wanted.key.clone(), version),
                };
                self.send_key_as(&CardKey { key, ..wanted.clone() }, cipher, &stored, version)?;
                needs_version
            }
            outcome => outcome.map(|()| true)?,
        };
        self.prove_changed(wanted).map(|()| is_changed)
    }

    /// In a session of the key itself.
    fn set_version(
        &mut self,
        is_needed: bool,
        key: &CardKey,
        cipher: Cipher,
        version: u8,
    ) -> Result<bool> {
        if is_needed {
            self.send_key_as(key, cipher, &key.key, version)?;
            self.prove_changed(key.clone())?;
        }
        Ok(is_needed)
    }

    /// The card has confirmed the change, so only its refusal of the key is a failure.
    fn prove_changed(&mut self, key: CardKey) -> Result<()> {
        let number = key.number;
        match self.handshake(key) {
            Err(error) if is_wrong_key(&error) => {
                Err(error.context("the card confirmed the change, but does not take the new key"))
            }
            Err(error) => {
                self.card.warn(format_args!(
                    "key {number} is changed, but could not be proved: {error}"
                ));
                Ok(())
            }
            Ok(()) => Ok(()),
        }
    }

    fn accepts(&mut self, key: &CardKey) -> Result<bool> {
        Ok(unless_refused(self.handshake(key.clone()))?.is_some())
    }

    /// Nothing on the card checks a new key.
    pub(super) fn prove_new(&mut self, key: CardKey) -> Result<()> {
        let number = key.number;
        self.handshake(key)
            .map_err(|error| error.context(format_args!("proving the new key {number}")))
    }

    /// ChangeKey, in the session of a key that may do it.
    pub(super) fn send_key(
        &mut self,
        new: &CardKey,
        cipher: Cipher,
        old: &SecretKey,
    ) -> Result<()> {
        self.send_key_as(new, cipher, old, new.key.version(cipher))
    }

    /// Only an AES key has a `version` apart from its bytes.
    pub(super) fn send_key_as(
        &mut self,
        new: &CardKey,
        cipher: Cipher,
        old: &SecretKey,
        version: u8,
    ) -> Result<()> {
        let is_own = self.state.keys.session_key() == Some(new.number);
        let is_typed = self.state.application == Some(CARD_LEVEL);
        let change = KeyChange {
            slot: new.number | if is_typed { cipher.bits() } else { 0 },
            new: &new.key,
            old: (!is_own).then_some(old),
            version: (cipher == Cipher::Aes).then_some(version),
        };
        let mut session = self.take_session()?.ok_or_else(|| invalid("no key has been proved"))?;
        let outcome = self.send(CHANGE_KEY, &session.change_key(&change));
        if is_own {
            self.state.keys.leave_application();
        }
        let answer = outcome.map_err(|error| match status_of(&error) {
            Some(status::INTEGRITY_ERROR) if !is_own => {
                let problem = format!(
                    "the old key {} is not what was given, so nothing was changed",
                    new.number
                );
                Problem::Refused(problem).with_remedy(Remedy::GiveOldKey)
            }
            Some(status::AUTHENTICATION_ERROR) => error.with_remedy(Remedy::NameKeyNumber),
            Some(_) => error,
            None => error.context(
                "the card has the old key or the new one; run the same command again to finish",
            ),
        })?;
        if !is_own {
            session.confirm_key_change(&answer.data)?;
            self.state.keys.session = Some(session);
        }
        Ok(())
    }
}

/// Whether a handshake failed as it would if the key had been changed, perhaps with its type.
fn could_be_changed(error: &Error, keeps_type: bool) -> bool {
    if keeps_type { is_wrong_key(error) } else { error.remedy() == Some(Remedy::NameKeyType) }
}
