//! The `FF 00` commands of the ACR122, most of which later models keep, and its odd replies.

use std::time::Duration;

use super::Firmware;
use crate::sim::SimModel;
use crate::sim::answer::{Answer, FAILED, OK, dispatch};
use crate::wire::acs::{
    Acr122Firmware, BuzzerLink, DirectTransmit, FetchReply, GetParameter, LedBuzzer, Leds,
    PSEUDO_CLASS, SetDetectionBeep, SetParameter, SetTimeout,
};
use crate::wire::ccid::{CardState, Outcome, Reply, SlotError, code};
use crate::wire::codec::xor;
use crate::wire::pn532::Target;

pub const NO_CARD_ATR: [u8; 2] = [0x3B, 0x00];
pub const BUILT_IN_SAM_ATR: [u8; 19] =
    [0x3B, 0xBE, 0x95, 0, 0, 0x41, 0x03, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x02, 0x90, 0x00];
const CHIP_REJECTED: [u8; 2] = [0x63, 0x7F];
const TIMEOUT_STEP: Duration = Duration::from_secs(5);
/// From this version on the habits are those of the logs from an ACR122U216.
const LATE_REVISION: u16 = 216;

/// The microcontroller's side of its link to the PN532.
pub struct Relay {
    /// How long it waits for the chip.
    patience: Duration,
    /// The chip will end the search under way before that runs out.
    chip_ends_first: bool,
    /// First generation: the reply that the host has yet to fetch.
    unfetched: Vec<u8>,
}

impl Default for Relay {
    fn default() -> Self {
        Self { patience: TIMEOUT_STEP, chip_ends_first: false, unfetched: Vec::new() }
    }
}

impl Relay {
    pub fn cancel(&mut self) {
        self.unfetched.clear();
    }
}

impl Firmware {
    pub fn is_second_generation_acr122(&self) -> bool {
        matches!(self.model, SimModel::Acr122u | SimModel::Acr122t)
    }

    pub(super) fn acr122_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        let is_acr122u = self.model == SimModel::Acr122u;
        dispatch!(input, {
            DirectTransmit as DirectTransmit(payload) => self.direct_transmit(&payload),
            LedBuzzer as it => self.blink(it),
            Acr122Firmware as _ => Answer::bytes(self.version.as_str()),
            GetParameter as _ => self.report_parameter(),
            SetParameter as SetParameter(byte) => self.set_parameter(byte),
            SetDetectionBeep as _ => Answer::or_failed(is_acr122u.then(Vec::new)),
            SetTimeout as SetTimeout(steps) => Answer::or_failed(is_acr122u.then(|| {
                self.relay.patience = match steps {
                    0x00 | 0xFF => Duration::MAX,
                    steps => TIMEOUT_STEP * steps.into(),
                };
                Vec::new()
            })),
        })
    }

    fn report_parameter(&self) -> Answer {
        let byte = self.settings.parameter();
        match self.model {
            SimModel::Acr122uV1 => Answer::bytes(FAILED),
            model if model.has_pn532() && self.number() < LATE_REVISION => Answer::bytes([byte]),
            _ => Answer::bytes([0x90, byte]),
        }
    }

    fn set_parameter(&mut self, byte: u8) -> Answer {
        self.change_settings(|settings| settings.set_parameter(byte));
        self.report_parameter()
    }

    fn blink(&mut self, pattern: LedBuzzer) -> Answer {
        let kept = self.leds.bits() & !pattern.update.bits();
        self.leds = Leds::from_bits(kept | pattern.end_state.bits() & pattern.update.bits());
        let time = pattern.duration();
        if pattern.buzzer != BuzzerLink::Silent && !time.is_zero() {
            self.beeps += usize::from(pattern.repeat);
        }
        Answer::Delayed(time, vec![0x90, self.leds.bits()])
    }

    fn direct_transmit(&mut self, payload: &[u8]) -> Answer {
        self.has_used_chip = true;
        if !self.model.has_pn532() {
            let reaches_card =
                self.activated().is_some_and(|it| matches!(it.target, Target::Felica { .. }));
            return Answer::or_failed(
                reaches_card.then(|| self.field.exchange(payload).ok()).flatten(),
            );
        }
        match self.port.pn532(payload).unwrap_or_else(|| self.chip.run(&mut self.field, payload)) {
            Answer::Data(reply) => self.relay_reply(reply),
            Answer::Pending(limit) => {
                self.relay.chip_ends_first = limit < self.relay.patience;
                Answer::Pending(limit.min(self.relay.patience))
            }
            _ => Answer::bytes(CHIP_REJECTED),
        }
    }

    pub(super) fn resume_chip(&mut self, expired: bool) -> Option<Answer> {
        let chip_gives_up = expired && self.relay.chip_ends_first;
        let reply = self
            .port
            .poll(chip_gives_up)
            .or_else(|| self.chip.resume(&mut self.field, chip_gives_up));
        if expired {
            self.cancel();
        }
        Some(self.relay_reply(reply?))
    }

    fn relay_reply(&mut self, mut reply: Vec<u8>) -> Answer {
        reply.extend(OK);
        if self.model != SimModel::Acr122uV1 {
            return Answer::Data(reply);
        }
        let announcement = [0x61, reply.len() as u8];
        self.relay.unfetched = reply;
        Answer::bytes(announcement)
    }

    /// An XfrBlock to firmware 1.x, which is a T=0 contact reader with a SAM in it.
    pub(super) fn first_generation(&mut self, input: &[u8]) -> Answer {
        let unfetched = std::mem::take(&mut self.relay.unfetched);
        let fetch = dispatch!(input, { FetchReply as FetchReply(length) => length, });
        match input {
            _ if !self.powered => Answer::Mute,
            _ if !unfetched.is_empty() && fetch == Some(unfetched.len() as u8) => {
                Answer::Data(unfetched)
            }
            // The SAM accepts a PPS by echoing it.
            [0xFF, 0x10, _, _] if xor(input) == 0 => Answer::bytes(input),
            [PSEUDO_CLASS, ..] => self.acr122_apdu(input).unwrap_or(Answer::bytes(FAILED)),
            _ => Answer::bytes([0x6D, 0x00]),
        }
    }

    /// Fills in bStatus and bError as firmware 2.x does: junk on success, and success on silence.
    pub fn garble_status(&self, command: u8, reply: &mut Reply) {
        let is_exchange = matches!(command, code::XFR_BLOCK | code::ESCAPE);
        let is_silence = reply.outcome() == Outcome::Failed(SlotError::MUTE) && is_exchange;
        if reply.outcome() != Outcome::Done && !is_silence {
            return;
        }
        let claims_a_card =
            self.powered && self.number() >= LATE_REVISION && reply.code == code::DATA_BLOCK;
        let card = if claims_a_card { CardState::Active } else { reply.card() };
        reply.status = card as u8;
        let says_mute = is_silence || (is_exchange && card == CardState::Absent);
        reply.error = if says_mute { SlotError::MUTE.0 } else { 0x81 };
    }
}
