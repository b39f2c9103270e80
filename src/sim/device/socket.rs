//! A slot with contacts: a SAM socket, or the slot of a standard reader.

use crate::sim::SimCard;
use crate::sim::answer::Answer;
use crate::sim::cards::Identity;
use crate::sim::contact::Contacts;
use crate::wire::ccid::CardState;
use crate::wire::contact::Parameters;
use crate::wire::slot::SlotKind;

pub struct Socket {
    pub slot: SlotKind,
    pub card: Option<SimCard>,
    /// There while the card has power.
    contacts: Option<Contacts>,
}

impl Socket {
    pub fn new(slot: SlotKind) -> Self {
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
            false if self.slot != SlotKind::Sam => CardState::Absent,
            _ => CardState::Inactive,
        }
    }

    pub fn power_on(&mut self) -> Answer {
        let Some(card) = self.card.as_mut().filter(|card| !card.has_left()) else {
            return Answer::Mute;
        };
        let Identity::Contact { atr } = card.identity() else { return Answer::Mute };
        card.reset();
        self.contacts = Some(Contacts::after_reset(&atr));
        Answer::Data(atr)
    }

    pub fn power_off(&mut self) {
        self.contacts = None;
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

    pub fn transmit(&mut self, data: &[u8]) -> Answer {
        let card = self.card.as_mut().filter(|_| self.contacts.is_some());
        card.and_then(|card| card.apdu(data)).map_or(Answer::Mute, Answer::Data)
    }
}
