//! Block ciphers in the modes that NXP's cards use, and their checksums.

use std::fmt;

use aes::Aes128;
use des::TdesEde3;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::error::{Result, invalid};
use crate::wire::codec::reflected_crc;
use crate::wire::tag::desfire::Cipher;

/// Bytes that are wiped when dropped.
pub type Bytes = Zeroizing<Vec<u8>>;

/// In one allocation, since a vector that grows leaves copies behind.
pub fn join(parts: &[&[u8]]) -> Bytes {
    Zeroizing::new(parts.concat())
}

/// Takes the same time wherever they differ.
pub fn is_equal(one: &[u8], other: &[u8]) -> bool {
    one.ct_eq(other).into()
}

pub fn xor(one: &[u8], other: &[u8]) -> Bytes {
    Zeroizing::new(one.iter().zip(other).map(|(one, other)| one ^ other).collect())
}

/// Each side proves that it read the other's number by returning it turned left by one byte.
pub fn rotated(number: &[u8]) -> Bytes {
    let mut turned = join(&[number]);
    turned.rotate_left(1.min(number.len()));
    turned
}

/// That of ISO 14443-A.
pub fn crc16(bytes: &[u8]) -> [u8; 2] {
    (reflected_crc(0x6363, 0x8408, bytes) as u16).to_le_bytes()
}

/// That of Ethernet, without the final inversion.
pub fn crc32(bytes: &[u8]) -> [u8; 4] {
    reflected_crc(u32::MAX, 0xEDB8_8320, bytes).to_le_bytes()
}

/// The half of a CMAC that EV2 sessions and mirrors send.
pub fn odd_bytes(mac: &[u8]) -> Vec<u8> {
    mac.iter().skip(1).step_by(2).copied().collect()
}

/// A cipher with its key, which it wipes when dropped. Data is padded with zeros to whole blocks.
#[derive(Clone)]
pub enum BlockCipher {
    Des(Box<TdesEde3>),
    Aes(Box<Aes128>),
}

impl fmt::Debug for BlockCipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("BlockCipher")
    }
}

impl BlockCipher {
    pub fn aes(key: &[u8; 16]) -> Self {
        Self::Aes(Box::new(Aes128::new(key.into())))
    }

    /// Triple DES. Three equal keys give single DES, and an equal first and last two-key DES.
    pub fn des(keys: [&[u8; 8]; 3]) -> Self {
        let mut key = Zeroizing::new([0; 24]);
        key.chunks_mut(8).zip(keys).for_each(|(to, from)| to.copy_from_slice(from));
        Self::Des(Box::new(TdesEde3::new((&*key).into())))
    }

    /// For a key whose length is known only at run time: 16 bytes for AES, or one to three DES keys.
    pub fn new(cipher: Cipher, key: &[u8]) -> Result<Self> {
        let made = match (cipher, key.as_chunks()) {
            (Cipher::Aes, _) => key.try_into().ok().map(Self::aes),
            (_, ([one], [])) => Some(Self::des([one, one, one])),
            (_, ([one, two], [])) => Some(Self::des([one, two, one])),
            (_, ([one, two, three], [])) => Some(Self::des([one, two, three])),
            _ => None,
        };
        made.ok_or_else(|| invalid(format!("{} bytes are no key for {cipher}", key.len())))
    }

    /// The AES key that is the CMAC of `input`, as session keys are made. `self` has to be AES.
    pub fn derived_key(&self, input: &[u8]) -> Zeroizing<[u8; 16]> {
        let mut key = Zeroizing::new([0; 16]);
        self.running_cmac(&mut *key, input);
        key
    }

    pub fn block_len(&self) -> usize {
        match self {
            Self::Des(_) => 8,
            Self::Aes(_) => 16,
        }
    }

    pub fn zero_iv(&self) -> Bytes {
        Zeroizing::new(vec![0; self.block_len()])
    }

    fn encrypt_block(&self, block: &mut [u8]) {
        match self {
            Self::Des(cipher) => block.try_into().map(|block| cipher.encrypt_block(block)),
            Self::Aes(cipher) => block.try_into().map(|block| cipher.encrypt_block(block)),
        }
        .expect("the data is cut into whole blocks");
    }

    fn decrypt_block(&self, block: &mut [u8]) {
        match self {
            Self::Des(cipher) => block.try_into().map(|block| cipher.decrypt_block(block)),
            Self::Aes(cipher) => block.try_into().map(|block| cipher.decrypt_block(block)),
        }
        .expect("the data is cut into whole blocks");
    }

    fn padded(&self, data: &[u8]) -> Bytes {
        join(&[data, &[0; 16][..data.len().next_multiple_of(self.block_len()) - data.len()]])
    }

    /// Mixes each block with the last result, and then applies `step`.
    fn chain(&self, iv: &mut [u8], data: &[u8], step: fn(&Self, &mut [u8])) -> Bytes {
        let mut data = self.padded(data);
        for block in data.chunks_mut(self.block_len()) {
            block.copy_from_slice(&xor(block, iv));
            step(self, block);
            iv.copy_from_slice(block);
        }
        data
    }

    /// Applies `step` to each block, and then mixes it with the block before.
    fn unchain(&self, iv: &mut [u8], data: &[u8], step: fn(&Self, &mut [u8])) -> Bytes {
        let mut data = self.padded(data);
        for block in data.chunks_mut(self.block_len()) {
            let previous = join(&[iv]);
            iv.copy_from_slice(block);
            step(self, block);
            block.copy_from_slice(&xor(block, &previous));
        }
        data
    }

    /// CBC, which leaves the last cipher block in `iv`.
    pub fn encrypt(&self, iv: &mut [u8], data: &[u8]) -> Bytes {
        self.chain(iv, data, Self::encrypt_block)
    }

    /// The inverse of [`Self::encrypt`].
    pub fn decrypt(&self, iv: &mut [u8], data: &[u8]) -> Bytes {
        self.unchain(iv, data, Self::decrypt_block)
    }

    /// The first DESFire can only encipher, so a reader deciphers what it sends.
    pub fn legacy_send(&self, data: &[u8]) -> Bytes {
        self.chain(&mut self.zero_iv(), data, Self::decrypt_block)
    }

    /// The inverse of [`Self::legacy_send`].
    pub fn legacy_receive(&self, data: &[u8]) -> Bytes {
        self.unchain(&mut self.zero_iv(), data, Self::encrypt_block)
    }

    /// The CMAC of NIST SP 800-38B.
    pub fn cmac(&self, data: &[u8]) -> Bytes {
        let mut mac = self.zero_iv();
        self.running_cmac(&mut mac, data);
        mac
    }

    /// A CMAC that starts from `iv` and is left there, as an EV1 session has it.
    pub fn running_cmac(&self, iv: &mut [u8], data: &[u8]) {
        self.cmac_of_at_least(1, iv, data);
    }

    /// The same, with `data` padded to `blocks` blocks if it is shorter.
    pub fn cmac_of_at_least(&self, blocks: usize, iv: &mut [u8], data: &[u8]) {
        let len = self.block_len();
        let mut subkey = self.doubled(&self.encrypt(&mut self.zero_iv(), &self.zero_iv()));
        let mut message = join(&[data]);
        if data.len() < blocks * len || !data.len().is_multiple_of(len) {
            let zeros = vec![0; (blocks * len).saturating_sub(data.len() + 1)];
            message = self.padded(&join(&[data, &[0x80], &zeros]));
            subkey = self.doubled(&subkey);
        }
        let last = message.len() - len;
        let mixed = xor(&message[last..], &subkey);
        message[last..].copy_from_slice(&mixed);
        self.encrypt(iv, &message);
    }

    /// Twice `block`, in the field that CMAC uses.
    fn doubled(&self, block: &[u8]) -> Bytes {
        let reduction = if self.block_len() == 8 { 0x1B } else { 0x87 };
        let carried = block[1..].iter().map(|next| next >> 7).chain([reduction * (block[0] >> 7)]);
        Zeroizing::new(block.iter().zip(carried).map(|(byte, carry)| byte << 1 ^ carry).collect())
    }
}

#[cfg(test)]
mod tests {
    use cmac::{Cmac, Mac};
    use des::{Des, TdesEde2};
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn theirs<M: Mac + KeyInit>(key: &[u8], data: &[u8]) -> Vec<u8> {
        M::new_from_slice(key).unwrap().chain_update(data).finalize().into_bytes().to_vec()
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn cmac_is_that_of_the_cmac_crate(key: [u8; 24], data in vec(any::<u8>(), 0..50)) {
            let ours = |cipher, len| BlockCipher::new(cipher, &key[..len]).unwrap().cmac(&data).to_vec();
            prop_assert_eq!(ours(Cipher::Aes, 16), theirs::<Cmac<Aes128>>(&key[..16], &data));
            prop_assert_eq!(ours(Cipher::Des, 8), theirs::<Cmac<Des>>(&key[..8], &data));
            prop_assert_eq!(ours(Cipher::Des, 16), theirs::<Cmac<TdesEde2>>(&key[..16], &data));
            prop_assert_eq!(ours(Cipher::ThreeKeyDes, 24), theirs::<Cmac<TdesEde3>>(&key, &data));
        }
    }

    #[test]
    fn a_key_of_another_length_is_refused() {
        let taken =
            |cipher| (0..=32).filter(move |&len| BlockCipher::new(cipher, &[1; 32][..len]).is_ok());
        assert!(taken(Cipher::Aes).eq([16]));
        assert!(taken(Cipher::Des).eq([8, 16, 24]));
    }
}
