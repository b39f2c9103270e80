//! Raw frames in SpringCard's Encapsulate command.

use crate::device::Policy;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::unless_cards_doing;
use crate::reader::family::interface::{FrameLink, FrameRoute, Frames};
use crate::wire::acs::frame::{ACK, Frame, FrameOptions, silent};
use crate::wire::acs::{Encapsulate, UpdateBinary};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::sector_count;
use crate::wire::tag::type2::Chip;

const TYPE_2_WRITE: u8 = 0xA2;
const CARD_MUTE: StatusWord = StatusWord(0x6F01);

pub struct Encapsulation;

impl Frames for Encapsulation {
    fn route(&self) -> FrameRoute {
        FrameRoute::Encapsulated
    }

    fn link(&self, kind: CardKind) -> Option<Box<dyn FrameLink>> {
        let is_mifare = sector_count(kind).is_some() || Chip::of(kind, 0).is_some();
        let protocol = match kind {
            CardKind::Felica => Encapsulate::FELICA,
            _ => is_mifare.then_some(Encapsulate::TYPE_A)?,
        };
        Some(Box::new(Link { protocol }))
    }
}

#[derive(Debug)]
struct Link {
    protocol: u8,
}

impl FrameLink for Link {
    fn transceive(&mut self, card: &mut Card, frame: Frame) -> Result<Vec<u8>> {
        let is_plain = *frame.options == FrameOptions::default();
        card.port().require(is_plain, "way to send a frame with other framing or timing")?;
        let answer = match *frame.bytes {
            // No source says how Encapsulate reports an answer of four bits.
            [TYPE_2_WRITE, block, ref data @ ..]
                if data.len() == 4 && self.protocol == Encapsulate::TYPE_A =>
            {
                let write = UpdateBinary { block, data: data.to_vec() };
                card.call(&write, Policy::ONCE).map(|()| vec![ACK])
            }
            _ => card.call(&Encapsulate::new(self.protocol, frame.bytes), Policy::ONCE),
        };
        answer.map_err(|error| match StatusWord::of_error(&error) {
            Some(CARD_MUTE) => silent(),
            _ => unless_cards_doing(Encapsulate::NAME, error),
        })
    }

    fn has_radio(&self) -> bool {
        false
    }

    fn needs_session(&self) -> bool {
        false
    }

    fn release(&mut self) -> Result<()> {
        Ok(())
    }
}
