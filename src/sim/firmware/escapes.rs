//! The `E0` escapes for peripherals and settings: all but the ACR122 have them.

use super::Firmware;
use super::settings::Settings;
use crate::sim::SimModel;
use crate::sim::answer::{Answer, dispatch};
use crate::wire::acs::{
    AutoPps, CounterCommand, GetAutoPps, GetFirmware, GetPiccType, GetRegister, GetSerialNumber,
    GetTagTypesExt, Leds, PiccStatus, Register, SetAutoPps, SetRegister, SetTagTypesExt,
};
use crate::wire::codec::{Command, whole};
use crate::wire::pn532::BitRate;
use crate::wire::serial::Mode;

const SERIAL_NUMBER: &[u8] = b"RR171-000001";

/// The reply, if the model has the command.
fn reply<C: Command>(command: &C, response: Option<C::Response>) -> Option<Vec<u8>> {
    response.map(|response| command.encode_response(&response))
}

impl Firmware {
    pub(super) fn setting_escape(&mut self, input: &[u8]) -> Option<Answer> {
        let has_session = matches!(self.model, SimModel::Acr1252u | SimModel::Acr1552u);
        let is_1281 = self.model == SimModel::Acm1281s;
        let is_208 = self.has_commands_of_208();
        // Serial speed and event reports, which the serial line in front of this obeys.
        if let (true, &[0x44, mode]) = (is_1281, input) {
            self.serial_mode = whole(Mode::parse, input).unwrap_or(self.serial_mode);
            return Some(Answer::bytes([0x90, mode]));
        }
        let bytes = dispatch!(input, {
                    GetFirmware as it => reply(&it, Some(self.version.clone())),
                    GetRegister as it => reply(&it, self.register(it.0).filter(|_| !is_1281 || it.0 != Register::Buzzer)),
                    SetRegister as it => reply(&it, self.set_register(it.0, it.1)),
                    GetSerialNumber as it => reply(&it, has_session.then(|| SERIAL_NUMBER.to_vec())),
                    GetTagTypesExt as it => reply(&it, is_208.then_some(self.settings.tag_types)),
                    SetTagTypesExt as it => reply(&it, is_208.then(|| {
                        self.store(|settings| settings.tag_types = it.0);
                        it.0
                    })),
                    GetPiccType as it => reply(&it, is_208.then(|| {
                        PiccStatus { picc_type: self.picc_type(), state: match self.model {
         SimModel::Acr1552u => self.field_status(),
         _ => self.detected.is_some().into(),
        } }
                    })),
                    GetAutoPps as it => reply(&it, (has_session || is_1281).then(|| self.auto_pps())),
                    SetAutoPps as it => reply(&it, self.set_auto_pps(it)),
                    CounterCommand as it => reply(&it, is_1281.then(|| self.counter(it))),
                });
        bytes.flatten().map(Answer::Data)
    }

    pub(super) fn has_commands_of_208(&self) -> bool {
        self.model == SimModel::Acr1252u && self.number() >= 208 || self.model == SimModel::Acr1552u
    }

    /// Of an ACR1552U: off, no tag, or a tag that is selected.
    fn field_status(&self) -> u8 {
        u8::from(self.field.is_on()) + 2 * u8::from(self.field.is_on() && self.detected.is_some())
    }

    /// Polling that starts again switches the field on, and forgets a card that it now skips.
    pub(super) fn change_settings(&mut self, change: impl FnOnce(&mut Settings)) {
        let was_polling = self.is_polling();
        change(&mut self.settings);
        if self.is_polling() {
            let wanted = self.settings.modulations();
            self.detected.take_if(|it| {
                it.card.as_ref().is_some_and(|card| !wanted.contains(&card.modulation))
            });
            if !was_polling {
                self.field.switch(true);
            }
        }
    }

    fn store(&mut self, change: impl FnOnce(&mut Settings)) {
        self.change_settings(change);
        self.settings.stored_writes += 1;
    }

    fn register(&self, register: Register) -> Option<u8> {
        match register {
            Register::TagTypes if self.model == SimModel::Acr1552u => None,
            Register::Antenna if self.model == SimModel::Acr1552u => Some(self.field_status()),
            Register::TagTypes => Some(self.settings.tag_types[0] & 0x1F),
            Register::Indicator => Some(self.settings.indicator),
            Register::Polling => Some(self.settings.polling),
            Register::Antenna => {
                (self.model == SimModel::Acm1281s).then(|| self.field.is_on().into())
            }
            Register::Buzzer => Some(0),
            Register::Leds => Some(self.leds.bits()),
        }
    }

    fn set_register(&mut self, register: Register, value: u8) -> Option<u8> {
        self.register(register)?;
        match register {
            Register::TagTypes => {
                self.store(|settings| {
                    settings.tag_types[0] = settings.tag_types[0] & 0xE0 | value & 0x1F
                });
            }
            Register::Indicator => self.store(|settings| settings.indicator = value),
            Register::Polling => self.store(|settings| settings.polling = value),
            Register::Antenna if self.model == SimModel::Acr1552u => {
                self.settings.is_paused = value != 1;
                self.detected.take_if(|_| value == 0);
                self.field.switch(value != 0);
                return Some(value);
            }
            // Polling would switch it straight back on, which is why the manual says to stop that first.
            Register::Antenna => self.field.switch(value != 0 || self.is_polling()),
            Register::Buzzer if self.model == SimModel::Acr1552u => {
                self.beeps += usize::from(value != 0);
                return Some(value);
            }
            Register::Buzzer => self.beeps += usize::from(value != 0),
            Register::Leds => self.leds = Leds::from_bits(value),
        }
        self.register(register)
    }

    fn auto_pps(&self) -> AutoPps {
        let is_iso_dep = self.activated().is_some_and(|card| card.is_iso_dep());
        let now = if is_iso_dep { self.field.air.rate } else { BitRate::Kbps106 };
        let [max_send, max_receive] = self.settings.max_rates;
        let per_direction = self.model == SimModel::Acr1252u;
        AutoPps { max_send, send: now, max_receive, receive: now, per_direction }
    }

    fn set_auto_pps(
        &mut self,
        SetAutoPps { max_send, max_receive }: SetAutoPps,
    ) -> Option<AutoPps> {
        let (rates, fastest) = match (self.model, max_receive) {
            (SimModel::Acr1252u, Some(max_receive)) => ([max_send, max_receive], BitRate::Kbps424),
            (SimModel::Acm1281s | SimModel::Acr1552u, None) => ([max_send; 2], BitRate::Kbps848),
            _ => return None,
        };
        rates.iter().all(|&rate| u8::from(rate) <= fastest.into()).then(|| {
            self.store(|settings| settings.max_rates = rates);
            self.auto_pps()
        })
    }

    fn counter(&mut self, command: CounterCommand) -> u16 {
        match command {
            CounterCommand::Get => {}
            CounterCommand::Set(count) => self.store(|settings| settings.detections = count),
            CounterCommand::Update => self.store(|_| ()),
        }
        self.settings.detections
    }
}
