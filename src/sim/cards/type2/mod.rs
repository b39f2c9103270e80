//! MIFARE Ultralight and NTAG (NFC Forum Type 2).

mod locks;
mod models;

use models::{Family, ULTRALIGHT_C_KEY_PAGE};
pub use models::{Model, erase, kind_holding, stamp_uid};
use zeroize::Zeroizing;

use super::Reply;
use super::cipher::{CHALLENGE, Cipher, rotated};
use super::store::Store;
use crate::dump::CardImage;
use crate::wire::hex;

const INVALID: Reply = Reply::Nak(0x0);
const OVERFLOW: Reply = Reply::Nak(0x4);
const COUNTER_MAX: u32 = 0xFF_FFFF;
const NFC_COUNTER: usize = 2;

/// Bits of the ACCESS byte.
const PROTECT_READS: u8 = 0x80;
const CONFIG_LOCK: u8 = 0x40;
const COUNTER_ON: u8 = 0x10;
const COUNTER_PROTECTED: u8 = 0x08;
const ATTEMPT_LIMIT: u8 = 0x07;

/// The second frame that a command waits for.
#[derive(Debug, Clone, Copy)]
enum Awaited {
    Data { page: usize },
    Proof,
}

#[derive(Debug, Clone)]
pub struct Type2 {
    model: Model,
    authenticated: bool,
    awaited: Option<Awaited>,
    /// The configuration lock as it stood at power-up.
    config_locked: bool,
    /// The NFC counter rises at the first read after power-up only.
    was_read: bool,
}

impl Type2 {
    pub fn of(image: &CardImage) -> Option<Self> {
        Model::of(image).map(|model| Self::powered_up(model, image))
    }

    pub fn powered_up(model: Model, image: &CardImage) -> Self {
        let config_locked = model.access_byte(image) & CONFIG_LOCK != 0;
        Self { model, authenticated: false, awaited: None, config_locked, was_read: false }
    }

    pub fn reset(&mut self, image: &CardImage) {
        *self = Self::powered_up(self.model, image);
    }

    pub fn deselect(&mut self) {
        (self.authenticated, self.awaited) = (false, None);
    }

    /// An error is the card's last word before it drops out of the selected state.
    pub fn answer(&mut self, store: &mut Store, frame: &[u8]) -> Result<Reply, Reply> {
        let family = self.model.family;
        let data = match (self.awaited.take(), frame) {
            (Some(Awaited::Data { page }), &[a, b, c, d, ..]) if frame.len() == 16 => {
                return self.write(store, page, [a, b, c, d]);
            }
            (Some(Awaited::Proof), [0xAF, proof @ ..]) => self.check_proof(store, proof),
            (Some(_), _) => None,
            (None, &[0xA2, page, a, b, c, d]) => {
                return self.write(store, page.into(), [a, b, c, d]);
            }
            (None, &[0xA0, page]) => {
                self.awaited = Some(Awaited::Data { page: page.into() });
                return self.may_write(store, page.into()).then_some(Reply::Ack).ok_or(INVALID);
            }
            (None, &[0x30, page]) => {
                let (first, end) = (usize::from(page), self.readable_pages(store));
                let roll_over = |page| match family {
                    Family::I2c => (page < end).then_some(page),
                    _ => Some(page % end),
                };
                let exists = first < end && !self.model.missing_pages().contains(&first);
                exists.then(|| self.read(store, (first..first + 4).map(roll_over))).flatten()
            }
            (None, [0x1A, 0x00]) if family == Family::UltralightC => {
                self.awaited = Some(Awaited::Proof);
                Some([&[0xAF][..], &CHALLENGE].concat())
            }
            (None, [0x60]) if self.model.version.is_some() => self.model.version.map(Vec::from),
            (None, [0x3C, 0x00]) if self.model.signs() => {
                Some(store.image.signature.unwrap_or_default().to_vec())
            }
            (None, _) if self.model.config_page.is_some() || family == Family::I2c => {
                return self.extended(store, frame);
            }
            (None, _) if family == Family::Ntag203 => None,
            (None, _) => return Err(Reply::Silence),
        };
        data.map(Reply::Data).ok_or(INVALID)
    }

    /// The commands that came with Ultralight EV1 and NTAG21x.
    fn extended(&mut self, store: &mut Store, frame: &[u8]) -> Result<Reply, Reply> {
        let is_ev1 = matches!(self.model.family, Family::Ev1 | Family::Aes);
        let image = &store.image;
        let data = match *frame {
            [0x3A, first, last] => {
                let is_open = first <= last && usize::from(last) < self.readable_pages(store);
                is_open.then(|| self.read(store, (first.into()..=last.into()).map(Some))).flatten()
            }
            [0x1B, a, b, c, d] => return self.check_password(store, [a, b, c, d]),
            [0x39, number] => {
                let number = usize::from(number);
                let is_open = is_ev1 || number == NFC_COUNTER && self.shows_counter(image);
                let count = image.counters.get(number).filter(|_| is_open);
                count.map(|count| count.unwrap_or(0).to_le_bytes()[..3].to_vec())
            }
            [0xA5, number @ 0..=2, a, b, c, _] if is_ev1 => {
                let number = usize::from(number);
                let sum = image.counters[number]
                    .unwrap_or(0)
                    .saturating_add(u32::from_le_bytes([a, b, c, 0]));
                if sum > COUNTER_MAX {
                    return Err(OVERFLOW);
                }
                store.commit(|image| image.counters[number] = Some(sum));
                return Ok(Reply::Ack);
            }
            [0x3E, number @ 0..=2] if is_ev1 => {
                Some(vec![image.tearing[usize::from(number)].unwrap_or(0xBD)])
            }
            _ => return Err(Reply::Silence),
        };
        data.map(Reply::Data).ok_or(INVALID)
    }

    /// The first page that this session may not write, and whether reading stops there too.
    fn protection(&self, store: &Store) -> Option<(usize, bool)> {
        let byte = |page: usize, index| store.image.memory.byte(4 * page + index);
        let (first, guards_reads) = match self.model.config_page {
            _ if self.authenticated => return None,
            Some(page) => {
                (byte(page, 3)?, self.model.access_byte(&store.image) & PROTECT_READS != 0)
            }
            None if self.model.family == Family::UltralightC => {
                (byte(0x2A, 0)?, byte(0x2B, 0)? & 1 == 0)
            }
            None => return None,
        };
        Some((first.into(), guards_reads))
    }

    /// Where READ rolls over to page 0.
    fn readable_pages(&self, store: &Store) -> usize {
        let end = match self.model.family {
            Family::UltralightC => ULTRALIGHT_C_KEY_PAGE,
            _ => self.model.pages,
        };
        self.protection(store).filter(|guard| guard.1).map_or(end, |guard| end.min(guard.0))
    }

    fn shows_counter(&self, image: &CardImage) -> bool {
        let access = self.model.access_byte(image);
        access & COUNTER_ON != 0 && (self.authenticated || access & COUNTER_PROTECTED == 0)
    }

    /// A page of `None` gives zeros.
    fn read(
        &mut self,
        store: &mut Store,
        pages: impl Iterator<Item = Option<usize>>,
    ) -> Option<Vec<u8>> {
        let is_first = !std::mem::replace(&mut self.was_read, true);
        if is_first && self.model.access_byte(&store.image) & COUNTER_ON != 0 {
            let counter = &mut store.image.counters[NFC_COUNTER];
            *counter = Some(counter.unwrap_or(0).saturating_add(1).min(COUNTER_MAX));
        }
        let mut view = store.image.memory.clone();
        self.model.masked_pages().for_each(|page| view.set(4 * page, &[0; 4]));
        if let Some((address, text)) = self.mirror(store) {
            view.set(address, text.as_bytes());
        }
        let content = |page: Option<usize>| match page {
            Some(page) => view.get(4 * page..4 * page + 4),
            None => Some(&[0; 4][..]),
        };
        let pages: Option<Vec<_>> = pages.map(content).collect();
        Some(pages?.concat())
    }

    /// The UID and counter that an NTAG shows as text in place of what its memory holds.
    fn mirror(&self, store: &Store) -> Option<(usize, String)> {
        let config_page = self.model.config_page?;
        let [mode, _, page, _] = store.read(4 * config_page)?;
        let uid = hex::encode(&store.image.uid);
        let count = format!("{:06X}", store.image.counters[NFC_COUNTER].unwrap_or(0));
        let (fields, byte) = match self.model.family {
            Family::Ntag => (mode >> 6, mode >> 4 & 3),
            Family::SmallNtag => (0b01, mode >> 4 & 3),
            Family::Tamper => (mode >> 5, mode >> 3 & 3),
            _ => return None,
        };
        // The tamper loop is always closed, which shows as the stored bytes.
        let text = match (fields & 0b11, self.shows_counter(&store.image)) {
            (0b11, true) => format!("{uid}x{count}"),
            (0b10, true) => count,
            (0b01 | 0b11, _) => uid,
            _ => return None,
        };
        let address = 4 * usize::from(page) + usize::from(byte);
        let user_end = 4 * self.model.user_end();
        (page >= 4 && address + text.len() <= user_end).then_some((address, text))
    }

    fn may_write(&self, store: &Store, page: usize) -> bool {
        let is_config = self.model.config_page.is_some_and(|at| page == at || page == at + 1);
        let exists = page < self.model.pages && !self.model.missing_pages().contains(&page);
        let is_locked = self.model.is_locked(store, page) || is_config && self.config_locked;
        exists && !is_locked && self.protection(store).is_none_or(|guard| page < guard.0)
    }

    fn write(&self, store: &mut Store, page: usize, data: [u8; 4]) -> Result<Reply, Reply> {
        let content = self.model.after_write(store, page, data);
        store.write(4 * page, &content.filter(|_| self.may_write(store, page)).ok_or(INVALID)?);
        Ok(Reply::Ack)
    }

    fn check_password(&mut self, store: &mut Store, password: [u8; 4]) -> Result<Reply, Reply> {
        let address = 4 * self.model.password_page().ok_or(INVALID)?;
        let limit = self.model.access_byte(&store.image) & ATTEMPT_LIMIT;
        if limit != 0 && store.image.failed_passwords >= limit {
            return Err(OVERFLOW);
        }
        if store.read(address) != Some(password) {
            store.image.failed_passwords =
                store.image.failed_passwords.saturating_add(limit.min(1));
            return Err(INVALID);
        }
        (self.authenticated, store.image.failed_passwords) = (true, 0);
        Ok(Reply::Data(store.read::<2>(address + 4).unwrap_or_default().to_vec()))
    }

    /// The second half of Ultralight C authentication: two-key 3DES, chained from the challenge.
    fn check_proof(&mut self, store: &Store, proof: &[u8]) -> Option<Vec<u8>> {
        let (&[first, second], []) = proof.as_chunks() else { return None };
        let mut key = Zeroizing::new(store.read::<16>(4 * ULTRALIGHT_C_KEY_PAGE)?);
        key.chunks_mut(8).for_each(<[u8]>::reverse);
        let cipher = Cipher::new(&key);
        let ours = cipher.decrypt(CHALLENGE, [0; 8]);
        let theirs = cipher.decrypt(first, CHALLENGE);
        self.authenticated = cipher.decrypt(second, first) == rotated(ours);
        self.authenticated.then(|| [&[0x00][..], &cipher.encrypt(rotated(theirs), second)].concat())
    }
}

impl Model {
    /// The ACCESS byte, less the bits that this chip does not have.
    fn access_byte(&self, image: &CardImage) -> u8 {
        let byte = self.config_page.and_then(|page| image.memory.byte(4 * (page + 1)));
        let absent = match self.family {
            Family::Ntag | Family::Tamper => 0,
            Family::I2c => CONFIG_LOCK | COUNTER_ON | COUNTER_PROTECTED,
            _ => COUNTER_ON | COUNTER_PROTECTED,
        };
        byte.unwrap_or(0) & !absent
    }
}
