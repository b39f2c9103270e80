//! Which card is in a slot, and whether it is still the same one.

use std::time::Duration;

use super::errors::is_cardless;
use super::port::{ActiveCard, Port, SlotState};
use super::slot::SlotKind;
use crate::device::{Budget, Changes, CommandError, Policy};
use crate::error::{ErrorKind, Result};
use crate::wire::apdu::StatusWord;
use crate::wire::ccid::CardState;
use crate::wire::pn532::InDataExchange;
use crate::wire::uid::Uid;

/// How often to try a card that the reader is about to notice.
pub const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// What a PN532 takes in one piece. No reader takes less.
const LONGEST_UNCHAINED: usize = InDataExchange::MAX_DATA;

impl Port {
    pub(super) fn changes(&self, timeout: Duration) -> Result<Changes> {
        let _turn = self.hold()?;
        self.device().changes(self.address(), timeout)
    }

    /// Connects. A reader that has just been opened or woken may not have polled yet, or may have
    /// been left not to. It is then made to, and given the time, before its slot counts as empty.
    pub(super) fn find_card(&self, state: &mut SlotState) -> Result<()> {
        let recoveries = Some(self.device().recoveries());
        if state.polling_since == recoveries || self.kind() != SlotKind::Picc {
            return self.connect(state);
        }
        let cards = self.offers().cards;
        if state.shared.is_inherited {
            // What the greeting told of the reader's polling has been forgotten, or was never asked.
            self.offers().dialect.greet(self)?;
        }
        let detection_time = cards.enable_polling(self)?;
        self.connect(state)?;
        if state.card.is_none() {
            self.connect_within(state, detection_time.max(cards.restart_polling(self)?))?;
        }
        state.polling_since = recoveries;
        Ok(())
    }

    /// Powers the card afresh, if there is one.
    pub(super) fn connect(&self, state: &mut SlotState) -> Result<()> {
        let mut seen = self.changes(Duration::ZERO)?;
        let before = state.card.take();
        let recoveries = self.device().recoveries();
        let mut found = self.offers().cards.activate(self)?;
        if found.is_none() && self.device().recoveries() != recoveries {
            // A reset of the reader halfway leaves the card unpowered, which looks like no card.
            seen = self.changes(Duration::ZERO)?;
            found = self.offers().cards.activate(self)?;
        }
        let Some((activation, uid)) = found else {
            return Ok(());
        };
        let is_same = |before: &ActiveCard| match uid {
            Some(_) => before.uid == uid && before.seen.removals == seen.removals,
            None => before.uid.is_none() && before.seen.hints == seen.hints && self.has_notices(),
        };
        let insertion =
            before.filter(is_same).map(|before| before.insertion).unwrap_or_else(|| {
                state.insertions += 1;
                state.insertions
            });
        state.latest_uid = uid;
        self.note_reset(state, false);
        state.card = Some(ActiveCard {
            insertion,
            activation,
            uid,
            seen,
            halted: false,
            powered_down: false,
            memo: None,
        });
        Ok(())
    }

    /// Tries to connect until a card is there or `time` is up.
    pub(super) fn connect_within(&self, state: &mut SlotState, time: Duration) -> Result<()> {
        let (mut budget, mut first_reply) = (Budget::new(time), None);
        loop {
            self.connect(state)?;
            // By a trace's clock, its replay tries as often as the recorded program did.
            let is_up = match self.device().traced_time() {
                Some(now) => {
                    budget.is_spent_by(now.saturating_sub(*first_reply.get_or_insert(now)))
                }
                None => budget.is_spent(),
            };
            if state.card.is_some() || is_up {
                return Ok(());
            }
            self.changes(RETRY_INTERVAL)?;
            budget.count(RETRY_INTERVAL);
        }
    }

    pub(super) fn has_notices(&self) -> bool {
        self.offers().cards.has_notices(self)
    }

    /// Has the card selected again before its next use.
    pub(crate) fn mark_halted(&self) {
        // Callers have the turn, or have sent the card nothing.
        if let Ok(mut state) = self.state()
            && let Some(card) = &mut state.card
        {
            card.halted = card.activation.atr.is_contactless();
        }
    }

    fn reselect_if_halted(&self, state: &mut SlotState, id: u64) -> Result<()> {
        let set_halted = |state: &mut SlotState, halted| {
            state.card_of(id).is_some_and(|card| std::mem::replace(&mut card.halted, halted))
        };
        if set_halted(state, false) {
            self.reselect(state, id).inspect_err(|_| _ = set_halted(state, true))?;
        }
        Ok(())
    }

    /// The card of insertion `id`. After a notice, the reader is asked whether it is still there.
    pub(super) fn active_card<'a>(
        &self,
        state: &'a mut SlotState,
        id: u64,
    ) -> Result<&'a mut ActiveCard> {
        if state.card_of(id).is_some_and(|card| card.powered_down) {
            self.reselect(state, id)?;
        }
        self.verify(state, id, false)
    }

    /// Like [`active_card`](Self::active_card); with `ask`, the reader is asked in any case.
    pub(super) fn verify<'a>(
        &self,
        state: &'a mut SlotState,
        id: u64,
        ask: bool,
    ) -> Result<&'a mut ActiveCard> {
        self.reselect_if_halted(state, id)?;
        let is_passthrough = state.is_passthrough;
        if let Some(card) = state.card_of(id)
            && self.presence(card, ask, is_passthrough)? != Presence::Present
        {
            state.card = None;
        }
        state.card_of(id).ok_or(CommandError::CardGone.into())
    }

    /// Whether another card has come since that of insertion `id`, which had `uid`.
    pub(super) fn has_successor(&self, id: u64, uid: Option<Uid>) -> Result<bool> {
        let mut state = self.state()?;
        if state.card_of(id).is_some() {
            match self.verify(&mut state, id, !self.has_notices()) {
                Err(error) if error.kind() == ErrorKind::CardRemoved => {}
                found => return found.map(|_| false),
            }
        }
        Ok(match state.card {
            _ if state.latest_uid != uid => true,
            Some(_) => uid.is_none(),
            // One may lie there that nobody has powered yet.
            None if self.has_notices() => self.changes(Duration::ZERO)?.present == Some(true),
            None => self.offers().cards.slot_state(self)?.is_some_and(|it| it != CardState::Absent),
        })
    }

    fn presence(&self, card: &mut ActiveCard, ask: bool, is_passthrough: bool) -> Result<Presence> {
        // Whoever has the card has the turn, and asking for it again would slow every APDU.
        let now = self.device().changes(self.address(), Duration::ZERO)?;
        if now.hints == card.seen.hints && !ask {
            return Ok(Presence::Present);
        }
        let found = match now.present {
            _ if now.removals == card.seen.removals => self.ask_about(card, now, is_passthrough)?,
            Some(false) => Presence::Removed,
            _ => Presence::Replaced,
        };
        card.seen = now;
        Ok(found)
    }

    fn ask_about(
        &self,
        card: &mut ActiveCard,
        now: Changes,
        is_passthrough: bool,
    ) -> Result<Presence> {
        let cards = self.offers().cards;
        // The UID tells more than the slot's state, since an ACR122U powers a new card by itself.
        // But asking for it would come between two commands of the program's own session.
        let may_be_in_session = match is_passthrough {
            // Other processes rely on our word, and may be about to write to the card.
            true => !self.is_shared() || now.absences == card.seen.absences,
            false => now.hints == card.seen.hints && self.has_connected_others(),
        };
        let state =
            if card.uid.is_none() || may_be_in_session { cards.slot_state(self)? } else { None };
        Ok(match (state, card.uid) {
            (Some(CardState::Active), _) | (None, None) => Presence::Present,
            (Some(CardState::Inactive), _)
                if card.powered_down && now.absences == card.seen.absences =>
            {
                Presence::Present
            }
            (Some(_), _) => Presence::Removed,
            (None, Some(known)) => match cards.read_uid(self, &mut card.activation) {
                Ok(uid) if uid == known => Presence::Present,
                Ok(_) => Presence::Replaced,
                Err(error) if is_cardless(&error) || error.kind() == ErrorKind::Refused => {
                    Presence::Removed
                }
                Err(error) => return Err(error),
            },
        })
    }

    /// Exchanges bytes with the card of insertion `id`, and with no other.
    pub(super) fn transmit(
        &self,
        state: &mut SlotState,
        id: u64,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let is_passthrough = state.is_passthrough;
        let card = self.active_card(state, id)?;
        self.note_use();
        let answer = self.offers().cards.transmit(self, &mut card.activation, apdu, policy);
        let failed = match &answer {
            Ok(bytes) => bytes[..] == StatusWord::FAILED.to_bytes(),
            Err(error) if error.kind() == ErrorKind::CardRemoved => {
                state.card = None;
                return answer;
            }
            Err(error) if matches!(error.kind(), ErrorKind::NoResponse | ErrorKind::Refused) => {
                // The notice of a removal may come just after the failure that it caused.
                self.changes(RETRY_INTERVAL)?;
                true
            }
            Err(error) => {
                // Half a chain may be with the card, which would take the next APDU as its rest.
                let refused_unsent =
                    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput);
                card.halted |= apdu.len() > LONGEST_UNCHAINED
                    && card.uid.is_some()
                    && !refused_unsent
                    && !is_passthrough;
                return answer;
            }
        };
        // A card that answered and then left has still answered. Trouble shows at the next command.
        let found = self.presence(card, false, is_passthrough).unwrap_or(Presence::Present);
        if found != Presence::Present {
            state.card = None;
            if failed || found == Presence::Replaced {
                return Err(CommandError::CardGone.into());
            }
        }
        answer
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Presence {
    Present,
    Removed,
    /// Another card, or the same one put back, is in its place.
    Replaced,
}
