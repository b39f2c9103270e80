//! A key of a DESFire, an NTAG 424 DNA or an Ultralight C, with what its card may not say.

use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};
use crate::wire::secure::{Scheme, SecretKey, ultralight_c};
use crate::wire::tag::desfire::{Cipher, FileMode};

/// A key, and how to use it. Nothing that is left open here is ever found out by trial.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Credential {
    /// The key.
    pub key: SecretKey,
    /// Which of the application's keys it is. An Ultralight C has only key 0.
    pub number: u8,
    /// Its type, for a card that does not say.
    pub cipher: Option<Cipher>,
    /// The default is the newest that the card has for the key's type.
    pub scheme: Option<Scheme>,
    /// The mode of files whose settings the card does not show.
    pub mode: Option<FileMode>,
    /// The input with which AN10922 derives the card's own key from [`Self::key`], and from the
    /// keys of a change. The factory's key stays as it is.
    pub diversifier: Option<Vec<u8>>,
    /// Sent before each commit, for an application whose transaction MAC asks for it.
    pub reader_id: Option<[u8; 16]>,
}

impl Credential {
    /// With the rest left to the card.
    pub fn new(key: SecretKey, number: u8) -> Self {
        Self {
            key,
            number,
            cipher: None,
            scheme: None,
            mode: None,
            diversifier: None,
            reader_id: None,
        }
    }

    /// The key as an Ultralight C stores it, whose factory key is not zeros.
    pub(super) fn for_ultralight_c(&self) -> Result<SecretKey> {
        match ultralight_c::is_factory_key(&self.key) {
            true => Ok(self.key.clone()),
            false => self.for_card(&self.key, Cipher::Des),
        }
    }

    /// `key` as this card stores it.
    pub(super) fn for_card(&self, key: &SecretKey, cipher: Cipher) -> Result<SecretKey> {
        match &self.diversifier {
            Some(input) if !key.is_factory() => key.diversified(cipher, input),
            _ => key.for_cipher(cipher),
        }
    }
}

/// From the operating system.
pub fn random_bytes() -> Result<Zeroizing<[u8; 16]>> {
    let mut bytes = Zeroizing::new([0; 16]);
    getrandom::fill(&mut *bytes).map_err(|error| {
        Error::new(ErrorKind::Io, format!("the system gives no random numbers: {error}"))
    })?;
    Ok(bytes)
}
