//! A key of 8, 16 or 24 bytes.

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use super::cipher::{BlockCipher, Bytes, is_equal, join};
use crate::error::{Error, Result, invalid};
use crate::wire::hex;
use crate::wire::tag::desfire::Cipher;

/// A key of a DESFire, an NTAG 424 DNA or an Ultralight C, in the order that the cipher takes it.
///
/// It does not say which cipher that is: the card does. It is wiped when dropped and compared in
/// constant time, and `Debug` shows only its length. It parses from hex.
#[derive(Clone)]
pub struct SecretKey(Bytes);

impl SecretKey {
    /// Takes 16 or 24 bytes, or the 8 of a single DES key.
    pub fn new(bytes: &[u8]) -> Result<Self> {
        if ![8, 16, 24].contains(&bytes.len()) {
            let problem = format!(
                "a key of this card has 16 or 24 bytes (32 or 48 hex digits), or 8 for single DES, not {}",
                bytes.len()
            );
            return Err(invalid(problem));
        }
        Ok(Self(join(&[bytes])))
    }

    /// The zeros that a new card or application has.
    pub fn factory(cipher: Cipher) -> Self {
        Self(Zeroizing::new(vec![0; cipher.key_len()]))
    }

    /// The key itself.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn is_factory(&self) -> bool {
        is_equal(&self.0, &[0; 24][..self.0.len()])
    }

    /// The cipher, if the length allows only one.
    pub(crate) fn only_cipher(&self) -> Option<Cipher> {
        match self.0.len() {
            8 => Some(Cipher::Des),
            24 => Some(Cipher::ThreeKeyDes),
            _ => None,
        }
    }

    /// The key as a card with `cipher` stores it.
    pub(crate) fn for_cipher(&self, cipher: Cipher) -> Result<Self> {
        match self.0.len() {
            8 if cipher == Cipher::Des => Ok(Self(join(&[&self.0, &self.0]))),
            len if len == cipher.key_len() => Ok(self.clone()),
            len => {
                let wanted = cipher.key_len();
                let problem = format!("a key for {cipher} has {wanted} bytes, not {len}");
                Err(invalid(problem))
            }
        }
    }

    pub(crate) fn block_cipher(&self, cipher: Cipher) -> Result<BlockCipher> {
        BlockCipher::new(cipher, &self.for_cipher(cipher)?.0)
    }

    /// The version that nearwire gives this key. It is only a hint: other programs give others.
    ///
    /// A DES key carries it in the low bits of its first 8 bytes. An AES key is given one: 0 for
    /// the factory's, and for any other a check value from 1 to 255.
    pub(crate) fn version(&self, cipher: Cipher) -> u8 {
        if cipher != Cipher::Aes {
            return self.0[..8].iter().fold(0, |version, byte| version << 1 | byte & 1);
        }
        match self.block_cipher(cipher) {
            Ok(aes) if !self.is_factory() => {
                // Not the cipher block of zeros, from which CMAC makes its subkeys.
                let check = aes.cmac(b"key version");
                (u16::from_be_bytes([check[0], check[1]]) % 255) as u8 + 1
            }
            _ => 0,
        }
    }

    /// The same key with this version, if it is for DES, which ignores those bits.
    pub(crate) fn with_version(&self, cipher: Cipher, version: u8) -> Self {
        let mut key = self.clone();
        // A card takes equal halves for single DES, so they have to stay equal.
        let is_single = is_equal(&self.0[..8], &self.0[8..]);
        let marked = if is_single { 16 } else { 8 };
        for (at, byte) in key.0.iter_mut().take(marked).enumerate() {
            *byte = *byte & 0xFE | version >> (7 - at % 8) & 1;
        }
        if cipher == Cipher::Aes { self.clone() } else { key }
    }
}

impl PartialEq for SecretKey {
    fn eq(&self, other: &Self) -> bool {
        is_equal(&self.0, &other.0)
    }
}

impl Eq for SecretKey {}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey({} bytes)", self.0.len())
    }
}

impl FromStr for SecretKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(&Zeroizing::new(hex::decode(text)?))
    }
}
