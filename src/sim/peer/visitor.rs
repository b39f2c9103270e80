//! The tag that the facing reader emulates, as a card in this reader's field.

use super::antenna::{Antenna, Role};
use crate::sim::SimCard;
use crate::sim::cards::Reply;
use crate::wire::kind::CardKind;

#[derive(Default)]
pub struct Visitor {
    /// The edition of the other reader's role that was put in the field, and its UID.
    placed: Option<(u64, Vec<u8>)>,
}

impl Visitor {
    pub fn update(&mut self, own: &Antenna, card: Option<&mut SimCard>) -> Option<Option<SimCard>> {
        let placed = self.placed.take();
        let visiting = match (card, &placed) {
            (None, _) => None,
            (Some(card), Some((_, uid))) if card.uid() == uid => Some(card),
            // A real card is nearer, and hides the other reader.
            (Some(_), _) => return None,
        };
        let leaves = visiting.is_some().then_some(None);
        let Some(other) = own.facing() else { return leaves };
        let edition = other.look(|air| air.edition);
        if let Some(card) = visiting.filter(|_| placed.as_ref().is_some_and(|it| it.0 == edition)) {
            report(card, &other);
            self.placed = placed;
            return None;
        }
        other.look(|air| match &air.role {
            Role::Tag(shown) => {
                self.placed = Some((air.edition, shown.card.uid().to_vec()));
                Some(Some(shown.card.clone()))
            }
            _ => leaves,
        })
    }
}

/// Tells the emulating reader what has happened to its tag.
fn report(card: &mut SimCard, other: &Antenna) {
    if card.kind() == CardKind::Iso14443_4a {
        // Only a card in ISO 14443-4 answers R(NAK). A copy is asked, so that nothing changes.
        let is_active = matches!(card.clone().frame(&[0xB2]), Reply::Data(_));
        if is_active != other.held().is_some() {
            other.change(|air| air.held = is_active.then(Default::default));
        }
        return;
    }
    other.look(|air| match &mut air.role {
        Role::Tag(shown) if shown.card.writes() == card.writes() => {}
        Role::Tag(shown) if shown.locked => *card = shown.card.clone(),
        Role::Tag(shown) => shown.card = card.clone(),
        _ => {}
    });
}
