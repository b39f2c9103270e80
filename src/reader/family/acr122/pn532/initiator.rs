//! Finding targets and talking to them.

use super::{DepTarget, InJumpForDep, Listed, Modulation, Pn532, PollType, Polled};
use crate::error::{Result, check_range, invalid};
use crate::reader::family::acr122::link;
use crate::wire::codec::Command;
use crate::wire::pn532::{
    BitRate, ChipCommand, ChipError, InAutoPoll, InCommunicateThru, InDeselect,
    InListPassiveTarget, InPsl, InRelease, InSelect, Status, limits,
};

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
        limits::check_auto_poll(&command)?;
        self.call(&command)
    }

    /// Exchanges a message by the target's protocol, in as many pieces as it takes each way.
    ///
    /// A status other than success is an error, and [`ChipError::of`] gives its code.
    pub fn data_exchange(&mut self, target: u8, data: &[u8]) -> Result<Vec<u8>> {
        check_range("the target number", target, 1..=2)?;
        link::data_exchange(&self.port, target, data)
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
        limits::check_rate(send).and(limits::check_rate(receive))?;
        self.on_target(target, 1, &InPsl { target, send, receive })
    }

    /// Looks once for a peer and activates it for NFC-DEP; `None` if none answers.
    pub fn jump_for_dep(&mut self, request: &InJumpForDep) -> Result<Option<DepTarget>> {
        limits::check_jump(request)?;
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

    fn on_target<C: ChipCommand<Response = Status>>(
        &mut self,
        target: u8,
        lowest: u8,
        command: &C,
    ) -> Result<()> {
        check_range("the target number", target, lowest..=2)?;
        self.call(command)?.check(C::NAME)
    }
}
