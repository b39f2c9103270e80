//! The first ACR122U and the Touchatag.
//!
//! Their firmware looks like a contact reader that always holds a card, and only relays to the
//! PN532. The host does what later firmware does: it polls, makes up ATRs and runs pseudo-APDUs.

mod apdus;

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use super::Acr122;
use super::chip::{ChipAntenna, chip_interfaces};
use super::link::{self, FIRST_TARGET};
use super::pseudo_apdus::PseudoApdus;
use crate::device::{Activation, CommandError, Policy};
use crate::error::{ErrorKind, Result};
use crate::reader::errors::is_turned_down;
use crate::reader::family::generic::Found;
use crate::reader::family::interface::{CardAccess, Family, Interfaces, Manual};
use crate::reader::port::Port;
use crate::reader::profile::Profile;
use crate::wait::lock;
use crate::wire::acs::{Acr122Firmware, Key};
use crate::wire::ccid::CardState;
use crate::wire::codec::Command;
use crate::wire::pn532::{
    CASCADE_TAG, ChipError, InCommunicateThru, InListPassiveTarget, InRelease, Modulation,
    RfConfiguration, Target,
};
use crate::wire::saved::Saved;
use crate::wire::uid::Uid;

/// The firmware has nothing to set.
const MANUAL: Manual = Manual { settings: &[], ..super::MANUAL };

/// The USB release, in BCD, and the firmware version at which the second generation starts.
const SECOND_GENERATION: (u16, u16) = (0x0200, 200);

const MODULATIONS: [Modulation; 4] =
    [Modulation::TypeA, Modulation::Felica212, Modulation::TypeB, Modulation::Jewel];

/// What it holds is the host's own and not the reader's, so there is nothing to forget.
#[derive(Debug)]
pub struct FirstGeneration {
    firmware: PseudoApdus,
    /// The card that the last poll found.
    target: Mutex<Option<Target>>,
    key_slots: Mutex<BTreeMap<u8, Key>>,
}

impl Family for FirstGeneration {
    fn interfaces(&self) -> Interfaces<'_> {
        Interfaces {
            cards: self,
            antenna: Some(&ChipAntenna { is_undone_by_polling: false }),
            ..chip_interfaces(&self.firmware)
        }
    }

    fn save(&self) -> Vec<u8> {
        lock(&self.target).to_saved()
    }

    fn restore(&self, saved: &[u8]) {
        *lock(&self.target) = Option::from_saved(saved).flatten();
    }
}

impl CardAccess for FirstGeneration {
    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        port.channel()?.power_off().map(|()| Duration::ZERO)
    }

    fn has_notices(&self, _: &Port) -> bool {
        false
    }

    fn slot_state(&self, _: &Port) -> Result<Option<CardState>> {
        Ok(None)
    }

    /// Polls once for each sort of card.
    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        *lock(&self.target) = None;
        port.channel()?.power_on()?;
        link::call(port, &RfConfiguration::BOUNDED_RETRIES)?;
        // A card that an earlier command or program left active would ignore the poll.
        link::call(port, &InRelease(0))?;
        link::cycle_field(port)?;
        for modulation in MODULATIONS {
            if let Some(target) = list_one(port, &InListPassiveTarget::any(modulation))? {
                let found = (Activation::plain(target.atr()), Uid::new(target.id()));
                *lock(&self.target) = Some(target);
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn read_uid(&self, port: &Port, _: &mut Activation) -> Result<Uid> {
        self.check_presence(port)
    }

    fn transmit(
        &self,
        port: &Port,
        _: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        apdus::Translator { family: self, port }.transmit(apdu, policy)
    }
}

impl FirstGeneration {
    pub fn new() -> Self {
        Self {
            firmware: PseudoApdus::new(&MANUAL),
            target: Mutex::default(),
            key_slots: Mutex::default(),
        }
    }

    /// Looks whether the card is still there. A memory card loses its authentication by it.
    fn check_presence(&self, port: &Port) -> Result<Uid> {
        const NAK: &[u8] = &[0xB2];
        /// The chip gives type B cards a CID.
        const NAK_WITH_CID: &[u8] = &[0xBA, FIRST_TARGET];
        let target = self.target()?;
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

    fn target(&self) -> Result<Target> {
        lock(&self.target).clone().ok_or(CommandError::CardGone.into())
    }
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

/// Whether the reader is of the first generation, which its USB ids do not give away.
pub fn detect(port: &Port, model_is_given: bool) -> Result<bool> {
    // A reset halfway unpowers the slot, and the reader then refuses what would have told.
    for _ in 0..3 {
        let recoveries = port.device().recoveries();
        let is_first = has_first_firmware(port, model_is_given)?;
        if is_first || port.device().recoveries() == recoveries {
            return Ok(is_first);
        }
    }
    Ok(false)
}

/// Asks for the firmware string only where the reader has given cause to doubt.
fn has_first_firmware(port: &Port, model_is_given: bool) -> Result<bool> {
    let description = port.device().description();
    let (release, version) = SECOND_GENERATION;
    let acr122 = port.family_as::<Acr122>();
    let in_doubt = match acr122 {
        Some(it) => {
            it.firmware.known_parameter().is_none() || (1..release).contains(&description.release)
        }
        None => Profile::has_ambiguous_id(description) && !model_is_given,
    };
    if !in_doubt {
        return Ok(false);
    }
    let powered = match port.channel()?.power_on() {
        Err(error) if error.kind() == ErrorKind::Refused => false,
        card => card?.is_some(),
    };
    if !powered && acr122.is_none() {
        return Ok(false);
    }
    // A contact reader with these ids passes this to its card, for which class FF is invalid.
    let reply = port.xfr(&Acr122Firmware.encode(), Policy::QUERY);
    match reply.and_then(|reply| Acr122Firmware.parse_response(&reply)) {
        Ok(firmware) if firmware.as_str().starts_with("ACR122") => {
            Ok(port.note_firmware(firmware).version().is_some_and(|found| found < version))
        }
        Err(error) if !is_turned_down(&error) => Err(error),
        _ if acr122.is_some() => Ok(false),
        _ => port.channel()?.power_off().map(|()| false),
    }
}
