//! Proving a key, and the session that follows.

use std::time::Duration;

use super::{Bytes, Desfire, parsed, refusal, status_word};
use crate::error::{Error, ErrorKind, Remedy, Result, check_range, invalid, refused};
use crate::tag::credential::{Credential, random_bytes};
use crate::tag::problem::{as_refusal, unless_refused};
use crate::wait::Deadline;
use crate::wire::secure::{Handshake, Message, Scheme, SecretKey, SecureSession};
use crate::wire::tag::desfire::codes::{ADDITIONAL_FRAME, status};
use crate::wire::tag::desfire::{
    ApplicationKeys, CARD_LEVEL, Cipher, DesfireReply, FileMode, Generation, MOST_KEYS, Request,
};

/// A tag in LRP mode puts a byte before its challenge.
const LRP_CHALLENGE_LEN: usize = 17;
/// A card serves its delay after wrong keys in pieces, one for each request. These are far more
/// than the 255 pieces that it asks for at most.
const MOST_DELAYS: usize = 1024;
const LONGEST_DELAY: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
#[error("the card refused key {0}; do not guess, as it may limit the attempts")]
struct WrongKey(u8);

/// A key as one application has it.
#[derive(Debug, Clone)]
pub struct CardKey {
    pub number: u8,
    pub key: SecretKey,
    pub scheme: Scheme,
}

#[derive(Debug, Default)]
pub struct Keys {
    /// Offered to each application that asks for a key.
    given: Option<Credential>,
    /// The applications that it was offered to in vain.
    refused_by: Vec<Option<u32>>,
    /// The selected application has accepted it, so it starts a new session when one has ended.
    proved: Option<CardKey>,
    pub session: Option<SecureSession>,
    /// In place of the next random number, so that a recording can be replayed.
    #[cfg(test)]
    pub challenge: Option<[u8; 16]>,
}

impl Keys {
    pub fn leave_application(&mut self) {
        (self.proved, self.session) = (None, None);
    }

    pub fn session_key(&self) -> Option<u8> {
        self.proved.as_ref().map(|key| key.number)
    }

    /// Only a file's content is protected in such a session.
    pub fn is_legacy(&self) -> bool {
        self.proved.as_ref().is_some_and(|key| key.scheme == Scheme::Legacy)
    }

    pub fn named_mode(&self) -> Option<FileMode> {
        self.given.as_ref()?.mode
    }

    pub fn reader_id(&self) -> Option<[u8; 16]> {
        self.given.as_ref()?.reader_id
    }
}

impl Desfire<'_> {
    /// Proves a key of the selected application, once. Until the next selection, every command is
    /// protected as the card asks.
    ///
    /// ```
    /// use nearwire::keys::{Cipher, Credential, SecretKey};
    ///
    /// let mut card = nearwire::open("sim:acr122u+desfire-ev3")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// let mut desfire = tag.desfire()?;
    /// desfire.authenticate(&Credential::new(SecretKey::factory(Cipher::Des), 0))?;
    /// assert_eq!(desfire.real_uid()?[0], 0x04);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn authenticate(&mut self, credential: &Credential) -> Result<()> {
        let cipher = self.cipher(credential)?;
        let key = self.card_key(credential, cipher)?;
        self.state.keys.given = Some(credential.clone());
        self.handshake(key).inspect_err(|_| self.state.keys.refused_by.push(self.state.application))
    }

    pub(in crate::tag) fn keep_key(&mut self, credential: Credential) -> Result<()> {
        self.generation()?;
        self.state.keys = Keys { given: Some(credential), ..Keys::default() };
        Ok(())
    }

    pub(in crate::tag) fn has_key(&self) -> bool {
        self.state.keys.given.is_some()
    }

    /// Proves the key that the tag was given, unless this application has refused it before.
    pub(in crate::tag) fn prove_key(&mut self) -> Result<()> {
        match self.state.keys.given.clone() {
            Some(given) if self.state.keys.refused_by.contains(&self.state.application) => {
                Err(wrong_key(given.number))
            }
            Some(given) => self.authenticate(&given),
            None => Ok(()),
        }
    }

    /// Whether the given key has just opened a session. Other applications have other keys, so a
    /// failure is only a warning.
    pub(super) fn offer_key(&mut self) -> Result<bool> {
        let (keys, application) = (&self.state.keys, self.state.application);
        if keys.given.is_none() || keys.proved.is_some() || keys.refused_by.contains(&application) {
            return Ok(false);
        }
        match self.prove_key() {
            Err(error) if matches!(error.kind(), ErrorKind::Refused | ErrorKind::InvalidInput) => {
                let id = application.unwrap_or_default();
                self.card.warn(format_args!("application {id:06X}: {error}"));
                self.state.keys.refused_by.push(application);
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// The type of the selected application's keys: as the card says, or else as the user does.
    pub(super) fn cipher(&mut self, credential: &Credential) -> Result<Cipher> {
        let told = match self.generation()? {
            Generation::Original => Some(Cipher::Des),
            Generation::Light | Generation::Ntag424 => Some(Cipher::Aes),
            Generation::Ev1 | Generation::Ev2 => {
                let data =
                    unless_refused(self.exchange(&Request::KeySettings, FileMode::Plain, None))?;
                let keys =
                    data.map(|data| parsed(&Request::KeySettings, ApplicationKeys::parse, &data));
                keys.transpose()?.map(|keys| keys.cipher)
            }
        };
        told.or(credential.cipher).or(credential.key.only_cipher()).ok_or_else(|| {
            invalid("the card does not say whether its keys are AES or DES, and it is not found out by trial")
                .with_remedy(Remedy::NameKeyType)
        })
    }

    pub(super) fn card_key(&mut self, credential: &Credential, cipher: Cipher) -> Result<CardKey> {
        check_range("the key's number", credential.number, 0..=MOST_KEYS - 1)?;
        let scheme = credential.scheme.unwrap_or(match (self.generation()?, cipher) {
            (Generation::Original, _) => Scheme::Legacy,
            (Generation::Ev1, Cipher::Aes) => Scheme::Aes,
            (_, Cipher::Aes) => Scheme::Ev2,
            _ => Scheme::Iso,
        });
        if !scheme.takes(cipher) {
            return Err(invalid(format!("the {scheme} scheme takes no {cipher} key")));
        }
        Ok(CardKey {
            number: credential.number,
            key: credential.for_card(&credential.key, cipher)?,
            scheme,
        })
    }

    pub(super) fn handshake(&mut self, key: CardKey) -> Result<()> {
        let (handshake, challenge) = self.challenge(&key)?;
        let (code, _) = handshake.request(key.number);
        match (challenge.status, challenge.data.len()) {
            (status::MORE, LRP_CHALLENGE_LEN) => {
                return Err(Error::new(
                    ErrorKind::Unsupported,
                    "the tag uses LRP, which is not supported",
                ));
            }
            (status::MORE, _) => {}
            (status, _) => {
                return Err(self
                    .no_challenge(code, status, key.number)
                    .with_status(status_word(status).0));
            }
        }
        let ours = random_bytes()?;
        #[cfg(test)]
        let ours = self.state.keys.challenge.take().map_or(ours, Into::into);
        let (answered, answer) = handshake.answer(&challenge.data, &ours)?;
        let proof = self.transmit(|card| card.desfire_frame(ADDITIONAL_FRAME, &answer))?;
        match proof.status {
            status::DONE => self.state.keys.session = Some(answered.finish(&proof.data)?),
            status::AUTHENTICATION_ERROR => return Err(wrong_key(key.number)),
            status => return Err(refusal(code, status)),
        }
        self.state.keys.proved = Some(key);
        Ok(())
    }

    /// Asking tries no key, so it is repeated while the card delays. A new activation would only
    /// start the delay over.
    fn challenge(&mut self, key: &CardKey) -> Result<(Handshake, DesfireReply)> {
        let (deadline, mut delays) = (Deadline::after(LONGEST_DELAY), 0..MOST_DELAYS);
        loop {
            let keys = &mut self.state.keys;
            let handshake = Handshake::new(key.scheme, &key.key, keys.session.as_ref());
            keys.leave_application();
            let (code, parameters) = handshake.request(key.number);
            let reply = self.transmit(|card| card.desfire_frame(code, &parameters))?;
            let is_delayed = reply.status == status::AUTHENTICATION_DELAY;
            if !is_delayed || delays.next().is_none() || deadline.has_passed() {
                return Ok((handshake, reply));
            }
        }
    }

    fn no_challenge(&self, code: u8, status: u8, number: u8) -> Error {
        let problem = match status {
            status::AUTHENTICATION_ERROR => {
                let problem = format!("key {number} is of another type, so it was not tried");
                return refused(problem).with_remedy(Remedy::NameKeyType);
            }
            status::AUTHENTICATION_DELAY => {
                format!(
                    "after many wrong keys the card delays key {number} for longer than nearwire waits, so the key was not tried"
                )
            }
            status::PERMISSION_DENIED if self.is_fixed() => {
                format!(
                    "the tag uses LRP, which is not supported, or has blocked key {number} after too many wrong ones"
                )
            }
            _ => return refusal(code, status),
        };
        refused(problem)
    }

    /// Takes the session, which a refusal may have ended. It is put back after a sound reply.
    pub(super) fn take_session(&mut self) -> Result<Option<SecureSession>> {
        let keys = &self.state.keys;
        if let Some(key) = keys
            .proved
            .clone()
            .filter(|_| keys.session.as_ref().is_none_or(SecureSession::is_spent))
        {
            self.handshake(key)?;
        }
        Ok(self.state.keys.session.take())
    }

    /// Ends the session for `job`. The next command that follows starts a new one.
    pub(super) fn outside_session<T>(
        &mut self,
        job: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (proved, application) = (self.state.keys.proved.clone(), self.state.application);
        if proved.is_some() {
            self.select(application.ok_or_else(|| invalid("select the application by its id"))?)?;
        }
        let result = job(self)?;
        self.state.keys.proved = proved;
        Ok(result)
    }

    /// Runs a command, in the session if there is one. `len` is that of the reply, where it is known.
    pub(super) fn exchange(
        &mut self,
        request: &Request,
        mode: FileMode,
        len: Option<usize>,
    ) -> Result<Bytes> {
        let Some(mut session) = self.take_session()? else { return self.exchange_plain(request) };
        let mut message = Message::new(request, mode);
        message.reply_len = message.reply_len.or(len);
        let answer = self.send(message.code, &session.protect(&message)).map_err(|error| {
            match error.remedy() {
                // A key was given and proved, but it is not the one for this.
                Some(Remedy::GiveKey) => error.with_remedy(Remedy::NameKeyNumber),
                _ => error,
            }
        })?;
        // The session's keys are deleted with their application, and make no last MAC.
        let deletes_own_keys = matches!(request, Request::DeleteApplication(_))
            && self.state.application != Some(CARD_LEVEL);
        if deletes_own_keys && answer.data.is_empty() {
            return Ok(Bytes::default());
        }
        let data = session.open(&message, answer.status, &Bytes::new(answer.data))?;
        self.state.keys.session = Some(session);
        Ok(data)
    }
}

fn wrong_key(number: u8) -> Error {
    let status = status_word(status::AUTHENTICATION_ERROR);
    Error::new(ErrorKind::Refused, WrongKey(number)).with_status(status.0)
}

/// Whether the card tried a key and refused it, as against refusing to try.
pub(super) fn is_wrong_key(error: &Error) -> bool {
    as_refusal(error).and_then(Error::detail::<WrongKey>).is_some()
}
