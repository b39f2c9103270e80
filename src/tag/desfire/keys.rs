//! Changing a key, in a way that can be run again wherever it was cut off.

use super::session::CardKey;
use super::{Desfire, status_of};
use crate::error::{ErrorKind, Remedy, Result};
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
}

impl NewKey {
    /// Of the present type, in place of the factory's key or of the one that makes the change.
    pub fn new(key: SecretKey, number: u8) -> Self {
        Self { number, key, old: None, cipher: None }
    }
}

impl Desfire<'_> {
    /// Changes a key of the selected application, and proves the new one. `changer` is the key
    /// that may do so. The result is false if the card had the new key already.
    ///
    /// The key's version shows whether an earlier call got through, so a call that was cut off
    /// can be made again. What only a lost key opens is lost with it.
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
        let wanted = self.card_key(&wanted, cipher)?;
        let factory = SecretKey::factory(present);
        let old = if new.number == changer.number {
            &changer.key
        } else {
            new.old.as_ref().unwrap_or(&factory)
        };
        let old = changer.for_card(old, present);

        let version =
            unless_refused(self.exchange(&Request::KeyVersion(new.number), FileMode::Plain, None))?;
        let has_version = |key: &SecretKey, cipher| {
            version.as_ref().is_none_or(|it| it[..] == [key.version(cipher)])
        };
        let may_be_new = has_version(&wanted.key, cipher);
        let may_be_old = old.as_ref().is_ok_and(|old| has_version(old, present));
        if may_be_new && !may_be_old && self.accepts(&wanted)? {
            return Ok(false);
        }
        let key = self.card_key(changer, present)?;
        let outcome = self.handshake(key).and_then(|()| self.send_key(&wanted, cipher, &old?));
        match outcome {
            // The versions of two DES keys can be alike, and then only the refusal tells.
            Err(error)
                if error.kind() == ErrorKind::Refused
                    && may_be_new
                    && may_be_old
                    && self.accepts(&wanted)? =>
            {
                Ok(false)
            }
            Err(error) => Err(error),
            Ok(()) => self.prove_new(wanted).map(|()| true),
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
        let is_own = self.state.keys.session_key() == Some(new.number);
        let is_typed = self.state.application == Some(CARD_LEVEL);
        let change = KeyChange {
            slot: new.number | if is_typed { cipher.bits() } else { 0 },
            new: &new.key,
            old: (!is_own).then_some(old),
            version: (cipher == Cipher::Aes).then(|| new.key.version(cipher)),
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
