//! Which card is in a slot, and whether it is still the same one.

use std::time::Duration;

use super::acs::settings::polling_interval;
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

/// The factory setting of every ACS model.
const USUAL_POLLING_INTERVAL: Duration = Duration::from_millis(250);

/// What a PN532 takes in one piece. No reader takes less.
const LONGEST_UNCHAINED: usize = InDataExchange::MAX_DATA;

impl Port {
    pub(super) fn changes(&self, timeout: Duration) -> Result<Changes> {
        self.device().changes(self.address(), timeout)
    }

    /// Connects. A reader that has just been opened or woken may not have polled yet, or may have
    /// been left not to. It is then made to, and given the time, before its slot counts as empty.
    pub(super) fn find_card(&self, state: &mut SlotState) -> Result<()> {
        let recoveries = Some(self.device().recoveries());
        if state.polling_since == recoveries || self.kind() != SlotKind::Picc {
            return self.connect(state);
        }
        let mut detection_time = self.family().enable_polling(self)?;
        self.connect(state)?;
        if state.card.is_none() {
            detection_time = detection_time.max(self.family().restart_polling(self)?);
            if !self.features().host_polls && !self.device().description().replays_first_release {
                detection_time = detection_time.max(Some(self.polling_period()?));
            }
            if let Some(time) = detection_time {
                self.connect_within(state, time)?;
            }
        }
        state.polling_since = recoveries;
        Ok(())
    }

    /// How long the reader may take to find a card that lies on it.
    fn polling_period(&self) -> Result<Duration> {
        Ok(polling_interval(self)?.max(USUAL_POLLING_INTERVAL) + 2 * RETRY_INTERVAL)
    }

    /// Powers the card afresh, if there is one.
    pub(super) fn connect(&self, state: &mut SlotState) -> Result<()> {
        let mut seen = self.changes(Duration::ZERO)?;
        let before = state.card.take();
        let recoveries = self.device().recoveries();
        let mut found = self.family().activate(self)?;
        if found.is_none() && self.device().recoveries() != recoveries {
            // A reset of the reader halfway leaves the card unpowered, which looks like no card.
            seen = self.changes(Duration::ZERO)?;
            found = self.family().activate(self)?;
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
        state.card = Some(ActiveCard {
            insertion,
            activation,
            uid,
            seen,
            halted: false,
            powered_down: false,
        });
        Ok(())
    }

    /// Tries to connect until a card is there or `time` is up.
    pub(super) fn connect_within(&self, state: &mut SlotState, time: Duration) -> Result<()> {
        let mut budget = Budget::new(time);
        loop {
            self.connect(state)?;
            if state.card.is_some() || budget.is_spent() {
                return Ok(());
            }
            self.changes(RETRY_INTERVAL)?;
            budget.count(RETRY_INTERVAL);
        }
    }

    pub(super) fn has_notices(&self) -> bool {
        self.device().has_notices(self.address()) && !self.features().host_polls
    }

    /// Has the card selected again before its next use.
    pub(crate) fn mark_halted(&self) {
        if let Some(card) = &mut self.state().card {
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
        let mut state = self.state();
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
            None => !self.features().host_polls && self.channel().status()? != CardState::Absent,
        })
    }

    fn presence(&self, card: &mut ActiveCard, ask: bool, is_passthrough: bool) -> Result<Presence> {
        let now = self.changes(Duration::ZERO)?;
        if now.hints == card.seen.hints && !ask {
            return Ok(Presence::Present);
        }
        // A card that was taken out and put back is unpowered, but an ACR122U powers it by itself.
        // Asking for the UID would come between two commands of the program's own session.
        // Where the host polls, nothing else tells.
        let found = match card.uid.filter(|_| !is_passthrough || self.features().host_polls) {
            _ if now.removals != card.seen.removals && now.present == Some(false) => {
                Presence::Removed
            }
            _ if now.removals != card.seen.removals => Presence::Replaced,
            None => match self.channel().status()? {
                CardState::Active => Presence::Present,
                CardState::Inactive if card.powered_down && now.absences == card.seen.absences => {
                    Presence::Present
                }
                _ => Presence::Removed,
            },
            Some(known) => match self.family().read_uid(self, &mut card.activation) {
                Ok(uid) if uid == known => Presence::Present,
                Ok(_) => Presence::Replaced,
                Err(error) if is_cardless(&error) || error.kind() == ErrorKind::Refused => {
                    Presence::Removed
                }
                Err(error) => return Err(error),
            },
        };
        card.seen = now;
        Ok(found)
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
        let answer = self.family().transmit(self, &mut card.activation, apdu, policy);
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
