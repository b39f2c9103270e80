//! Block ciphers in the modes that NXP's cards use, and their checksums.

use std::fmt;

use aes::Aes128;
use des::TdesEde3;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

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

fn reflected_crc(start: u32, polynomial: u32, bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| crc >> 1 ^ (polynomial * (crc & 1));
    bytes.iter().fold(start, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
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
    /// One, two or three DES keys. Repeating them to make three gives single and two-key DES.
    pub fn des(key: &[u8]) -> Self {
        Self::Des(Box::new(TdesEde3::new((&*repeated::<24>(key)).into())))
    }

    pub fn aes(key: &[u8]) -> Self {
        Self::Aes(Box::new(Aes128::new((&*repeated::<16>(key)).into())))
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

fn repeated<const N: usize>(key: &[u8]) -> Zeroizing<[u8; N]> {
    let mut whole = Zeroizing::new([0; N]);
    whole.iter_mut().zip(key.iter().cycle()).for_each(|(to, from)| *to = *from);
    whole
}
