//! Which card is in a slot, and whether it is still the same one.

use std::time::Duration;

use super::port::{Port, SlotState, Tenant};
use super::slot::SlotKind;
use crate::device::{Activation, Budget, Changes, CommandError, Policy};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::acs::{DataItem, GetData};
use crate::wire::apdu::StatusWord;
use crate::wire::ccid::{CardState, Features, Level};
use crate::wire::codec::{Command, malformed_reply};
use crate::wire::pn532::InDataExchange;
use crate::wire::uid::Uid;

/// How often to try a card that the reader is about to notice.
pub const RETRY_INTERVAL: Duration = Duration::from_millis(50);

/// What a PN532 takes in one piece. No reader takes less.
const LONGEST_UNCHAINED: usize = InDataExchange::MAX_DATA;

/// Whether `error` says that there is no card to talk to, as opposed to trouble with the reader.
fn is_cardless(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NoCard | ErrorKind::CardRemoved | ErrorKind::NoResponse)
}

impl Port {
    pub(super) fn changes(&self, timeout: Duration) -> Result<Changes> {
        self.device().changes(self.address(), timeout)
    }

    /// Powers the card afresh and makes it the slot's tenant, if there is one.
    pub(super) fn connect(&self, state: &mut SlotState) -> Result<()> {
        let mut seen = self.changes(Duration::ZERO)?;
        let before = state.tenant.take();
        let recoveries = self.device().recoveries();
        let mut found = self.activate()?;
        if found.is_none() && self.device().recoveries() != recoveries {
            // A reset of the reader halfway leaves the card unpowered, which looks like no card.
            seen = self.changes(Duration::ZERO)?;
            found = self.activate()?;
        }
        let Some((activation, uid)) = found else {
            return Ok(());
        };
        let stayed = |before: &Tenant| match uid {
            Some(_) => before.uid == uid && before.seen.removals == seen.removals,
            None => before.uid.is_none() && before.seen.hints == seen.hints && self.has_notices(),
        };
        let id = before.filter(stayed).map(|before| before.id).unwrap_or_else(|| {
            state.stays += 1;
            state.stays
        });
        state.tenant = Some(Tenant { id, activation, uid, seen, halted: false });
        Ok(())
    }

    /// Tries to connect until a card is there or `time` is up.
    pub(super) fn connect_within(&self, state: &mut SlotState, time: Duration) -> Result<()> {
        let mut budget = Budget::new(time);
        loop {
            self.connect(state)?;
            if state.tenant.is_some() || budget.is_spent() {
                return Ok(());
            }
            self.changes(RETRY_INTERVAL)?;
            budget.count(RETRY_INTERVAL);
        }
    }

    /// The one place where a card is powered.
    fn activate(&self) -> Result<Option<(Activation, Option<Uid>)>> {
        if self.is_first_generation() {
            return self.activate_from_host();
        }
        let descriptor = self.address().descriptor;
        let automatic = self.kind() == SlotKind::Picc
            && descriptor.has(Features::AUTO_NEGOTIATE)
            && descriptor.level() >= Level::ShortApdu;
        let powered = match automatic {
            true => self.channel().power_on(),
            false => self.channel().negotiate().map(Some),
        };
        let mut activation = match powered {
            // An ACR122U with no tag succeeds, with this ATR.
            Ok(Some(it)) if it.atr.is_placeholder() && self.kind() == SlotKind::Picc => {
                return Ok(None);
            }
            Ok(Some(activation)) => activation,
            Ok(None) => return Ok(None),
            Err(error) if is_cardless(&error) => return Ok(None),
            Err(error) => return Err(error),
        };
        if self.kind() == SlotKind::Sam || !activation.atr.is_contactless() {
            return Ok(Some((activation, None)));
        }
        match self.read_uid(&mut activation) {
            Ok(uid) => Ok(Some((activation, Some(uid)))),
            // A tap so short that it is over already.
            Err(error) if is_cardless(&error) => Ok(None),
            Err(error) if error.kind() != ErrorKind::Refused => Err(error),
            // An ACR122U refuses when the card has left but it has not noticed yet.
            Err(error) if StatusWord::of_error(&error) == Some(StatusWord::FAILED) => Ok(None),
            Err(_) => Ok(Some((activation, None))),
        }
    }

    /// The one place where bytes go to a card.
    fn to_card(&self, activation: &mut Activation, apdu: &[u8], policy: Policy) -> Result<Vec<u8>> {
        if self.is_first_generation() {
            return self.transmit_from_host(apdu, policy);
        }
        self.channel().transmit(activation, apdu, policy)
    }

    fn read_uid(&self, activation: &mut Activation) -> Result<Uid> {
        if self.is_first_generation() {
            return self.confirm_target();
        }
        let command = GetData::all(DataItem::Uid);
        let reply = self.to_card(activation, &command.encode(), Policy::REPEATABLE)?;
        Uid::new(&command.parse_response(&reply)?)
            .ok_or_else(|| malformed_reply(GetData::NAME, &reply))
    }

    pub(super) fn has_notices(&self) -> bool {
        self.device().has_notices(self.address()) && !self.is_first_generation()
    }

    /// Has the card selected again before its next use.
    pub(crate) fn mark_halted(&self) {
        if let Some(tenant) = &mut self.state().tenant {
            tenant.halted = tenant.activation.atr.is_contactless();
        }
    }

    fn wake(&self, state: &mut SlotState, id: u64) -> Result<()> {
        let set_halted = |state: &mut SlotState, halted| {
            let tenant = state.tenant.as_mut().filter(|tenant| tenant.id == id);
            tenant.is_some_and(|tenant| std::mem::replace(&mut tenant.halted, halted))
        };
        if set_halted(state, false) {
            self.reselect(state, id).inspect_err(|_| _ = set_halted(state, true))?;
        }
        Ok(())
    }

    /// Stay `id`'s tenant, if no notice casts doubt on it or the reader confirms it.
    pub(super) fn tenant<'a>(&self, state: &'a mut SlotState, id: u64) -> Result<&'a mut Tenant> {
        self.verify(state, id, false)
    }

    /// Like [`tenant`](Self::tenant); with `ask`, the reader is asked in any case.
    pub(super) fn verify<'a>(
        &self,
        state: &'a mut SlotState,
        id: u64,
        ask: bool,
    ) -> Result<&'a mut Tenant> {
        self.wake(state, id)?;
        if let Some(tenant) = state.tenant.as_mut().filter(|tenant| tenant.id == id)
            && self.whereabouts(tenant, ask)? != Whereabouts::Here
        {
            state.tenant = None;
        }
        state.tenant.as_mut().filter(|tenant| tenant.id == id).ok_or(CommandError::CardGone.into())
    }

    fn whereabouts(&self, tenant: &mut Tenant, ask: bool) -> Result<Whereabouts> {
        let now = self.changes(Duration::ZERO)?;
        if now.hints == tenant.seen.hints && !ask {
            return Ok(Whereabouts::Here);
        }
        // A card that was taken out and put back is unpowered, but an ACR122U powers it by itself.
        let found = match tenant.uid {
            _ if now.removals != tenant.seen.removals && now.present == Some(false) => {
                Whereabouts::Gone
            }
            _ if now.removals != tenant.seen.removals => Whereabouts::Replaced,
            None if self.channel().status()? == CardState::Active => Whereabouts::Here,
            None => Whereabouts::Gone,
            Some(known) => match self.read_uid(&mut tenant.activation) {
                Ok(uid) if uid == known => Whereabouts::Here,
                Ok(_) => Whereabouts::Replaced,
                Err(error) if is_cardless(&error) || error.kind() == ErrorKind::Refused => {
                    Whereabouts::Gone
                }
                Err(error) => return Err(error),
            },
        };
        tenant.seen = now;
        Ok(found)
    }

    /// Exchanges bytes with the card of stay `id`, and with no other.
    pub(super) fn transmit(
        &self,
        state: &mut SlotState,
        id: u64,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let tenant = self.tenant(state, id)?;
        let answer = self.to_card(&mut tenant.activation, apdu, policy);
        let failed = match &answer {
            Ok(bytes) => bytes[..] == StatusWord::FAILED.to_bytes(),
            Err(error) if error.kind() == ErrorKind::CardRemoved => {
                state.tenant = None;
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
                tenant.halted |=
                    apdu.len() > LONGEST_UNCHAINED && tenant.uid.is_some() && !refused_unsent;
                return answer;
            }
        };
        // A card that answered and then left has still answered. Trouble shows at the next command.
        let found = self.whereabouts(tenant, false).unwrap_or(Whereabouts::Here);
        if found != Whereabouts::Here {
            state.tenant = None;
            if failed || found == Whereabouts::Replaced {
                return Err(CommandError::CardGone.into());
            }
        }
        answer
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Whereabouts {
    Here,
    Gone,
    /// Another card, or another stay of the same one, is in its place.
    Replaced,
}
