//! The PIN of a simulated contact card, with its count of tries.

use std::fmt;

use super::iso_files::{Refusal, WRONG_LENGTH};
use crate::wire::apdu::Apdu;

pub const VERIFY: u8 = 0x20;
pub const CHANGE: u8 = 0x24;
const TRIES: u8 = 3;
const BLOCK_LEN: usize = 8;
const TRIES_LEFT: Refusal = 0x63C0;
const BLOCKED: Refusal = 0x6983;
const WRONG_PARAMETERS: Refusal = 0x6A86;

#[derive(Clone)]
pub struct Pin {
    digits: Vec<u8>,
    tries: u8,
}

impl Default for Pin {
    fn default() -> Self {
        Self { digits: b"123456".to_vec(), tries: TRIES }
    }
}

impl Pin {
    /// Every reference names the one PIN. `is_verified` lasts until the card is reset.
    pub fn answer(&mut self, apdu: &Apdu, is_verified: &mut bool) -> Result<Vec<u8>, Refusal> {
        let data = &apdu.data[..];
        let (old, new) = match apdu.ins {
            _ if apdu.p1 != 0 => return Err(WRONG_PARAMETERS),
            _ if self.tries == 0 => return Err(BLOCKED),
            VERIFY if data.is_empty() && *is_verified => return Ok(Vec::new()),
            VERIFY if data.is_empty() => return Err(TRIES_LEFT | Refusal::from(self.tries)),
            VERIFY => (data, None),
            _ => {
                let is_bare = data.iter().all(u8::is_ascii_digit);
                let old_len = if is_bare { self.digits.len() } else { BLOCK_LEN };
                let pins = data.split_at_checked(old_len).filter(|(_, new)| !new.is_empty());
                pins.map(|(old, new)| (old, Some(new))).ok_or(WRONG_LENGTH)?
            }
        };
        *is_verified = digits_in(old) == self.digits;
        if !*is_verified {
            self.tries -= 1;
            return Err(TRIES_LEFT | Refusal::from(self.tries));
        }
        *self = Self { digits: digits_in(new.unwrap_or(old)), tries: TRIES };
        Ok(Vec::new())
    }
}

/// Reads a block of ISO 9564's format 2, or ASCII that may be filled up with `FF`.
fn digits_in(block: &[u8]) -> Vec<u8> {
    match *block {
        [control @ 0x24..=0x2C, ref packed @ ..] if block.len() == BLOCK_LEN => {
            let digits = packed.iter().flat_map(|pair| [b'0' + (pair >> 4), b'0' + (pair & 0x0F)]);
            digits.take((control & 0x0F).into()).collect()
        }
        _ => block.iter().copied().take_while(|&byte| byte != 0xFF).collect(),
    }
}

impl fmt::Debug for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pin({} tries)", self.tries)
    }
}
