//! The two-key 3DES that Ultralight C and DESFire authenticate with.

use des::TdesEde2;
use des::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

pub type Block = [u8; 8];

/// The enciphered challenge of every authentication, so that runs repeat exactly.
/// It is the one in the DESFire example of the ACR122T manual.
pub const CHALLENGE: Block = [0x7B, 0x18, 0x92, 0x9D, 0x9A, 0x25, 0x05, 0x21];

pub struct Cipher(TdesEde2);

impl Cipher {
    pub fn new(key: &[u8; 16]) -> Self {
        Self(TdesEde2::new(key.into()))
    }

    /// One step of CBC after the enciphered block `previous`.
    pub fn encrypt(&self, block: Block, previous: Block) -> Block {
        let mut block = mixed(block, previous).into();
        self.0.encrypt_block(&mut block);
        block.into()
    }

    /// The inverse of [`Self::encrypt`].
    pub fn decrypt(&self, block: Block, previous: Block) -> Block {
        let mut block = block.into();
        self.0.decrypt_block(&mut block);
        mixed(block.into(), previous)
    }
}

pub fn mixed(a: Block, b: Block) -> Block {
    std::array::from_fn(|index| a[index] ^ b[index])
}

/// Each side proves that it read the other's number by returning it turned left by one byte.
pub fn rotated(mut block: Block) -> Block {
    block.rotate_left(1);
    block
}
