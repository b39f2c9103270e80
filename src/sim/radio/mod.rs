//! The antenna and the card on it. The firmware, the PN532 and the transparent session all work
//! through this one field, so each sees what the others did to the card.

mod airtime;
mod framing;
mod protocols;

use super::SimCard;
use super::cards::{Identity, Reply};
use crate::wire::codec::{array, whole};
use crate::wire::pn532::{BitRate, Modulation, Target, cascaded};
use airtime::{Airtime, FIELD_SETTLING};
pub use airtime::{Coding, IsoDepLimits, frame_waiting_time};
pub use framing::{Framing, Received, Technology};

const SAK_ISO_DEP: u8 = 0x20;
const TOPAZ_ATQA: [u8; 2] = [0x0C, 0x00];

/// A card that the reader has activated.
#[derive(Clone)]
pub struct Activated {
    pub target: Target,
    pub modulation: Modulation,
    /// Which of its visits to the field this was.
    pub visit: u64,
}

impl Activated {
    pub fn is_iso_dep(&self) -> bool {
        matches!(self.target, Target::TypeA { ats: Some(_), .. } | Target::TypeB { .. })
    }
}

/// The pieces so far of a long message to the card, and the rest of one from it.
#[derive(Default)]
pub struct Chain {
    pub outgoing: Vec<u8>,
    pub incoming: Vec<u8>,
}

pub struct Field {
    card: Option<SimCard>,
    visits: u64,
    on: bool,
    pub framing: Framing,
    /// The card that the reader believes it is talking to. It may have left since.
    pub activated: Option<Activated>,
    /// Ends with the activation.
    pub chain: Chain,
    pub air: Airtime,
}

impl Field {
    pub fn new() -> Self {
        let framing = Framing::standard(Technology::TypeA);
        let (chain, air) = (Chain::default(), Airtime::new());
        Self { card: None, visits: 0, on: true, framing, activated: None, chain, air }
    }

    pub fn card(&self) -> Option<&SimCard> {
        self.card.as_ref()
    }

    pub fn card_mut(&mut self) -> Option<&mut SimCard> {
        self.card.as_mut()
    }

    pub fn exchange_card(&mut self, mut card: Option<SimCard>) -> Option<SimCard> {
        card.iter_mut().for_each(SimCard::reset);
        self.visits += 1;
        std::mem::replace(&mut self.card, card)
    }

    /// The card, if the field powers it.
    fn powered(&mut self) -> Option<&mut SimCard> {
        self.in_reach().map(|(card, _)| card)
    }

    /// The same card, and the way to send it frames.
    fn in_reach(&mut self) -> Option<(&mut SimCard, &mut Airtime)> {
        Some((self.card.as_mut().filter(|card| self.on && !card.has_left())?, &mut self.air))
    }

    /// Tells one visit of a card to the field from the next; `None` while no card is powered.
    pub fn visit(&mut self) -> Option<u64> {
        let visit = self.visits;
        self.powered().map(|_| visit)
    }

    pub fn is_on(&self) -> bool {
        self.on
    }

    pub fn switch(&mut self, on: bool) {
        if !on {
            self.chain = Chain::default();
            self.powered().into_iter().for_each(SimCard::reset);
        }
        if on && !self.on {
            self.air.spend(FIELD_SETTLING);
        }
        self.on = on;
    }

    /// Switches the field off and on, which sends the card back to its start.
    pub fn cycle(&mut self) {
        self.switch(false);
        self.air.spend(FIELD_SETTLING);
        self.switch(true);
    }

    /// Whether a poll for this sort of card would get an answer.
    pub fn holds(&mut self, modulation: Modulation) -> bool {
        use Modulation::{Felica212, Felica424, Jewel, TypeA, TypeB};
        matches!(
            (modulation, self.powered().map(|card| card.identity())),
            (TypeA, Some(Identity::TypeA { .. }))
                | (TypeB, Some(Identity::TypeB { .. }))
                | (Felica212 | Felica424, Some(Identity::Felica { .. }))
                | (Jewel, Some(Identity::Topaz { .. }))
        )
    }

    pub fn holds_vicinity_tag(&mut self) -> bool {
        self.powered().is_some_and(|card| card.identity() == Identity::Vicinity)
    }

    /// Sends an ISO 15693 request, which no other card hears.
    pub fn vicinity_frame(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        if !self.holds_vicinity_tag() {
            self.air.unheard(frame.len());
            return None;
        }
        let (card, air) = self.in_reach()?;
        match air.frame(card, frame) {
            Reply::Data(answer) => Some(answer),
            _ => None,
        }
    }

    /// Looks for one sort of card, and activates it. `initiator_data` is as the PN532 takes it.
    pub fn activate(
        &mut self,
        modulation: Modulation,
        initiator_data: &[u8],
        rats: bool,
    ) -> Option<Activated> {
        self.switch(true);
        self.chain = Chain::default();
        self.framing = Framing::standard(Technology::of(modulation));
        self.air.rate = match modulation {
            Modulation::Felica424 => BitRate::Kbps424,
            _ => BitRate::Kbps106,
        };
        self.activated = self.select(modulation, initiator_data, rats).map(|target| Activated {
            target,
            modulation,
            visit: self.visits,
        });
        if self.activated.is_none() {
            self.air.spend(FIELD_SETTLING);
        }
        self.activated.clone()
    }

    fn select(&mut self, modulation: Modulation, wanted: &[u8], rats: bool) -> Option<Target> {
        let (card, air) = self.in_reach()?;
        match (modulation, card.identity()) {
            (Modulation::TypeA, Identity::TypeA { atqa, sak, uid, .. }) => {
                // A halted card answers only a reader that calls it by name.
                let answers =
                    if wanted.is_empty() { !card.is_halted() } else { wanted == cascaded(&uid) };
                (answers && air.select(card)).then(|| {
                    let ats = (rats && sak & SAK_ISO_DEP != 0).then(|| air.rats(card));
                    // A card that has no ATS is reported as selected, so it has to be.
                    if ats == Some(None) {
                        air.select(card);
                    }
                    let ats = ats.flatten();
                    Target::TypeA { atqa: atqa.to_be_bytes(), sak, uid, ats }
                })
            }
            (Modulation::TypeB, Identity::TypeB { atqb }) => {
                air.select(card).then(|| Target::TypeB { atqb, attrib: vec![0x01] })
            }
            (Modulation::Felica212 | Modulation::Felica424, Identity::Felica { .. }) => {
                let polling = [&[wanted.len() as u8 + 1], wanted].concat();
                let Reply::Data(reply) = air.frame(card, &polling) else { return None };
                let fields = (array::<2>, array, array, nom::combinator::opt(array));
                let (_, idm, pmm, system_code) = whole(fields, &reply)?;
                Some(Target::Felica { idm, pmm, system_code })
            }
            (Modulation::Jewel, Identity::Topaz { uid: [a, b, c, d, ..], .. }) => {
                air.select(card);
                Some(Target::Jewel { atqa: TOPAZ_ATQA, id: [a, b, c, d] })
            }
            _ => None,
        }
    }

    /// Wakes the card that `earlier` found, as far as it was taken then.
    pub fn reactivate(&mut self, earlier: &Activated) -> Option<Activated> {
        let initiator_data = match &earlier.target {
            Target::TypeA { uid, .. } => cascaded(uid),
            _ => any_card(earlier.modulation),
        };
        self.activate(earlier.modulation, &initiator_data, earlier.is_iso_dep())
    }

    /// HLTA or DESELECT.
    pub fn halt(&mut self) {
        self.chain = Chain::default();
        if self.activated.is_some() {
            self.in_reach().into_iter().for_each(|(card, air)| air.halt(card));
        }
    }
}

/// The initiator data to which every card of a sort answers.
pub fn any_card(modulation: Modulation) -> Vec<u8> {
    crate::wire::pn532::InListPassiveTarget::any(modulation).initiator_data
}
