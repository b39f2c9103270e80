//! A slot with contacts: a SAM socket, or the slot of a standard reader.

use std::time::Duration;

use super::Slot;
use crate::sim::SimCard;
use crate::sim::answer::Answer;
use crate::sim::contact::Contacts;
use crate::wire::atr::Speed;
use crate::wire::ccid::{CardState, Descriptor};
use crate::wire::contact::Parameters;
use crate::wire::kind::SlotKind;

/// A start bit, eight data bits, parity and the guard time.
const ETU_PER_BYTE: u64 = 12;
/// How long a card may take to begin its ATR, in cycles of its clock.
const ATR_TIMEOUT: u64 = 40_000;
/// The default work waiting time of T=0, in cycles of the card's clock.
const WORK_TIMEOUT: u64 = 9600 * 372;
/// What the two quickest logged power-ons took beyond the bytes of their ATRs.
const CARD_START_UP: Duration = Duration::from_millis(35);

/// How long `sent` bytes and their answer take on the contacts. A reset sends none.
pub fn exchange_time(speed: Speed, clock_khz: u32, sent: usize, answer: &Answer) -> Duration {
    let (f, d) = speed.factors().unwrap_or((372, 1));
    let bytes = |count: usize| count as u64 * ETU_PER_BYTE * u64::from(f) / u64::from(d);
    let cycles = match answer {
        Answer::Data(data) => bytes(sent + data.len()),
        _ if sent == 0 => ATR_TIMEOUT,
        _ => bytes(sent) + WORK_TIMEOUT,
    };
    let start_up = if sent == 0 { CARD_START_UP } else { Duration::ZERO };
    start_up + Duration::from_micros(cycles * 1000 / u64::from(clock_khz.max(1)))
}

pub struct Socket {
    pub slot: Slot,
    pub card: Option<SimCard>,
    /// There while the card has power.
    contacts: Option<Contacts>,
}

impl Socket {
    pub fn new(slot: Slot) -> Self {
        Self { slot, card: None, contacts: None }
    }

    pub fn exchange_card(&mut self, card: Option<SimCard>) -> Option<SimCard> {
        self.power_off();
        std::mem::replace(&mut self.card, card)
    }

    /// A SAM socket has no switch, so an empty one looks like a card that never answers.
    pub fn state(&self) -> CardState {
        match self.card.as_ref().is_some_and(|card| !card.has_left()) {
            true if self.contacts.is_some() => CardState::Active,
            false if self.slot.kind != SlotKind::Sam => CardState::Absent,
            _ => CardState::Inactive,
        }
    }

    pub fn power_on(&mut self) -> Answer {
        let Some(card) = self.card.as_mut().filter(|card| !card.has_left()) else {
            return Answer::Mute;
        };
        let Some(atr) = card.answer_to_reset() else { return Answer::Mute };
        self.contacts = Some(Contacts::after_reset(&atr));
        Answer::Data(atr)
    }

    pub fn power_off(&mut self) {
        self.contacts = None;
        self.card.iter().for_each(SimCard::power_off);
    }

    /// The host runs T=0 or T=1, over a line that it has set to `parameters`.
    pub fn transmit_tpdu(&mut self, parameters: Option<Parameters>, data: &[u8]) -> Answer {
        let (Some(card), Some(contacts)) = (&mut self.card, &mut self.contacts) else {
            return Answer::Mute;
        };
        contacts
            .tpdu(parameters, data, &mut |apdu| card.apdu(apdu))
            .map_or(Answer::Mute, Answer::Data)
    }

    /// The same at character level, where the host says how many bytes it `wants` back.
    pub fn transmit_bytes(&mut self, set: Option<Parameters>, data: &[u8], wants: usize) -> Answer {
        let (Some(card), Some(contacts)) = (&mut self.card, &mut self.contacts) else {
            return Answer::Mute;
        };
        let heard = contacts.bytes(set, data, wants, &mut |apdu| card.apdu(apdu));
        heard.map_or(Answer::Mute, Answer::Data)
    }

    /// What a reader that does the PPS agrees on with the card.
    pub fn negotiate(
        &mut self,
        reader: &Descriptor,
        wanted: Option<Parameters>,
    ) -> Option<Parameters> {
        Some(self.contacts.as_mut()?.negotiate(reader, wanted))
    }

    pub fn transmit(&mut self, data: &[u8]) -> Answer {
        let card = self.card.as_mut().filter(|_| self.contacts.is_some());
        card.and_then(|card| card.apdu(data)).map_or(Answer::Mute, Answer::Data)
    }
}
