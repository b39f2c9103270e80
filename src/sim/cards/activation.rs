//! Waking, selecting and halting a card (ISO 14443-3), and passing frames on to its chip.

use super::applet::Applet;
use super::classic::{self, Classic};
use super::desfire::Desfire;
use super::iso_dep::{BlockProtocol, Step};
use super::type2::Type2;
use super::{Remote, SimCard, felica, topaz, vicinity};
use crate::dump::CardImage;
use crate::wire::codec::xor;
use crate::wire::kind::CardKind;

const REQA: u8 = 0x26;
const WUPA: u8 = 0x52;
const RATS: u8 = 0xE0;
const CASCADE_TAG: u8 = 0x88;
const SAK_MORE_UID: u8 = 0x04;
const SAK_ISO_DEP: u8 = 0x20;
/// The frame size code for 256 bytes.
const LARGEST_FSDI: u8 = 8;

/// What a reader learns of a card by polling for it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Identity {
    /// `ats` is there when the SAK announces ISO 14443-4.
    TypeA {
        atqa: u16,
        sak: u8,
        uid: Vec<u8>,
        ats: Option<Vec<u8>>,
    },
    TypeB {
        atqb: [u8; 12],
    },
    Felica {
        idm: [u8; 8],
        pmm: [u8; 8],
        system: u16,
    },
    Topaz {
        header: [u8; 2],
        uid: [u8; 7],
    },
    /// ISO 15693.
    Vicinity,
    Contact {
        atr: Vec<u8>,
    },
}

/// A card's answer to one frame, without its CRC.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    Data(Vec<u8>),
    /// The four bits `A`.
    Ack,
    /// Any other four bits.
    Nak(u8),
    Silence,
}

impl From<Option<Vec<u8>>> for Reply {
    fn from(data: Option<Vec<u8>>) -> Self {
        data.map_or(Self::Silence, Self::Data)
    }
}

/// What a chip remembers while it has power.
#[derive(Debug, Clone)]
pub enum Chip {
    Classic(Classic),
    Type2(Type2),
    Topaz,
    Felica(felica::Felica),
    Vicinity,
    Desfire(Box<Desfire>),
    Applet(Applet),
    /// A type A card of which only the identity is known.
    Bare,
}

impl Chip {
    pub fn powered_up(image: &CardImage) -> Self {
        match image.kind {
            kind if classic::size(kind).is_some() => Self::Classic(Classic::default()),
            CardKind::Topaz => Self::Topaz,
            CardKind::Felica => Self::Felica(felica::Felica::powered_up(image)),
            kind if kind == CardKind::Desfire || Desfire::is_ntag424(image) => {
                Self::Desfire(Box::new(Desfire::new(image)))
            }
            CardKind::Iso15693 => Self::Vicinity,
            CardKind::Unknown => Self::Bare,
            _ => Type2::of(image).map_or_else(|| Self::Applet(Applet::default()), Self::Type2),
        }
    }
}

#[derive(Debug, Clone)]
pub enum State {
    Idle,
    Halted,
    /// Woken, and waiting for this cascade level of anticollision.
    Ready(usize),
    Selected,
    IsoDep(BlockProtocol),
}

impl SimCard {
    pub(crate) fn identity(&self) -> Identity {
        let image = &self.store.image;
        match (image.kind, image.atqb) {
            (CardKind::Contact, _) => {
                Identity::Contact { atr: image.atr.clone().unwrap_or_default() }
            }
            (CardKind::Iso15693, _) => Identity::Vicinity,
            (CardKind::Topaz, _) => Identity::Topaz {
                header: image.header_rom.unwrap_or_default(),
                uid: image.uid.first_chunk().copied().unwrap_or_default(),
            },
            (CardKind::Felica, _) => Identity::Felica {
                idm: image.uid.first_chunk().copied().unwrap_or_default(),
                pmm: image.pmm.unwrap_or_default(),
                system: image.system_code.unwrap_or_default(),
            },
            (_, Some(atqb)) => Identity::TypeB { atqb },
            (_, None) => {
                let sak = image.sak.unwrap_or_default();
                let ats = image.ats.clone().filter(|_| sak & SAK_ISO_DEP != 0);
                let atqa = image.atqa.unwrap_or_default();
                Identity::TypeA { atqa, sak, uid: image.uid.clone(), ats }
            }
        }
    }

    /// Whether [`SimCard::leave_after_writes`] has taken the card away, or its program has gone.
    pub(crate) fn has_left(&self) -> bool {
        self.store.has_left || self.remote.as_ref().is_some_and(Remote::has_left)
    }

    /// Brings the card to a reader. One that had left stays this time.
    pub(crate) fn come_back(&mut self) {
        if std::mem::take(&mut self.store.has_left) {
            self.store.leave_at = None;
        }
        self.reset();
    }

    /// The field or the supply goes off and on again.
    pub(crate) fn reset(&mut self) {
        self.power_off();
        match &mut self.chip {
            Chip::Type2(chip) => chip.reset(&self.store.image),
            chip => *chip = Chip::powered_up(&self.store.image),
        }
        self.state = State::Idle;
    }

    /// Resets a contact card, and gives its ATR.
    pub(crate) fn answer_to_reset(&mut self) -> Option<Vec<u8>> {
        let Identity::Contact { atr } = self.identity() else { return None };
        if let Some(remote) = &self.remote {
            return remote.power_on();
        }
        self.reset();
        Some(atr)
    }

    /// Only a program needs telling: a chip model is cleared when the power returns.
    pub(crate) fn power_off(&self) {
        self.remote.iter().for_each(Remote::power_off);
    }

    /// Wakes and selects the card from any state. False if it has left.
    pub(crate) fn select(&mut self) -> bool {
        self.end_session(match self.store.image.atqb {
            Some(_) => State::IsoDep(BlockProtocol::new(LARGEST_FSDI)),
            None => State::Selected,
        });
        !self.has_left()
    }

    /// Whether only a wake-up command would find the card.
    pub(crate) fn is_halted(&self) -> bool {
        matches!(self.state, State::Halted)
    }

    pub(crate) fn halt(&mut self) {
        self.end_session(State::Halted);
    }

    /// Takes a selected type A card to ISO 14443-4, and returns its ATS.
    pub(crate) fn rats(&mut self) -> Option<Vec<u8>> {
        match self.frame(&[RATS, LARGEST_FSDI << 4]) {
            Reply::Data(ats) => Some(ats),
            _ => None,
        }
    }

    /// MIFARE Classic authentication with `command` 60 (key A) or 61 (key B).
    /// After a failure the card is silent until it is selected again.
    pub(crate) fn authenticate(&mut self, command: u8, block: u8, key: &[u8; 6]) -> bool {
        if self.has_left() || !matches!(self.state, State::Selected) {
            return false;
        }
        let accepted = match &mut self.chip {
            Chip::Classic(chip) => chip.authenticate(&self.store, command, block, key),
            _ => false,
        };
        if !accepted {
            self.end_session(State::Idle);
        }
        accepted
    }

    /// One whole command to a contact card, or to a card in ISO 14443-4. `None` if it stays mute.
    pub(crate) fn apdu(&mut self, command: &[u8]) -> Option<Vec<u8>> {
        let listens = self.kind() == CardKind::Contact || matches!(self.state, State::IsoDep(_));
        if self.has_left() || !listens {
            return None;
        }
        if let Some(remote) = &self.remote {
            return remote.apdu(command);
        }
        let response = match (&self.handler, &mut self.chip) {
            (Some(handler), _) => handler.answer(command),
            (None, Chip::Desfire(chip)) => chip.answer(&mut self.store, command),
            (None, Chip::Applet(chip)) => chip.answer(&mut self.store, command),
            // The ISO 14443-4 side of a Plus in level 1, or of a card known only by its memory.
            (None, _) => vec![0x6D, 0x00],
        };
        (!self.has_left() && !response.is_empty()).then_some(response)
    }

    /// One frame as it is on air, less the CRC.
    pub(crate) fn frame(&mut self, frame: &[u8]) -> Reply {
        if self.has_left() || self.kind() == CardKind::Contact {
            return Reply::Silence;
        }
        let reply = match (&self.chip, &self.state, self.store.image.atqb) {
            (Chip::Felica(chip), ..) => chip.answer(&mut self.store, frame).into(),
            (Chip::Vicinity, ..) => vicinity::answer(&mut self.store, frame).into(),
            (Chip::Topaz, ..) => topaz::answer(&mut self.store, frame).into(),
            (_, State::IsoDep(_), _) => self.block(frame).into(),
            (_, _, Some(atqb)) => self.activate_type_b(atqb, frame).into(),
            (_, State::Selected, None) => self.command(frame),
            (_, _, None) => self.activate_type_a(frame).into(),
        };
        if self.has_left() { Reply::Silence } else { reply }
    }

    fn end_session(&mut self, next: State) {
        self.power_off();
        match &mut self.chip {
            // Its counter and configuration lock go by power cycles, not by selections.
            Chip::Type2(chip) => chip.deselect(),
            chip => *chip = Chip::powered_up(&self.store.image),
        }
        self.state = next;
    }

    fn activate_type_a(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        let image = &self.store.image;
        let level = match (&self.state, frame) {
            (State::Idle, [REQA | WUPA]) | (State::Halted, [WUPA]) => {
                self.state = State::Ready(0);
                return Some(image.atqa?.to_le_bytes().to_vec());
            }
            (State::Ready(level), _) => *level,
            _ => return None,
        };
        let rest = image.uid.get(3 * level..)?;
        let is_last = rest.len() == 4;
        let mut part = if is_last { rest.to_vec() } else { [&[CASCADE_TAG], &rest[..3]].concat() };
        part.push(xor(&part));
        let select = [0x93, 0x95, 0x97][level];
        match frame {
            [command, 0x20] if *command == select => Some(part),
            [command, 0x70, chosen @ ..] if *command == select && chosen == part => {
                self.state = if is_last { State::Selected } else { State::Ready(level + 1) };
                Some(vec![if is_last { image.sak? } else { SAK_MORE_UID }])
            }
            _ => {
                self.state = State::Idle;
                None
            }
        }
    }

    fn activate_type_b(&mut self, atqb: [u8; 12], frame: &[u8]) -> Option<Vec<u8>> {
        const WAKE_UP: u8 = 0x08;
        let is_addressed =
            matches!(self.state, State::Ready(_)) && frame.get(1..5) == atqb.get(1..5);
        match frame {
            [0x05, _, parameter] if !self.is_halted() || parameter & WAKE_UP != 0 => {
                self.state = State::Ready(0);
                Some(atqb.to_vec())
            }
            [0x1D, _, _, _, _, _, sizes, _, cid, ..] if is_addressed => {
                self.end_session(State::IsoDep(BlockProtocol::new(sizes & 0x0F)));
                Some(vec![cid & 0x0F])
            }
            [0x50, _, _, _, _] if is_addressed => {
                self.halt();
                Some(vec![0x00])
            }
            _ => None,
        }
    }

    /// A frame to a selected type A card.
    fn command(&mut self, frame: &[u8]) -> Reply {
        let outcome = match (frame, &self.store.image.ats, &mut self.chip) {
            ([0x50, 0x00], ..) => {
                self.halt();
                return Reply::Silence;
            }
            ([RATS, parameter], Some(ats), _) => {
                self.state = State::IsoDep(BlockProtocol::new(parameter >> 4));
                return Reply::Data(ats.clone());
            }
            (.., Chip::Classic(chip)) => chip.answer(&mut self.store, frame),
            (.., Chip::Type2(chip)) => chip.answer(&mut self.store, frame),
            _ => Err(Reply::Silence),
        };
        // Whatever a card refuses or does not understand sends it back to sleep.
        outcome.unwrap_or_else(|refusal| {
            self.end_session(State::Idle);
            refusal
        })
    }

    /// An ISO 14443-4 block.
    fn block(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        let State::IsoDep(link) = &mut self.state else { return None };
        match link.receive(frame)? {
            Step::Send(block) => Some(block),
            Step::Deselect => {
                self.halt();
                Some(frame.to_vec())
            }
            Step::Run(command) => {
                let response = self.apdu(&command)?;
                let State::IsoDep(link) = &mut self.state else { return None };
                Some(link.respond(response))
            }
        }
    }
}
