//! Resetting a card, and settling its protocol.

use nearwire::{Card, ErrorKind};

use super::shared::{Locked, Service};
use crate::code::{Code, Result};
use crate::table::{CardState, Power, SlotId};
use crate::values::{Access, Protocols, ShareMode};

impl Service {
    /// Does `work` on the slot's card, and notes at once if the card turns out to have left.
    pub(super) fn with_card<'a, T>(
        &'a self,
        table: Locked<'a>,
        id: SlotId,
        work: impl FnOnce(&mut Card) -> nearwire::Result<T>,
    ) -> Result<(Locked<'a>, T)> {
        let (mut table, result) = self.using(table, id, |link| link.card.as_mut().map(work))?;
        match result.ok_or(Code::NoSmartcard)? {
            Ok(value) => Ok((table, value)),
            Err(error) => {
                if let (ErrorKind::CardRemoved, Ok(slot)) = (error.kind(), table.slot(id)) {
                    slot.note_removal();
                }
                Err(error.into())
            }
        }
    }

    /// Switches the card off and on. Every handle is warned.
    pub(super) fn reset<'a>(&'a self, mut table: Locked<'a>, id: SlotId) -> Result<Locked<'a>> {
        table.slot(id)?.warn_of_reset();
        self.restart(table, id, Card::reset)
    }

    pub(super) fn unpower<'a>(&'a self, mut table: Locked<'a>, id: SlotId) -> Result<Locked<'a>> {
        let slot = table.slot(id)?;
        slot.warn_of_reset();
        slot.card.as_mut().ok_or(Code::NoSmartcard)?.power = Power::Off;
        Ok(self.with_card(table, id, Card::power_down)?.0)
    }

    fn restart<'a>(
        &'a self,
        mut table: Locked<'a>,
        id: SlotId,
        how: impl FnOnce(&mut Card) -> nearwire::Result<()>,
    ) -> Result<Locked<'a>> {
        // If this fails, the next connection tries again.
        table.slot(id)?.card.as_mut().ok_or(Code::NoSmartcard)?.power = Power::Off;
        let restarted =
            self.with_card(table, id, |card| how(card).map(|()| CardState::fresh(card)));
        let (mut table, state) = restarted.map_err(|code| match code {
            Code::RemovedCard => Code::NoSmartcard,
            Code::NotTransacted => Code::UnresponsiveCard,
            code => code,
        })?;
        table.slot(id)?.card = Some(state);
        Ok(table)
    }

    /// Makes the card ready for `access`, and gives the protocol to report.
    pub(super) fn prepare<'a>(
        &'a self,
        mut table: Locked<'a>,
        id: SlotId,
        access: Access,
    ) -> Result<(Locked<'a>, Protocols)> {
        if access.mode == ShareMode::Direct {
            let protocol = table.slot(id)?.protocol();
            return Ok((table, protocol));
        }
        if !table.slot(id)?.card.as_ref().ok_or(Code::NoSmartcard)?.is_powered() {
            table = self.restart(table, id, Card::reset)?;
        }
        let fixed = table.slot(id)?.protocol();
        let protocol = if access.protocols.contains(Protocols::RAW) {
            Protocols::RAW
        } else if fixed.is_empty() {
            let chosen;
            (table, chosen) = self.choose_protocol(table, id, access.protocols)?;
            chosen
        } else if access.protocols.contains(fixed) {
            fixed
        } else {
            return Err(Code::ProtoMismatch);
        };
        let card = table.slot(id)?.card.as_mut().ok_or(Code::NoSmartcard)?;
        (card.power, card.protocol) = (Power::InUse, protocol);
        Ok((table, protocol))
    }

    /// The driver's own choice if the program accepts it, else another that the card offers.
    fn choose_protocol<'a>(
        &'a self,
        mut table: Locked<'a>,
        id: SlotId,
        accepted: Protocols,
    ) -> Result<(Locked<'a>, Protocols)> {
        let link = table.slot(id)?.link.as_ref();
        let card = link.and_then(|link| link.card.as_ref()).ok_or(Code::NoSmartcard)?;
        let current = card.protocol();
        let is_accepted = |&number: &u8| accepted.intersects(Protocols::numbered(number));
        let mut offered = [current].into_iter().chain(card.atr().protocols().iter().copied());
        let number = offered.find(is_accepted).ok_or(Code::ProtoMismatch)?;
        if number != current {
            table = self.restart(table, id, |card| card.set_protocol(number))?;
        }
        Ok((table, Protocols::numbered(number)))
    }
}
