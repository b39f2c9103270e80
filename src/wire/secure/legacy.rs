//! The session of the first DESFire, in which each message stands alone.

use super::cipher::{BlockCipher, Bytes, crc16, join};
use super::message::{KeyChange, Message, Protection, before_crc, before_mac};
use crate::wire::tag::desfire::FileMode;

const MAC_LEN: usize = 4;

pub struct Legacy(pub BlockCipher);

impl Legacy {
    pub fn protect(&self, message: &Message) -> Bytes {
        let (header, data) = message.header_and_data();
        match message.protection {
            Protection::Command(FileMode::Mac) => join(&[header, data, &self.mac(data)[..MAC_LEN]]),
            Protection::Command(FileMode::Full) => join(&[
                header,
                &self.0.legacy_send(&join(&[data, &crc16(data), message.end_mark()])),
            ]),
            _ => join(&[header, data]),
        }
    }

    pub fn change_key(&self, change: &KeyChange) -> Bytes {
        let data = change.data();
        let clear = join(&[&data, &crc16(&data), &change.check(crc16)]);
        join(&[&[change.slot], &self.0.legacy_send(&clear)])
    }

    pub fn open(&self, protection: Protection, len: Option<usize>, reply: &[u8]) -> Option<Bytes> {
        match protection {
            Protection::Reply(FileMode::Mac) => before_mac::<MAC_LEN>(reply, |data| self.mac(data)),
            Protection::Reply(FileMode::Full) if !reply.len().is_multiple_of(8) => None,
            Protection::Reply(FileMode::Full) => {
                before_crc(&self.0.decrypt(&mut self.0.zero_iv(), reply), 8, len, crc16)
            }
            _ => Some(join(&[reply])),
        }
    }

    /// The last block of CBC.
    fn mac(&self, data: &[u8]) -> Bytes {
        let mut last = self.0.zero_iv();
        self.0.encrypt(&mut last, data);
        last
    }
}
