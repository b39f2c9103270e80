//! The ACR122U and ACR122T: a PN532 behind firmware that takes pseudo-APDUs.

mod controls;
pub mod first_generation;
mod frames;
mod hosted_card;
mod link;
pub mod pn532;
mod radio;
mod tag_commands;

use std::time::Duration;

use self::pn532::Pn532;
use super::generic::{self, Found};
use super::interface::nfc::{HostedCard, Radio};
use super::interface::{Controls, Family, FrameLink};
use crate::device::{Activation, CommandError, Policy};
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::{is_turned_down, unless_turned_down};
use crate::reader::port::{ActiveCard, Port};
use crate::wire::acs::{GetParameter, KeyType, PSEUDO_CLASS, PiccData, ReadBinary, SetParameter};
use crate::wire::ccid;
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;
use crate::wire::pn532::{
    InListPassiveTarget, InRelease, RfConfiguration, SetParameters, parameter,
};
use crate::wire::tag::type2::Chip;
use crate::wire::uid::Uid;

/// The longer of the two polling intervals, and a little more.
const POLL_TIME: Duration = Duration::from_millis(600);
/// This firmware starts polling only after a power-off, and takes a second over it.
const SLOW_FIRMWARE: (u16, Duration) = (0x0206, Duration::from_secs(1));

pub struct Acr122;

impl Family for Acr122 {
    /// The slot status is slow, upsets early firmware, and tells less than this.
    fn first_exchange(&self, port: &Port) -> Result<()> {
        let reply = port.exchange(&ccid::Command::xfr(GetParameter.encode()), Policy::QUERY)?;
        port.cache().operating_parameter = GetParameter.parse_response(&reply.data).ok();
        Ok(())
    }

    /// The first generation refuses every Escape, and takes the same commands in an XfrBlock.
    fn escape(&self, port: &Port, command: &[u8]) -> Result<Vec<u8>> {
        port.escape(command, Policy::ONCE).or_else(|error| match (error.detail(), command) {
            (Some(CommandError::Refused { error, .. }), [PSEUDO_CLASS, ..]) if error.0 < 0x80 => {
                port.xfr(command, Policy::ONCE)
            }
            _ => Err(error),
        })
    }

    /// libnfc, nfcpy and a killed nearwire all leave it off.
    fn enable_polling(&self, port: &Port) -> Result<Option<Duration>> {
        const TAG_TYPES: u8 = 0x1F;
        const FACTORY: u8 = 0xFF;
        let found = port.cache().operating_parameter;
        let Some(found) = found.filter(|found| found & SetParameter::AUTO_POLL == 0) else {
            return Ok(None);
        };
        log::info!("the reader's polling was left off; switching it on");
        let wanted = if found & TAG_TYPES == 0 { FACTORY } else { found | SetParameter::AUTO_POLL };
        // Those programs switch the field off too, and the firmware may not think of that.
        port.channel().power_on()?;
        link::call(port, &RfConfiguration::field(true)).or_else(unless_turned_down)?;
        port.call(&SetParameter(wanted), Policy::REPEATABLE)?;
        port.cache().operating_parameter = Some(wanted);
        Ok(Some(POLL_TIME))
    }

    fn restart_polling(&self, port: &Port) -> Result<Option<Duration>> {
        port.channel().power_off()?;
        let (release, delay) = SLOW_FIRMWARE;
        let is_slow = port.device().description().release == release;
        Ok(Some(if is_slow { delay } else { Duration::ZERO }))
    }

    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        match port.features().host_polls {
            true => first_generation::poll(port),
            false => generic::activate(port),
        }
    }

    fn read_uid(&self, port: &Port, card: &mut Activation) -> Result<Uid> {
        match port.features().host_polls {
            true => first_generation::check_presence(port),
            false => generic::read_uid(port, card),
        }
    }

    /// Owners report that an ACR122U reads nothing from a Type 2 tag after one refusal, and no log
    /// shows that power off and on cures that: ATR and UID may come from the firmware's memory.
    /// Selecting by UID through the PN532 is known to work.
    fn ensure_selected(&self, port: &Port, card: &ActiveCard) -> Result<bool> {
        let is_type2 = Chip::of(card.activation.atr.kind(), 0).is_some();
        let may_be_halted = is_type2 && !port.features().host_polls;
        let Some(uid) = card.uid.filter(|_| may_be_halted) else { return Ok(true) };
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

    fn select_again(&self, port: &Port, uid: Uid) -> Result<bool> {
        tag_commands::select_again(port, uid)
    }

    fn offer_key(
        &self,
        card: &Card,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<Option<bool>> {
        tag_commands::offer_key(card, block, key_type, key)
    }

    fn transmit(
        &self,
        port: &Port,
        card: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        match port.features().host_polls {
            true => first_generation::apdus::transmit(port, apdu, policy),
            false => port.channel().transmit(card, apdu, policy),
        }
    }

    fn felica_exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        link::exchange_with_card(card, frame)
    }

    fn frame_link(&self, _: &Port, _: CardKind) -> Option<Box<dyn FrameLink>> {
        Some(Box::new(frames::ChipFrames::default()))
    }

    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        tag_commands::picc_data(card)
    }

    fn controls(&self) -> Option<&'static dyn Controls> {
        Some(&controls::PseudoApdus)
    }

    fn switch_field(&self, port: &Port, on: bool) -> Result<()> {
        link::power_slot(port)?;
        link::call(port, &RfConfiguration::field(on))
    }

    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>> {
        Ok(Box::new(radio::ChipRadio::new(port)?))
    }

    fn host_card(&self, port: &Port, uid: [u8; 3]) -> Result<Box<dyn HostedCard>> {
        Ok(Box::new(hosted_card::ChipCard::new(port, uid)?))
    }

    fn enter_reader_mode(&self, port: &Port) -> Result<()> {
        let mut chip = Pn532::take(port)?;
        chip.call(&InRelease(0))?;
        chip.call(&SetParameters(parameter::DEFAULT))?;
        chip.close()
    }
}
