//! A key for each card from one master key, as NXP's AN10922 describes.

use super::cipher::join;
use super::key::SecretKey;
use crate::error::{Result, check_range};
use crate::wire::tag::desfire::Cipher;

impl SecretKey {
    /// The key that AN10922 derives from this one. `input` is usually the card's UID, the
    /// application's id and the system's name: 1 to 31 bytes for AES, and 1 to 15 for the others.
    ///
    /// The version bits of a DES key are left as they come out.
    ///
    /// ```
    /// use nearwire::{hex, keys::{Cipher, SecretKey}};
    ///
    /// let master: SecretKey = "00112233445566778899AABBCCDDEEFF".parse()?;
    /// let key = master.diversified(Cipher::Aes, &hex::decode("04782E21801D80 3042F5 4E585020416275")?)?;
    /// assert_eq!(hex::encode(key.as_bytes()), "A8DD63A3B89D54B37CA802473FDA9175");
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn diversified(&self, cipher: Cipher, input: &[u8]) -> Result<Self> {
        let block = self.block_cipher(cipher)?;
        let constants: &[u8] = match cipher {
            Cipher::Aes => &[0x01],
            Cipher::Des => &[0x21, 0x22],
            Cipher::ThreeKeyDes => &[0x31, 0x32, 0x33],
        };
        check_range(
            "the length of the input to diversify with",
            input.len(),
            1..=2 * block.block_len() - 1,
        )?;
        let part = |&constant: &u8| {
            let mut mac = block.zero_iv();
            block.cmac_of_at_least(2, &mut mac, &join(&[&[constant], input]));
            mac
        };
        let parts: Vec<_> = constants.iter().map(part).collect();
        Self::new(&join(&parts.iter().map(|part| &part[..]).collect::<Vec<_>>()))
    }
}
