//! Waking a card that has halted, and making sure that it is the same one.

use std::time::Duration;

use super::acs::settings::polling_interval;
use super::port::{ActiveCard, Port, SlotState};
use crate::device::CommandError;
use crate::error::Result;
use crate::wire::kind::CardKind;
use crate::wire::uid::Uid;

/// How long a reader may take to find a card again, beyond the wait for its next poll.
const ACTIVATION_TIME: Duration = Duration::from_millis(300);

/// Besides the standard's random UIDs, a DESFire's may start with 80.
pub(super) fn is_made_up(uid: Uid, kind: CardKind) -> bool {
    uid.is_random() || kind == CardKind::Desfire && matches!(uid.as_bytes(), [0x80, _, _, _])
}

/// Any PUPI may be random.
fn may_change_its_id(card: &ActiveCard) -> bool {
    let kind = card.activation.atr.kind();
    card.uid.is_some_and(|uid| kind == CardKind::Iso14443_4b || is_made_up(uid, kind))
}

impl Port {
    /// Switches the card of insertion `id` off and on, and fails if another one answers.
    pub(super) fn reselect(&self, state: &mut SlotState, id: u64) -> Result<()> {
        self.power_on_after(state, id, || self.offers().cards.deselect(self))
    }

    /// Powers the card of insertion `id` as a job does that is alone at the reader. With no
    /// power-off, the reader does not lose the card until its next poll.
    pub(super) fn power_afresh(&self, state: &mut SlotState, id: u64) -> Result<()> {
        self.power_on_after(state, id, || Ok(()))
    }

    fn power_on_after(
        &self,
        state: &mut SlotState,
        id: u64,
        first: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let now = self.changes(Duration::ZERO)?;
        // With no UID to compare afterwards, a swap has to be ruled out first.
        let uid = state.card.as_ref().and_then(|card| card.uid);
        if uid.is_none() {
            self.verify(state, id, true)?;
        }
        let Some(before) = state.card.take_if(|card| card.insertion == id) else {
            return Err(CommandError::CardGone.into());
        };
        if now.removals != before.seen.removals {
            return Err(CommandError::CardGone.into());
        }
        self.device().expect_echoes(self.address());
        let cycled = first().and_then(|()| self.find_again(state));
        let was_never_out = self.changes(Duration::ZERO)?.absences == before.seen.absences;
        let same = |after: &ActiveCard| match (before.uid, after.uid) {
            (None, None) => was_never_out,
            (Some(_), Some(_)) if may_change_its_id(&before) && may_change_its_id(after) => {
                before.activation.atr == after.activation.atr
            }
            (old, new) => old == new,
        };
        match &mut state.card {
            Some(after) if same(after) => after.insertion = id,
            _ if cycled.is_err() => state.card = Some(before),
            _ => return Err(CommandError::CardGone.into()),
        }
        cycled
    }

    fn find_again(&self, state: &mut SlotState) -> Result<()> {
        self.connect(state)?;
        if state.card.is_none() {
            self.connect_within(state, polling_interval(self)? + ACTIVATION_TIME)?;
        }
        if let Some(card) = &state.card
            && !self.offers().cards.ensure_selected(self, card)?
        {
            state.card = None;
        }
        Ok(())
    }
}
