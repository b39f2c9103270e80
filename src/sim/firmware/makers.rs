//! The dialects of PC/SC part 3, spelt out in bytes so that they share nothing with the driver.
//!
//! Where the sources are silent or disagree, each takes the reading that is hardest on a driver.

use std::time::Duration;

use super::Firmware;
use crate::sim::SimModel::{self, *};
use crate::sim::answer::{Answer, FAILED, NOT_SUPPORTED, OK};
use crate::sim::radio::Received;
use crate::wait::Deadline;
use crate::wire::acs::{Key, KeyType};
use crate::wire::codec::with_count;
use crate::wire::pn532::Target;

const WRONG_LENGTH: [u8; 2] = [0x67, 0x00];
const NOT_AUTHORISED: [u8; 2] = [0x69, 0x82];
const NO_VOLATILE_MEMORY: [u8; 2] = [0x69, 0x86];
const BAD_KEY_NUMBER: [u8; 2] = [0x69, 0x88];
const NO_SUCH_BLOCK: [u8; 2] = [0x6A, 0x82];
const CARD_MUTE: [u8; 2] = [0x6F, 0x01];
/// As long as libnfc gives an R502.
const KEY_LOADING_TIME: Duration = Duration::from_millis(500);

/// The model whose polling, ATRs and other commands it has. `None` for those models themselves.
pub fn nearest(model: SimModel) -> Option<SimModel> {
    match model {
        Acr1281u => Some(Acm1281s),
        Acr1581u => Some(Acr1552u),
        Acr1255u | Utrust3700f | Scl011 | Omnikey5022 | RcS300 | H663 | R502 | Unlisted => {
            Some(Acr1252u)
        }
        _ => None,
    }
}

impl Firmware {
    fn is_of_another_maker(&self) -> bool {
        nearest(self.product).is_some() && !matches!(self.product, Acr1281u | Acr1255u | Acr1581u)
    }

    /// Another maker's escape may write a setting, whatever it means to an ACS reader.
    pub(super) fn makers_escape(&mut self) -> Option<Answer> {
        self.is_of_another_maker().then(|| self.stores_something(Answer::Unsupported))
    }

    fn stores_something(&mut self, answer: Answer) -> Answer {
        self.settings.stored_writes += 1;
        answer
    }

    /// `None` where the reader does as its [`nearest`] model.
    pub(super) fn makers_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        if let (Acr1281u, &[0xFF, 0x82, 0x00, slot @ ..0x20, 6, ref key @ ..]) =
            (self.product, input)
        {
            return Some(self.keep_key(slot, key, true));
        }
        if !self.is_of_another_maker() {
            return None;
        }
        Some(match (self.product, input.get(1..)?) {
            (_, [0xCA, 0x00 | 0x01, 0x00, _]) | (RcS300, [0xC2, ..]) => return None,
            (_, &[0x82, memory, slot, 6, ref key @ ..]) => self.makers_load(memory, slot, key),
            (_, &[0x86, 0, 0, 5, 1, 0, block, kind, number]) => {
                self.makers_authenticate(block, kind, number)
            }
            (_, &[0xB0, 0, block, le]) => self.makers_read(block, le),
            (_, [0xD6, 0, _, 4 | 16, ..]) => return None,
            (_, [0xD6, ..]) => Answer::bytes(WRONG_LENGTH),
            (Utrust3700f | Scl011, &[code @ 0x40..=0x4A, p1, p2, _, ref data @ ..]) => {
                Answer::or_failed(self.felica_apdu(code, p1, p2, data))
            }
            (H663, &[0xFE, protocol, _, len, ref rest @ ..]) => match rest.get(..len.into()) {
                Some(frame) => self.encapsulate(protocol, frame),
                None => Answer::bytes(WRONG_LENGTH),
            },
            // ACS's pass-through, HID's settings, and the instruction that controls a SpringCard.
            (_, [0x00 | 0x70 | 0xFB, ..]) => self.stores_something(Answer::bytes(NOT_SUPPORTED)),
            _ => Answer::bytes(NOT_SUPPORTED),
        })
    }

    fn keep_key(&mut self, slot: u8, key: &[u8], is_stored: bool) -> Answer {
        let Ok(key) = key.try_into() else { return Answer::bytes(WRONG_LENGTH) };
        self.keys.insert(slot, Key::new(key));
        self.settings.stored_writes += usize::from(is_stored);
        Answer::bytes(OK)
    }

    fn makers_load(&mut self, memory: u8, slot: u8, key: &[u8]) -> Answer {
        match (self.product, memory, slot) {
            (Omnikey5022, 0x00, _) => return Answer::bytes(NO_VOLATILE_MEMORY),
            // One place serves both types.
            (Utrust3700f | Scl011, 0x00, 0x60 | 0x61) => self.keys.clear(),
            (R502, 0x00, 1) => self.key_ready = Some(Deadline::after(KEY_LOADING_TIME)),
            (RcS300, 0x00, 0) | (H663, 0x00, ..0x20) | (Unlisted, 0x00, 0x20) => {}
            (Omnikey5022 | H663 | Unlisted, 0x20, ..0x20) => {}
            (Unlisted, ..) => return Answer::bytes(FAILED),
            _ => return Answer::bytes(BAD_KEY_NUMBER),
        }
        self.keep_key(slot, key, memory == 0x20)
    }

    fn makers_authenticate(&mut self, block: u8, kind: u8, number: u8) -> Answer {
        let (code, slot) = match (self.product, kind, number) {
            (Utrust3700f, 0x60 | 0x61, 1) | (Scl011, 0x60 | 0x61, 0) => (kind, kind),
            (H663, 0x00 | 0x20, ..0x10) => (KeyType::A as u8, number),
            (H663, 0x00 | 0x20, _) => (KeyType::B as u8, number),
            (Utrust3700f | Scl011 | H663, ..) => return Answer::bytes(BAD_KEY_NUMBER),
            (_, 0x60 | 0x61, _) => (kind, number),
            _ => return Answer::bytes(BAD_KEY_NUMBER),
        };
        if !self.keys.contains_key(&slot) {
            return Answer::bytes(BAD_KEY_NUMBER);
        }
        let is_ready = self.key_ready.is_none_or(Deadline::has_passed);
        match is_ready.then(|| self.offer_key(code, block, slot)).flatten() {
            Some(()) => Answer::bytes(OK),
            None => self.cards_refusal(),
        }
    }

    fn cards_refusal(&self) -> Answer {
        let says_why = matches!(self.product, Omnikey5022 | H663);
        Answer::bytes(if says_why { NOT_AUTHORISED } else { FAILED })
    }

    fn makers_read(&mut self, block: u8, le: u8) -> Answer {
        let is_type_2 = self.memory_card().is_some_and(|(sak, _)| sak == 0x00);
        let len = match (self.product, le) {
            (R502, _) if block > 0x0F && self.names_ultralight_c() => {
                return Answer::bytes(NO_SUCH_BLOCK);
            }
            (Utrust3700f | Scl011, _) if is_type_2 => 4,
            (Utrust3700f | Scl011, _) | (_, 0) => 16,
            (Unlisted, _) if is_type_2 => 8,
            (Omnikey5022, ..16) => return Answer::bytes([0x6C, 16]),
            (_, ..=16) => le.into(),
            _ => return Answer::bytes(WRONG_LENGTH),
        };
        match self.read_block(block).as_deref().and_then(|data| data.get(..len)) {
            Some(data) => Answer::Data([data, &OK].concat()),
            None => self.cards_refusal(),
        }
    }

    fn names_ultralight_c(&self) -> bool {
        self.detected.as_ref().is_some_and(|card| card.atr.get(13..15) == Some(&[0x00, 0x3A]))
    }

    /// The reader adds the length, the code and the IDm, and takes the first two off the answer.
    fn felica_apdu(&mut self, instruction: u8, p1: u8, p2: u8, data: &[u8]) -> Option<Vec<u8>> {
        let target = &self.activated()?.target;
        let idm = matches!(target, Target::Felica { .. }).then(|| target.id().to_vec())?;
        let (services, blocks) = data.split_at_checked(2 * usize::from(p1))?;
        let command = match instruction {
            0x40 => [&[0x00], data].concat(),
            0x42 => [&[0x02], &idm[..], &[p1], data].concat(),
            0x44 => [&[0x04], &idm[..]].concat(),
            0x46 => [&[0x06], &idm[..], &[p1], services, &[p2], blocks].concat(),
            0x48 => [&[0x08], &idm[..], &[p1], services, &[p2], blocks].concat(),
            0x4A => [&[0x0C], &idm[..]].concat(),
            _ => return None,
        };
        let mut frame = with_count(&command);
        frame[0] = frame[0].wrapping_add(1);
        Some(self.field.exchange(&frame).ok()?.get(2..)?.to_vec())
    }

    fn encapsulate(&mut self, protocol: u8, frame: &[u8]) -> Answer {
        let is_heard = matches!(
            (protocol, self.activated().map(|card| &card.target)),
            (0x01, Some(Target::TypeA { .. })) | (0x07, Some(Target::Felica { .. }))
        );
        match is_heard.then(|| self.field.transceive(frame)) {
            Some(Received::Frame(answer)) => Answer::or_failed(Some(answer)),
            None | Some(Received::Silence) => Answer::bytes(CARD_MUTE),
            // An answer without a CRC.
            Some(_) => Answer::bytes([0x6F, 0x02]),
        }
    }
}
