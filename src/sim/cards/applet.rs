//! What the plain ISO 14443-4 and contact cards run: files, GET CHALLENGE, and commands that
//! give a driver long and awkward answers to practise on.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::iso_files::{
    Capabilities, Refusal, Selection, UNKNOWN_CLASS, UNKNOWN_INSTRUCTION, WRONG_LENGTH, response,
};
use super::pin;
use super::store::Store;
use crate::wire::apdu::Apdu;
use crate::wire::codec::whole;
use crate::wire::kind::CardKind;

/// The answer in the GET CHALLENGE example of all four reader manuals.
const CHALLENGE: [u8; 8] = [0x1A, 0xF7, 0xF3, 0x1B, 0xCD, 0x2B, 0xA9, 0x58];

const GET_CHALLENGE: u8 = 0x84;
const GET_RESPONSE: u8 = 0xC0;
const ECHO: u8 = 0xD2;
const COUNT: u8 = 0xD4;
const COUNT_IN_PIECES: u8 = 0xD8;
const COUNT_EXACTLY: u8 = 0xDA;
const NOTHING_TO_FETCH: Refusal = 0x6985;

#[derive(Debug, Clone, Default)]
pub struct Applet {
    selection: Selection,
    /// What GET RESPONSE has yet to fetch.
    waiting: Vec<u8>,
    is_verified: bool,
}

impl Applet {
    pub fn answer(&mut self, store: &mut Store, command: &[u8]) -> Vec<u8> {
        let Some(apdu) = whole(Apdu::parse, command) else { return response(Err(WRONG_LENGTH)) };
        let expected = apdu.le.unwrap_or(0);
        let waiting = std::mem::take(&mut self.waiting);
        let count = usize::from(u16::from_be_bytes([apdu.p1, apdu.p2]));
        let counting = || (0..=u8::MAX).cycle().take(count).collect();
        response(match (apdu.cla, apdu.ins) {
            (0x00 | 0x80, GET_CHALLENGE) if expected == 0 => Err(WRONG_LENGTH),
            (0x00 | 0x80, GET_CHALLENGE) => {
                Ok(CHALLENGE.into_iter().cycle().take(expected).collect())
            }
            (0x00 | 0x80, GET_RESPONSE) if waiting.is_empty() => Err(NOTHING_TO_FETCH),
            (0x00 | 0x80, GET_RESPONSE) => return self.hand_out(waiting, expected),
            (0x00, pin::VERIFY | pin::CHANGE) if store.image.kind == CardKind::Contact => {
                store.pin.answer(&apdu, &mut self.is_verified)
            }
            (0x00, _) => self.selection.answer(store, &apdu, |application, file, writing| {
                Capabilities::of(application).permit(file, writing)
            }),
            (0x80, ECHO) => Ok(apdu.data.to_vec()),
            (0x80, COUNT) => Ok(counting()),
            (0x80, COUNT_IN_PIECES) => return self.hand_out(counting(), 0),
            (0x80, COUNT_EXACTLY) if !(1..=256).contains(&count) => Err(WRONG_LENGTH),
            (0x80, COUNT_EXACTLY) if expected == count => Ok(counting()),
            (0x80, COUNT_EXACTLY) => Err(u16::from_be_bytes([0x6C, apdu.p2])),
            (0x80, _) => Err(UNKNOWN_INSTRUCTION),
            _ => Err(UNKNOWN_CLASS),
        })
    }

    /// Sends up to `count` bytes of `data`, and announces the rest with 61 xx.
    fn hand_out(&mut self, mut data: Vec<u8>, count: usize) -> Vec<u8> {
        self.waiting = data.split_off(count.min(data.len()));
        data.extend(match self.waiting.len() {
            0 => [0x90, 0x00],
            left => [0x61, u8::try_from(left).unwrap_or(0)],
        });
        data
    }
}

type Closure = dyn FnMut(&[u8]) -> Vec<u8> + Send;

/// A user's closure that stands in for the applet.
#[derive(Clone)]
pub struct Handler(Arc<Mutex<Closure>>);

impl Handler {
    pub fn new(closure: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(closure)))
    }

    pub fn answer(&self, command: &[u8]) -> Vec<u8> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)(command)
    }
}

impl fmt::Debug for Handler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Handler")
    }
}
