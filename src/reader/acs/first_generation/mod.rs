//! The first ACR122U and the Touchatag.
//!
//! Their firmware looks like a contact reader that always holds a card, and only relays to the
//! PN532. The host does what later firmware does: it polls, makes up ATRs and runs pseudo-APDUs.

mod apdus;

use super::identity::is_turned_down;
use super::pn532::FIRST_TARGET;
use crate::device::{Activation, CommandError, Policy};
use crate::error::{ErrorKind, Result};
use crate::reader::port::Port;
use crate::reader::profile::Profile;
use crate::wire::acs::Acr122Firmware;
use crate::wire::atr::{Atr, StorageCard};
use crate::wire::codec::Command;
use crate::wire::pn532::{
    ChipError, InCommunicateThru, InListPassiveTarget, InRelease, Modulation, RfConfiguration,
    Target,
};
use crate::wire::uid::Uid;

/// The USB release, in BCD, and the firmware version at which the second generation starts.
const SECOND_GENERATION: (u16, u16) = (0x0200, 200);

const MODULATIONS: [Modulation; 4] =
    [Modulation::TypeA, Modulation::Felica212, Modulation::TypeB, Modulation::Jewel];

impl Port {
    pub(in crate::reader) fn is_first_generation(&self) -> bool {
        self.features().host_polls
    }

    /// Asks for the firmware string only where the reader has given cause to doubt.
    pub(in crate::reader) fn detect_first_generation(&self) -> Result<()> {
        let description = self.device().description();
        let (release, version) = SECOND_GENERATION;
        let in_doubt = match self.profile().model.is_acr122() {
            true => {
                self.memory().acr122_parameter.is_none()
                    || (1..release).contains(&description.release)
            }
            false => Profile::has_ambiguous_id(description) && !self.model_is_given(),
        };
        if !in_doubt || self.is_first_generation() {
            return Ok(());
        }
        let powered = match self.channel().power_on() {
            Err(error) if error.kind() == ErrorKind::Refused => false,
            card => card?.is_some(),
        };
        if !powered && !self.profile().model.is_acr122() {
            return Ok(());
        }
        // A contact reader with these ids passes this to its card, for which class FF is invalid.
        let reply = self.xfr(&Acr122Firmware.encode(), Policy::QUERY);
        match reply.and_then(|reply| Acr122Firmware.parse_response(&reply)) {
            Ok(firmware) if firmware.as_str().starts_with("ACR122") => {
                if firmware.version().is_some_and(|found| found < version) {
                    self.correct_profile(Profile::first_generation(description));
                    self.memory().acr122_parameter = None;
                }
                self.memory().firmware = Some(firmware);
                Ok(())
            }
            Err(error) if !is_turned_down(&error) => Err(error),
            _ if self.profile().model.is_acr122() => Ok(()),
            _ => self.channel().power_off(),
        }
    }

    /// Polls once for each sort of card.
    pub(in crate::reader) fn activate_from_host(
        &self,
    ) -> Result<Option<(Activation, Option<Uid>)>> {
        self.memory().target = None;
        self.channel().power_on()?;
        self.chip_call(&RfConfiguration::BOUNDED_RETRIES)?;
        // A card that an earlier command or program left active would ignore the poll.
        self.chip_call(&InRelease(0))?;
        self.cycle_chip_field()?;
        for modulation in MODULATIONS {
            if let Some(target) = self.list_one(&InListPassiveTarget::any(modulation))? {
                let found = (Activation::plain(atr_of(&target)), Uid::new(target.id()));
                self.memory().target = Some(target);
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Looks whether the card is still there. A memory card loses its authentication by it.
    pub(in crate::reader) fn confirm_target(&self) -> Result<Uid> {
        const NAK: &[u8] = &[0xB2];
        /// The chip gives type B cards a CID.
        const NAK_WITH_CID: &[u8] = &[0xBA, FIRST_TARGET];
        let target = self.target()?;
        let answers = |frame: &[u8]| -> Result<bool> {
            let reply = self.chip_call(&InCommunicateThru(frame.to_vec()))?;
            Ok(reply.status.error() != Some(ChipError::Timeout))
        };
        let is_listed = |poll| -> Result<bool> {
            Ok(self.list_one(&poll)?.is_some_and(|it| it.id() == target.id()))
        };
        let present = match &target {
            Target::TypeA { ats: Some(_), .. } => answers(NAK)?,
            Target::TypeB { .. } => answers(NAK_WITH_CID)? || answers(NAK)?,
            Target::TypeA { uid, .. } => is_listed(InListPassiveTarget::by_uid(uid))?,
            Target::Felica { .. } => is_listed(InListPassiveTarget::any(Modulation::Felica212))?,
            Target::Jewel { .. } => is_listed(InListPassiveTarget::any(Modulation::Jewel))?,
        };
        Uid::new(target.id()).filter(|_| present).ok_or(CommandError::CardGone.into())
    }

    fn target(&self) -> Result<Target> {
        self.memory().target.clone().ok_or(CommandError::CardGone.into())
    }

    fn list_one(&self, poll: &InListPassiveTarget) -> Result<Option<Target>> {
        match self.chip_call(poll) {
            Ok(mut found) => Ok(found.pop().map(|listed| listed.target)),
            // Some chips lack type B, and a poll can fail for no reason and work the next time.
            Err(error) if error.kind() == ErrorKind::Refused => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The ATR that later firmware gives the same card.
fn atr_of(target: &Target) -> Atr {
    let name = match *target {
        Target::TypeA { ats: Some(ref ats), .. } => return Atr::contactless(ats),
        Target::TypeB { ref atqb, .. } => return Atr::contactless(atqb),
        Target::TypeA { sak: 0x08, .. } => 0x0001,
        Target::TypeA { sak: 0x18, .. } => 0x0002,
        Target::TypeA { sak: 0x00, .. } => 0x0003,
        Target::TypeA { sak: 0x09, .. } => 0x0026,
        Target::TypeA { sak, .. } => u16::from_be_bytes([0xFF, sak]),
        Target::Jewel { .. } => 0xF004,
        Target::Felica { .. } => 0xF011,
    };
    Atr::for_storage_card(StorageCard { standard: StorageCard::TYPE_A, name })
}
