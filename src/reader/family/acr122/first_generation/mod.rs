//! The first ACR122U and the Touchatag.
//!
//! Their firmware looks like a contact reader that always holds a card, and only relays to the
//! PN532. The host does what later firmware does: it polls, makes up ATRs and runs pseudo-APDUs.

pub mod apdus;

use super::link::{self, FIRST_TARGET};
use crate::device::{Activation, CommandError, Policy};
use crate::error::{ErrorKind, Result};
use crate::reader::errors::is_turned_down;
use crate::reader::family::generic::Found;
use crate::reader::port::Port;
use crate::reader::profile::{FamilyId, Profile};
use crate::wire::acs::Acr122Firmware;
use crate::wire::codec::Command;
use crate::wire::pn532::CASCADE_TAG;
use crate::wire::pn532::{
    ChipError, InCommunicateThru, InListPassiveTarget, InRelease, Modulation, RfConfiguration,
    Target,
};
use crate::wire::uid::Uid;

/// The USB release, in BCD, and the firmware version at which the second generation starts.
const SECOND_GENERATION: (u16, u16) = (0x0200, 200);

const MODULATIONS: [Modulation; 4] =
    [Modulation::TypeA, Modulation::Felica212, Modulation::TypeB, Modulation::Jewel];

/// Corrects the profile of a first-generation reader, which its USB ids do not give away.
pub fn detect(port: &Port) -> Result<()> {
    // A reset halfway unpowers the slot, and the reader then refuses what would have told.
    for _ in 0..3 {
        let recoveries = port.device().recoveries();
        check_firmware(port)?;
        if port.device().recoveries() == recoveries {
            break;
        }
    }
    Ok(())
}

/// Asks for the firmware string only where the reader has given cause to doubt.
fn check_firmware(port: &Port) -> Result<()> {
    let description = port.device().description();
    let (release, version) = SECOND_GENERATION;
    let is_acr122 = port.features().family == FamilyId::Acr122;
    let in_doubt = match is_acr122 {
        true => {
            port.cache().operating_parameter.is_none()
                || (1..release).contains(&description.release)
        }
        false => Profile::has_ambiguous_id(description) && !port.model_is_given(),
    };
    if !in_doubt || port.features().host_polls {
        return Ok(());
    }
    let powered = match port.channel().power_on() {
        Err(error) if error.kind() == ErrorKind::Refused => false,
        card => card?.is_some(),
    };
    if !powered && !is_acr122 {
        return Ok(());
    }
    // A contact reader with these ids passes this to its card, for which class FF is invalid.
    let reply = port.xfr(&Acr122Firmware.encode(), Policy::QUERY);
    match reply.and_then(|reply| Acr122Firmware.parse_response(&reply)) {
        Ok(firmware) if firmware.as_str().starts_with("ACR122") => {
            if firmware.version().is_some_and(|found| found < version) {
                port.correct_profile(Profile::first_generation(description));
                port.cache().operating_parameter = None;
            }
            port.cache().firmware = Some(firmware);
            Ok(())
        }
        Err(error) if !is_turned_down(&error) => Err(error),
        _ if is_acr122 => Ok(()),
        _ => port.channel().power_off(),
    }
}

/// Polls once for each sort of card.
pub fn poll(port: &Port) -> Result<Option<Found>> {
    port.cache().target = None;
    port.channel().power_on()?;
    link::call(port, &RfConfiguration::BOUNDED_RETRIES)?;
    // A card that an earlier command or program left active would ignore the poll.
    link::call(port, &InRelease(0))?;
    link::cycle_field(port)?;
    for modulation in MODULATIONS {
        if let Some(target) = list_one(port, &InListPassiveTarget::any(modulation))? {
            let found = (Activation::plain(target.atr()), Uid::new(target.id()));
            port.cache().target = Some(target);
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// Looks whether the card is still there. A memory card loses its authentication by it.
pub fn check_presence(port: &Port) -> Result<Uid> {
    const NAK: &[u8] = &[0xB2];
    /// The chip gives type B cards a CID.
    const NAK_WITH_CID: &[u8] = &[0xBA, FIRST_TARGET];
    let target = target(port)?;
    let answers = |frame: &[u8]| -> Result<bool> {
        let reply = link::call(port, &InCommunicateThru(frame.to_vec()))?;
        Ok(reply.status.error() != Some(ChipError::Timeout))
    };
    let is_listed = |poll| -> Result<bool> {
        Ok(list_one(port, &poll)?.is_some_and(|it| it.id() == target.id()))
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

fn target(port: &Port) -> Result<Target> {
    port.cache().target.clone().ok_or(CommandError::CardGone.into())
}

fn list_one(port: &Port, poll: &InListPassiveTarget) -> Result<Option<Target>> {
    // The cascade tag stands for the rest of a UID, which the chip did not get.
    let is_unfinished = |target: &Target| matches!(target, Target::TypeA { uid, .. } if uid.starts_with(&[CASCADE_TAG]));
    match link::call(port, poll) {
        Ok(mut found) => Ok(found.pop().map(|it| it.target).filter(|it| !is_unfinished(it))),
        // Some chips lack type B, and a poll can fail for no reason and work the next time.
        Err(error) if is_turned_down(&error) => Ok(None),
        Err(error) => Err(error),
    }
}
