//! Waking a card that has halted, and making sure that it is the same one.

use std::time::Duration;

use super::acs::is_turned_down;
use super::port::{Port, SlotState, Tenant};
use crate::device::{CommandError, Policy};
use crate::error::Result;
use crate::wire::acs::ReadBinary;
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;
use crate::wire::pn532::{InListPassiveTarget, RfConfiguration};
use crate::wire::tag::type2::Chip;

/// How long a reader may take to find a card again, beyond the wait for its next poll.
const ACTIVATION_TIME: Duration = Duration::from_millis(300);

/// Besides the standard's random UIDs, a DESFire's may start with 80, and any PUPI may be random.
fn may_change_its_id(tenant: &Tenant) -> bool {
    tenant.uid.is_some_and(|uid| match (tenant.activation.atr.kind(), uid.as_bytes()) {
        (CardKind::Iso14443_4b, _) | (CardKind::Desfire, [0x80, _, _, _]) => true,
        _ => uid.is_random(),
    })
}

impl Port {
    /// Switches the card of stay `id` off and on, and fails if another one answers.
    pub(super) fn reselect(&self, state: &mut SlotState, id: u64) -> Result<()> {
        let now = self.changes(Duration::ZERO)?;
        // With no UID to compare afterwards, a swap has to be ruled out first.
        let uid = state.tenant.as_ref().and_then(|tenant| tenant.uid);
        if uid.is_none() {
            self.verify(state, id, true)?;
        }
        let Some(before) = state.tenant.take_if(|tenant| tenant.id == id) else {
            return Err(CommandError::CardGone.into());
        };
        if now.removals != before.seen.removals {
            return Err(CommandError::CardGone.into());
        }
        self.device().expect_echoes(self.address());
        let off = self.channel().power_off();
        let cycled = off.and_then(|()| self.find_again(state));
        let was_never_out = self.changes(Duration::ZERO)?.absences == before.seen.absences;
        let same = |after: &Tenant| match (before.uid, after.uid) {
            (None, None) => was_never_out,
            (Some(_), Some(_)) if may_change_its_id(&before) && may_change_its_id(after) => {
                before.activation.atr == after.activation.atr
            }
            (old, new) => old == new,
        };
        match &mut state.tenant {
            Some(after) if same(after) => after.id = id,
            _ if cycled.is_err() => state.tenant = Some(before),
            _ => return Err(CommandError::CardGone.into()),
        }
        cycled
    }

    fn find_again(&self, state: &mut SlotState) -> Result<()> {
        self.connect(state)?;
        if state.tenant.is_none() {
            self.connect_within(state, self.polling_interval()? + ACTIVATION_TIME)?;
        }
        if let Some(tenant) = &state.tenant
            && !self.rouse(tenant)?
        {
            state.tenant = None;
        }
        Ok(())
    }

    /// Whether the card is there and listening.
    ///
    /// Owners report that an ACR122U reads nothing from a Type 2 tag after one refusal, and no log
    /// shows that power off and on cures that: ATR and UID may come from the firmware's memory.
    /// Selecting by UID through the PN532 is known to work.
    fn rouse(&self, tenant: &Tenant) -> Result<bool> {
        let is_type2 = Chip::of(tenant.activation.atr.kind(), 0).is_some();
        let may_be_halted = is_type2 && self.has_pn532() && !self.is_first_generation();
        let Some(uid) = tenant.uid.filter(|_| may_be_halted) else { return Ok(true) };
        let probe = ReadBinary { block: 0, length: 4 };
        let answer = self.xfr(&probe.encode(), Policy::REPEATABLE);
        match answer.and_then(|answer| probe.parse_response(&answer)) {
            Err(error) if is_turned_down(&error) => log::debug!("selecting the tag by its UID"),
            result => return result.map(|_| true),
        }
        self.chip_call(&RfConfiguration::BOUNDED_RETRIES)?;
        self.cycle_chip_field()?;
        Ok(!self.chip_call(&InListPassiveTarget::by_uid(uid.as_bytes()))?.is_empty())
    }
}
