//! Changing a key, in a way that can be run again wherever it was cut off.

use super::session::{CardKey, is_wrong_key};
use super::{Desfire, status_of};
use crate::error::{Error, Remedy, Result, invalid, refused};
use crate::tag::credential::Credential;
use crate::tag::problem::unless_refused;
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

/// A key as the card is to have it, and what the card says of the one in its place.
struct Target {
    key: CardKey,
    cipher: Cipher,
    version: u8,
    /// The caller named the version, and the card shows another.
    lacks_version: bool,
    shown_version: Option<u8>,
}

impl Target {
    /// `key` as the card would store it now. A change mixes in a DES key's version bits too.
    fn as_stored(&self, key: &SecretKey, cipher: Cipher) -> SecretKey {
        self.shown_version.map_or_else(|| key.clone(), |shown| key.with_version(cipher, shown))
    }

    /// Version 0 tells nothing, since other programs leave every key at it.
    fn seems_reached(&self, old_version: Option<u8>) -> bool {
        let version = Some(self.version);
        self.version != 0 && self.shown_version == version && old_version != version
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
        let target = self.target(changer, new, cipher)?;
        let (is_own, factory) = (new.number == changer.number, SecretKey::factory(present));
        let old = if is_own { &changer.key } else { new.old.as_ref().unwrap_or(&factory) };
        let (old, changer) = (changer.for_card(old, present), self.card_key(changer, present));

        let seems_retyped = may_retype && cipher == present && old.is_err();
        // A named version is too weak a hint to risk a try on, where another key can find out.
        let seems_changed = (is_own || new.version.is_none())
            && target.seems_reached(old.as_ref().ok().map(|old| old.version(present)));
        if (seems_retyped || seems_changed) && self.accepts(&target.key)? {
            return self.set_own_version(target);
        }
        let old = old?;
        let may_be_new = !seems_changed && (old != target.key.key || cipher != present);
        if let Err(error) = self.handshake(changer?) {
            let is_in_doubt = is_own && may_be_new && could_be_changed(&error, cipher == present);
            return match is_in_doubt && self.accepts(&target.key)? {
                true => self.set_own_version(target),
                false => Err(error),
            };
        }
        let old = target.as_stored(&old, present);
        let is_changed = match self.send_key(&target.key, cipher, &old, target.version) {
            Err(error) if may_be_new && error.remedy() == Some(Remedy::GiveOldKey) => {
                self.change_to_itself(&target).map(|()| target.lacks_version)?
            }
            outcome => outcome.map(|()| true)?,
        };
        self.prove_changed(target.key).map(|()| is_changed)
    }

    fn target(&mut self, changer: &Credential, new: &NewKey, cipher: Cipher) -> Result<Target> {
        let scheme = changer.scheme.filter(|scheme| scheme.takes(cipher));
        let wanted =
            Credential { key: new.key.clone(), number: new.number, scheme, ..changer.clone() };
        let mut key = self.card_key(&wanted, cipher)?;
        let version = new.version.unwrap_or_else(|| key.key.version(cipher));
        key.key = key.key.with_version(cipher, version);
        let shown = self.exchange(&Request::KeyVersion(new.number), FileMode::Plain, None);
        let shown_version = unless_refused(shown)?.and_then(|bytes| bytes.first().copied());
        let lacks_version = new.version.is_some() && shown_version != Some(version);
        Ok(Target { key, cipher, version, lacks_version, shown_version })
    }

    /// In the session of another key, this works only if the card has the key, and spends no try.
    fn change_to_itself(&mut self, target: &Target) -> Result<()> {
        let Target { key, cipher, .. } = target;
        let version = target.shown_version.filter(|_| !target.lacks_version);
        let version = version.unwrap_or(target.version);
        let new = CardKey { key: key.key.with_version(*cipher, version), ..key.clone() };
        self.send_key(&new, *cipher, &target.as_stored(&key.key, *cipher), version)
    }

    /// In the session of the new key. The result is whether its version had to change.
    fn set_own_version(&mut self, target: Target) -> Result<bool> {
        if target.lacks_version {
            self.change_to_itself(&target)?;
            self.prove_changed(target.key)?;
        }
        Ok(target.lacks_version)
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
    ///
    /// Only an AES key has a `version` apart from its bytes.
    pub(super) fn send_key(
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
                refused(problem)
                    .with_remedy(Remedy::GiveOldKey)
                    .with_status(super::status_word(status::INTEGRITY_ERROR).0)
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
