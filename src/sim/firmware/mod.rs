//! The firmware behind the contactless slot: it polls for cards, invents their ATRs, and answers
//! the reader's own commands.

mod acr122;
pub(super) mod descriptions;
mod escapes;
mod identify;
mod makers;
mod pace;
mod session;
mod settings;
mod storage;
mod vicinity;

use std::collections::HashMap;
use std::time::Duration;

use super::answer::{Answer, FAILED, NOT_SUPPORTED, OK};
use super::peer::Port;
use super::pn532::{self, Pn532};
use super::radio::{Activated, Field, IsoDepLimits, any_card};
use super::{SimModel, SimStatus};
use crate::wait::Deadline;
use crate::wire::acs::{self, Key, Leds, PSEUDO_CLASS};
use crate::wire::ccid::CardState;
use crate::wire::pn532::{Modulation, Target};
use crate::wire::serial::Mode;
use acr122::Relay;
use session::SessionState;
use settings::Settings;

/// The card that the firmware has found and told the host about.
struct Detected {
    /// `None` for an ISO 15693 tag, which needs no activation.
    card: Option<Activated>,
    visit: u64,
    atr: Vec<u8>,
}

pub struct Firmware {
    /// Whose firmware this is, or is nearest to.
    model: SimModel,
    product: SimModel,
    version: acs::Firmware,
    pub field: Field,
    settings: Settings,
    detected: Option<Detected>,
    /// The host has powered the slot.
    powered: bool,
    first_poll: FirstPoll,
    /// What `first_poll` waits for has happened.
    started: bool,
    keys: HashMap<u8, Key>,
    /// When an R502 has finished loading its key.
    key_ready: Option<Deadline>,
    leds: Leds,
    beeps: usize,
    chip: Pn532,
    /// The present command has gone to the radio chip, whether or not that sent anything.
    has_used_chip: bool,
    relay: Relay,
    port: Port,
    session: Option<SessionState>,
    /// An ACR1552U has lost its card in a session, and refuses all until it powers it again.
    needs_power_cycle: bool,
    /// Of the serial line, on the model that has one.
    pub serial_mode: Mode,
}

/// When polling begins, once the reader has power.
#[derive(Clone, Copy, PartialEq, Eq)]
enum FirstPoll {
    AtOnce,
    /// As on an ACR122 with firmware 2.06.
    AfterPowerOff,
    AfterPowerOn,
}

impl Firmware {
    pub fn new(product: SimModel, version: &str, port: Port) -> Self {
        let model = makers::nearest(product).unwrap_or(product);
        let version = acs::Firmware::new(version.chars().take(64).collect::<String>());
        let number = version.version().unwrap_or_default();
        let waits = model.has_pn532() && number == 206;
        let mut firmware = Self {
            model,
            product,
            version,
            field: Field::new(),
            settings: Settings::factory(model, number),
            detected: None,
            powered: false,
            first_poll: if waits { FirstPoll::AfterPowerOff } else { FirstPoll::AtOnce },
            started: false,
            keys: HashMap::new(),
            key_ready: None,
            leds: Leds::default(),
            beeps: 0,
            chip: Pn532::new(),
            has_used_chip: false,
            relay: Relay::default(),
            port,
            session: None,
            needs_power_cycle: false,
            serial_mode: Mode::default(),
        };
        firmware.restart();
        firmware
    }

    /// The three digits of the version, such as 215.
    fn number(&self) -> u16 {
        self.version.version().unwrap_or_default()
    }

    /// As after a loss of power: what was in EEPROM stays. The ACR122 has none.
    pub fn restart(&mut self) {
        if self.model.has_pn532() {
            self.settings = Settings::factory(self.model, self.number());
            self.field.air.timeout = pn532::DEFAULT_TIMEOUT;
        }
        let has_stored_keys =
            self.model == SimModel::Acm1281s || self.product == SimModel::Omnikey5022;
        self.keys.retain(|&slot, _| has_stored_keys && slot != storage::SESSION_KEY);
        self.settings.is_paused = false;
        self.started = self.first_poll == FirstPoll::AtOnce;
        (self.detected, self.session, self.leds, self.relay, self.serial_mode) = Default::default();
        self.chip = Pn532::new();
        self.port.restart();
        self.field.cycle();
        self.field.activated = None;
    }

    /// A USB reset.
    pub fn reset(&mut self) {
        self.cancel();
        self.powered = false;
    }

    /// Gives up the command that was left [`Answer::Pending`].
    pub fn cancel(&mut self) {
        self.relay.cancel();
        self.port.cancel();
        self.chip.cancel();
    }

    pub fn status(&self) -> SimStatus {
        SimStatus {
            red: self.leds.red,
            green: self.leds.green,
            beeps: self.beeps,
            polling: self.is_polling(),
            field_on: self.field.is_on(),
            in_session: self.session.is_some(),
            stored_writes: self.settings.stored_writes,
        }
    }

    pub fn state(&self) -> CardState {
        match self.detected.is_some() || self.model == SimModel::Acr122uV1 {
            true if self.powered => CardState::Active,
            true => CardState::Inactive,
            false => CardState::Absent,
        }
    }

    pub fn polling_interval(&self) -> Duration {
        self.settings.interval()
    }

    pub fn poll_only_after_power_on(&mut self) {
        self.lose_card();
        (self.first_poll, self.started) = (FirstPoll::AfterPowerOn, false);
    }

    /// Resets the card and forgets it, so that only a poll finds it again.
    pub fn lose_card(&mut self) {
        let was_on = self.field.is_on();
        self.field.switch(false);
        self.field.switch(was_on);
        (self.detected, self.field.activated, self.powered) = (None, None, false);
    }

    /// Whether the next poll would find a card.
    pub fn sees_new_card(&mut self) -> bool {
        self.is_polling()
            && self.detected.is_none()
            && (self.wanted_card().is_some() || self.wants_vicinity_tag())
    }

    fn activated(&self) -> Option<&Activated> {
        self.detected.as_ref()?.card.as_ref()
    }

    fn wanted_card(&mut self) -> Option<Modulation> {
        self.settings.modulations().into_iter().find(|&modulation| self.field.holds(modulation))
    }

    fn is_polling(&self) -> bool {
        self.model != SimModel::Acr122uV1
            && self.started
            && self.session.is_none()
            && !self.port.suspends_polling()
            && self.settings.polls()
    }

    /// Brings the tag that a facing reader emulates into the field, and says whether it changed.
    pub fn watch_facing_reader(&mut self) -> bool {
        let change = self.port.visit(self.field.card_mut());
        change.map(|card| self.field.exchange_card(card)).is_some()
    }

    /// The answer to the command that was left [`Answer::Pending`], if there is one by now.
    pub fn resume(&mut self, expired: bool) -> Option<Answer> {
        if !self.model.has_pn532() {
            return self.port.poll(expired).map(Answer::Data);
        }
        self.resume_chip(expired)
    }

    /// One round of polling: notices one card's going or coming, and says whether it did.
    pub fn poll(&mut self) -> bool {
        if !self.is_polling() {
            return self.detected.take_if(|_| self.port.suspends_polling()).is_some();
        }
        let visit = self.field.visit();
        match self.detected.as_ref().map(|detected| detected.visit) {
            known if known == visit => return false,
            Some(_) => {
                self.detected = None;
                self.field.activated = None;
            }
            None if !self.detect() => return false,
            None => self.settings.detections = self.settings.detections.wrapping_add(1),
        }
        self.powered = false;
        true
    }

    /// Activates the card in the field from the start, if it is of a type that is looked for.
    fn detect(&mut self) -> bool {
        self.detected = self.wanted_card().and_then(|modulation| {
            self.field.cycle();
            let mut card = self.field.activate(modulation, &any_card(modulation), false)?;
            if matches!(card.target, Target::TypeA { sak, .. } if self.settings.sends_rats(sak)) {
                card = self.field.activate(modulation, &[], true)?;
            }
            if card.is_iso_dep() {
                let [send, receive] = self.settings.max_rates.map(u8::from);
                let limits = IsoDepLimits::of(self.field.card()?);
                self.field.air.rate = limits.best_rate(send.min(receive).into());
            }
            Some(Detected { atr: self.atr(&card), visit: card.visit, card: Some(card) })
        });
        self.detected = self.detected.take().or_else(|| self.detect_vicinity_tag());
        self.needs_power_cycle = false;
        self.detected.is_some()
    }

    /// Resets the card that was detected. It is lost if it has left unnoticed.
    fn redetect(&mut self) {
        if self.detected.is_some() {
            self.field.switch(true);
            self.detect();
        }
    }

    pub fn power_on(&mut self) -> Answer {
        self.started |= self.first_poll == FirstPoll::AfterPowerOn;
        self.redetect();
        self.powered = true;
        match (&self.detected, self.model) {
            (Some(detected), _) => Answer::bytes(&detected.atr[..]),
            (None, SimModel::Acr122uV1) => Answer::bytes(acr122::BUILT_IN_SAM_ATR),
            (None, SimModel::Acr122u | SimModel::Acr122t) => Answer::bytes(acr122::NO_CARD_ATR),
            (None, _) => Answer::Mute,
        }
    }

    /// With `loses_card`, polling has to find the card again.
    pub fn power_off(&mut self, loses_card: bool) {
        self.started |= self.first_poll == FirstPoll::AfterPowerOff;
        self.powered = false;
        if loses_card && self.is_polling() && self.detected.is_some() {
            self.lose_card();
        } else if self.field.is_on() {
            self.redetect();
        }
    }

    /// The data of an XfrBlock.
    pub fn transmit(&mut self, input: &[u8]) -> Answer {
        if self.model == SimModel::Acr122uV1 {
            return self.first_generation(input);
        }
        // Only an ACR122 takes its own commands this way while no card is powered.
        if !self.model.has_pn532() && self.state() != CardState::Active {
            return Answer::Mute;
        }
        if input.first() != Some(&PSEUDO_CLASS) {
            return self.pass_to_card(input);
        }
        let answer = self.makers_apdu(input).or_else(|| self.reader_apdu(input));
        let answer = answer.or_else(|| match self.needs_power_cycle {
            true => Some(Answer::bytes(NOT_SUPPORTED)),
            false => self.vicinity_apdu(input).or_else(|| self.storage_apdu(input)),
        });
        let known = matches!(input, [_, 0x00 | 0x82 | 0x86 | 0x88 | 0xB0 | 0xB1 | 0xD6 | 0xD7, ..]);
        answer.unwrap_or_else(|| Answer::bytes(if known { FAILED } else { NOT_SUPPORTED }))
    }

    /// The data of an Escape.
    pub fn escape(&mut self, input: &[u8]) -> Answer {
        if let Some(answer) = self.makers_escape() {
            return answer;
        }
        match input.first() {
            Some(&PSEUDO_CLASS) if self.model.has_pn532() => Some(self.transmit(input)),
            Some(&PSEUDO_CLASS) => self.reader_apdu(input),
            _ if self.model.has_pn532() => None,
            _ => self.peer_escape(input).or_else(|| self.setting_escape(input)),
        }
        .unwrap_or(Answer::Unsupported)
    }

    fn peer_escape(&mut self, input: &[u8]) -> Option<Answer> {
        let has_peer_modes = !matches!(self.model, SimModel::Acm1281s | SimModel::Acr1552u);
        has_peer_modes.then(|| self.port.escape(input))?
    }

    /// The pseudo-APDUs that need no card.
    fn reader_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        match self.model {
            SimModel::Acm1281s => None,
            SimModel::Acr1252u => self.session_apdu(input).or_else(|| self.acr122_apdu(input)),
            SimModel::Acr1552u => self.session_apdu(input).or_else(|| {
                input.starts_with(&[PSEUDO_CLASS, 0, 0, 0]).then(|| self.acr122_apdu(input))?
            }),
            _ => self.acr122_apdu(input),
        }
    }

    fn pass_to_card(&mut self, command: &[u8]) -> Answer {
        let is_acr122 = self.model.has_pn532();
        self.has_used_chip = true;
        let Some(card) = self.activated() else {
            return if self.detected.is_some() { Answer::bytes(FAILED) } else { Answer::Mute };
        };
        let (is_iso_dep, visit) = (card.is_iso_dep(), card.visit);
        let takes_bare_frames = matches!(card.target, Target::Felica { .. } | Target::Jewel { .. });
        // Those units fail on a response that fills the reply's last packet.
        if is_acr122 && is_iso_dep && self.number() < 206 && command.get(4..) == Some(&[0x7B]) {
            return Answer::bytes(FAILED);
        }
        let passes = is_iso_dep || (is_acr122 && takes_bare_frames);
        match passes.then(|| self.field.exchange(command)) {
            // A native DESFire status is too short for PC/SC, so the reader pads it.
            Some(Ok(reply)) if is_iso_dep && reply.len() > 1 => Answer::Data(reply),
            Some(Ok(reply)) => Answer::Data([&reply[..], &OK].concat()),
            _ if is_acr122 || self.field.visit() != Some(visit) => Answer::Mute,
            _ => Answer::bytes(FAILED),
        }
    }
}
