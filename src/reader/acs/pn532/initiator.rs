//! Finding targets and talking to them.

use super::{DepTarget, InJumpForDep, Listed, Modulation, Pn532, PollType, Polled};
use crate::error::{ErrorKind, Result};
use crate::reader::Card;
use crate::reader::acs::{BitRate, PiccData, check_range, invalid};
use crate::wire::codec::Command;
use crate::wire::pn532::{
    ChipCommand, ChipError, InAutoPoll, InCommunicateThru, InDeselect, InListPassiveTarget, InPsl,
    InRelease, InSelect, Status, Target,
};

/// The firmware gives up on the chip after 5 s.
const LONGEST_POLL_MS: usize = 4800;

pub(super) fn check_auto_poll(poll: &InAutoPoll) -> Result<()> {
    check_range("the number of types to poll for", poll.types.len(), 1..=15)?;
    check_range("the poll period, in steps of 150 ms,", poll.period, 1..=15)?;
    check_range("the number of poll rounds", poll.rounds, 1..=254)?;
    let millis = usize::from(poll.rounds) * poll.types.len() * usize::from(poll.period) * 150;
    check_range(
        "the poll's length in ms (rounds x types x period x 150)",
        millis,
        150..=LONGEST_POLL_MS,
    )
}

fn check_rate(rate: BitRate) -> Result<()> {
    match rate {
        BitRate::Kbps106 | BitRate::Kbps212 | BitRate::Kbps424 => Ok(()),
        other => Err(invalid(format!("the speed must be 106, 212 or 424 kbit/s, not {other}"))),
    }
}

impl Pn532<'_> {
    /// Looks once for up to two targets, and activates them. An empty field gives an empty list.
    ///
    /// `initiator_data` is a FeliCa polling frame without its length, or a type B AFI. Without it,
    /// any card answers.
    pub fn list_passive_targets(
        &mut self,
        modulation: Modulation,
        max_targets: u8,
        initiator_data: Option<&[u8]>,
    ) -> Result<Vec<Listed>> {
        check_range("the modulation", modulation.into(), 0..=4u8)?;
        let most = if modulation == Modulation::Jewel { 1 } else { 2 };
        check_range("the number of targets", max_targets, 1..=most)?;
        let mut command =
            InListPassiveTarget { max_targets, ..InListPassiveTarget::any(modulation) };
        if let Some(data) = initiator_data {
            check_range("the length of the initiator data", data.len(), 0..=12)?;
            command.initiator_data = data.to_vec();
        }
        self.bound_polls()?;
        self.call(&command)
    }

    /// Activates the type A card with this UID, if it is there.
    pub fn select_by_uid(&mut self, uid: &[u8]) -> Result<Option<Listed>> {
        if !matches!(uid.len(), 4 | 7 | 10) {
            return Err(invalid(format!("a UID has 4, 7 or 10 bytes, not {}", uid.len())));
        }
        self.bound_polls()?;
        Ok(self.call(&InListPassiveTarget::by_uid(uid))?.pop())
    }

    /// Polls for each of `types` in turn, `period` x 150 ms each, for at most 4.8 s in all.
    pub fn auto_poll(&mut self, rounds: u8, period: u8, types: &[PollType]) -> Result<Vec<Polled>> {
        let command = InAutoPoll { rounds, period, types: types.to_vec() };
        check_auto_poll(&command)?;
        self.call(&command)
    }

    /// Exchanges a message by the target's protocol, in as many pieces as it takes each way.
    ///
    /// A status other than success is an error, and [`ChipError::of`] gives its code.
    pub fn data_exchange(&mut self, target: u8, data: &[u8]) -> Result<Vec<u8>> {
        check_range("the target number", target, 1..=2)?;
        self.port.chip_exchange(target, data)
    }

    /// Exchanges one frame, shaped by the registers alone.
    pub fn communicate_thru(&mut self, frame: &[u8]) -> Result<Vec<u8>> {
        self.call(&InCommunicateThru(frame.to_vec()))?.into_data(InCommunicateThru::NAME)
    }

    /// Puts a target to sleep, or all of them with 0, and keeps its record.
    pub fn deselect(&mut self, target: u8) -> Result<()> {
        self.on_target(target, 0, &InDeselect(target))
    }

    /// Forgets a target, or all of them with 0. It also ends target mode.
    pub fn release(&mut self, target: u8) -> Result<()> {
        self.on_target(target, 0, &InRelease(target))
    }

    /// Wakes a deselected target.
    pub fn select(&mut self, target: u8) -> Result<()> {
        self.on_target(target, 1, &InSelect(target))
    }

    /// Changes speed, straight after activating a DEP peer or an ISO 14443-4 type A card.
    pub fn change_speed(&mut self, target: u8, send: BitRate, receive: BitRate) -> Result<()> {
        check_rate(send).and(check_rate(receive))?;
        self.on_target(target, 1, &InPsl { target, send, receive })
    }

    /// Looks once for a peer and activates it for NFC-DEP; `None` if none answers.
    pub fn jump_for_dep(&mut self, request: &InJumpForDep) -> Result<Option<DepTarget>> {
        check_rate(request.rate)?;
        check_range("the number of general bytes", request.general_bytes.len(), 0..=48)?;
        let length = InJumpForDep::passive_data_len(request.rate);
        if let Some(data) = request.passive_data.as_ref().filter(|data| data.len() != length) {
            let rate = request.rate;
            return Err(invalid(format!(
                "the passive data at {rate} has {length} bytes, not {}",
                data.len()
            )));
        }
        self.bound_polls()?;
        match self.call(request)? {
            Ok(peer) => {
                self.undo().needs_release = true;
                Ok(Some(peer))
            }
            Err(status)
                if matches!(status.error(), Some(ChipError::Timeout | ChipError::FieldLate)) =>
            {
                Ok(None)
            }
            Err(status) => status.check(InJumpForDep::NAME).map(|()| None),
        }
    }

    fn on_target<C: ChipCommand<Answer = Status>>(
        &mut self,
        target: u8,
        lowest: u8,
        command: &C,
    ) -> Result<()> {
        check_range("the target number", target, lowest..=2)?;
        self.call(command)?.check(C::TITLE)
    }
}

impl Card {
    /// The ACR122's firmware keeps ATQA and SAK to itself, so the chip selects the card anew.
    pub(in crate::reader::acs) fn select_for_picc_data(&mut self) -> Result<PiccData> {
        use crate::wire::kind::CardKind::{Felica, Iso14443_4b, Topaz};
        let kind = self.kind();
        if !self.atr().is_contactless() || matches!(kind, Felica | Topaz) {
            return Err(crate::error::Error::new(
                ErrorKind::Unsupported,
                format!("a {kind} has no SAK or ATQB"),
            ));
        }
        let uid = self.uid()?;
        self.check()?;
        let mut chip = Pn532::take(self.port())?;
        chip.bound_polls()?;
        chip.port.cycle_chip_field()?;
        let modulation = if kind == Iso14443_4b { Modulation::TypeB } else { Modulation::TypeA };
        let found =
            chip.list_passive_targets(modulation, 1, None)?.pop().map(|listed| listed.target);
        match found.filter(|target| uid.is_random() || target.id() == uid.as_bytes()) {
            Some(Target::TypeA { atqa, sak, uid, .. }) => Ok(PiccData::TypeA { atqa, uid, sak }),
            Some(Target::TypeB { atqb, .. }) => Ok(PiccData::TypeB { atqb }),
            _ => Err(crate::device::CommandError::CardGone.into()),
        }
    }
}
