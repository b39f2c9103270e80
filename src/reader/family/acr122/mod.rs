//! The ACR122U and ACR122T: a PN532 behind firmware that takes pseudo-APDUs.

mod chip;
pub mod first_generation;
mod frames;
mod hosted_card;
mod key_trials;
mod link;
pub mod pn532;
mod pseudo_apdus;
mod radio;

use std::time::Duration;

pub use self::chip::topaz_command;
use self::chip::{ChipAntenna, chip_interfaces};
use self::key_trials::ChipKeyTrials;
use self::pseudo_apdus::PseudoApdus;
use super::generic::polling_period;
use super::interface::{CardAccess, Family, Interfaces, Manual, OptionalCommand};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::errors::{is_turned_down, unless_turned_down};
use crate::reader::port::{ActiveCard, Port};
use crate::wire::acs::settings::layout;
use crate::wire::acs::{ReadBinary, SetParameter};
use crate::wire::codec::Command;
use crate::wire::pn532::{InListPassiveTarget, RfConfiguration};
use crate::wire::tag::type2;

const MANUAL: Manual =
    Manual { commands: &[OptionalCommand::Blink], settings: layout::ACR122, late_from: None };

/// The longer of the two polling intervals, and a little more.
const POLL_TIME: Duration = Duration::from_millis(600);
/// This firmware starts polling only after a power-off, and takes a second over it.
const SLOW_FIRMWARE: (u16, Duration) = (0x0206, Duration::from_secs(1));

#[derive(Debug)]
pub struct Acr122 {
    firmware: PseudoApdus,
    key_trials: ChipKeyTrials,
}

impl Acr122 {
    pub fn new() -> Self {
        Self { firmware: PseudoApdus::new(&MANUAL), key_trials: ChipKeyTrials::default() }
    }
}

impl Family for Acr122 {
    fn interfaces(&self) -> Interfaces<'_> {
        Interfaces {
            cards: self,
            key_trials: Some(&self.key_trials),
            antenna: Some(&ChipAntenna { is_undone_by_polling: true }),
            ..chip_interfaces(&self.firmware)
        }
    }

    fn forget(&self) {
        self.firmware.forget();
        self.key_trials.forget();
    }
}

impl CardAccess for Acr122 {
    /// libnfc, nfcpy and a killed nearwire all leave it off.
    fn enable_polling(&self, port: &Port) -> Result<Duration> {
        const TAG_TYPES: u8 = 0x1F;
        const FACTORY: u8 = 0xFF;
        let found = self.firmware.known_parameter();
        let Some(found) = found.filter(|found| found & SetParameter::AUTO_POLL == 0) else {
            return Ok(Duration::ZERO);
        };
        log::info!("the reader's polling was left off; switching it on");
        let wanted = if found & TAG_TYPES == 0 { FACTORY } else { found | SetParameter::AUTO_POLL };
        // Those programs switch the field off too, and the firmware may not think of that.
        port.channel()?.power_on()?;
        link::call(port, &RfConfiguration::field(true)).or_else(unless_turned_down)?;
        self.firmware.set_parameter(port, wanted)?;
        Ok(POLL_TIME)
    }

    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        port.channel()?.power_off()?;
        let (release, delay) = SLOW_FIRMWARE;
        let is_slow = port.device().description().release == release;
        Ok(polling_period(port)?.max(if is_slow { delay } else { Duration::ZERO }))
    }

    fn deselect(&self, port: &Port) -> Result<()> {
        self.key_trials.forget();
        port.channel()?.power_off()
    }

    /// Owners report that an ACR122U reads nothing from a Type 2 tag after one refusal, and no log
    /// shows that power off and on cures that: ATR and UID may come from the firmware's memory.
    /// Selecting by UID through the PN532 is known to work.
    fn ensure_selected(&self, port: &Port, card: &ActiveCard) -> Result<bool> {
        let is_type2 = type2::Chip::of(card.activation.atr.kind(), 0).is_some();
        let Some(uid) = card.uid.filter(|_| is_type2) else { return Ok(true) };
        let probe = ReadBinary { block: 0, length: 4 };
        let answer = port.xfr(&probe.encode(), Policy::REPEATABLE);
        match answer.and_then(|answer| probe.parse_response(&answer)) {
            Err(error) if is_turned_down(&error) => log::debug!("selecting the tag by its UID"),
            result => return result.map(|_| true),
        }
        link::call(port, &RfConfiguration::BOUNDED_RETRIES)?;
        link::cycle_field(port)?;
        Ok(!link::call(port, &InListPassiveTarget::by_uid(uid.as_bytes()))?.is_empty())
    }
}
