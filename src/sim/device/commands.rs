//! Runs one bulk command and shapes its reply.

use std::time::Duration;

use super::pipes::Piece;
use super::{Device, Request, Running, Slot, socket};
use crate::sim::SimModel;
use crate::sim::answer::Answer;
use crate::sim::firmware::Firmware;
use crate::wait::{self, Deadline};
use crate::wire::atr::Speed;
use crate::wire::ccid::{
    CardState, Chain, Command, Features, HEADER_LEN, Level, Outcome, Reply, SlotError, Voltage,
    code,
};
use crate::wire::contact;
use crate::wire::kind::SlotKind;

/// bError names a bad field by its offset in the command.
const BAD_FIRST_PARAMETER: SlotError = SlotError(7);
const BAD_LEVEL_PARAMETER: SlotError = SlotError(8);
const OVERRUN: SlotError = SlotError(0xFC);

/// How long the reader takes to store a setting.
const STORED_WRITE: Duration = Duration::from_millis(5);

/// bProtocolNum and the structure that goes with it.
pub type Parameters = (u8, Vec<u8>);

fn default_parameters(slot: Slot) -> Parameters {
    match slot.kind {
        SlotKind::Picc => (1, vec![0x11, 0x10, 0x00, 0x4D, 0x00, 0x20, 0x00]),
        _ => (0, vec![0x11, 0x00, 0x00, 0x0A, 0x00]),
    }
}

impl Device {
    pub(super) fn slot_of(&self, Request { interface, message, .. }: &Request) -> Option<Slot> {
        self.slots
            .iter()
            .copied()
            .find(|it| (it.interface, it.number) == (*interface, message.slot))
    }

    /// Runs a command, and notes what it did to the field and to polling.
    pub(super) fn run(&mut self, request: Request) {
        let (line, len) = (self.line(), HEADER_LEN + request.message.data.len());
        self.timeline.iter_mut().for_each(|timeline| timeline.command(line, request.sent, len));
        let look = |device: &mut Self| {
            let interval = device.firmware.as_ref().map(Firmware::polling_interval);
            let is_empty =
                device.firmware.as_ref().is_none_or(|it| it.state() == CardState::Absent);
            (device.status(), interval, is_empty)
        };
        let is_power_off = request.message.code == code::POWER_OFF;
        let (before, old_interval, was_empty) = look(self);
        self.execute(request);
        let (after, interval, is_empty) = look(self);
        self.power_cycles += usize::from(is_power_off || (before.field_on && !after.field_on));
        if after.polling != before.polling || interval != old_interval || (is_empty && !was_empty) {
            self.restart_polling();
        }
    }

    fn execute(&mut self, request: Request) {
        let Some(slot) = self.slot_of(&request) else {
            return self.fail(&request, SlotError::BAD_SLOT);
        };
        let descriptor = self.pipes[request.interface].descriptor;
        if request.message.data.len() > descriptor.max_payload_len() {
            return self.fail(&request, SlotError::BAD_LENGTH);
        }
        let command = Command::from(request.message.clone());
        if !matches!(command, Command::XfrBlock { .. } | Command::GetSlotStatus) {
            self.pipes[request.interface].end_chains();
        }
        let (stored_before, sent_len) = (self.status().stored_writes, request.message.data.len());
        let uses_contacts = slot.kind != SlotKind::Picc
            && matches!(command, Command::PowerOn(_) | Command::XfrBlock { .. });
        let answer = match command {
            Command::GetSlotStatus | Command::Abort => Answer::bytes([]),
            Command::PowerOn(voltage) => {
                if voltage != Voltage::Automatic
                    && descriptor.voltages >> (voltage as u8 - 1) & 1 == 0
                {
                    return self.fail(&request, BAD_FIRST_PARAMETER);
                }
                self.parameters.remove(&slot);
                let answer = self.power_on(slot);
                if descriptor.has(Features::AUTO_NEGOTIATE) {
                    self.negotiate(slot, None);
                }
                answer
            }
            Command::PowerOff => {
                self.power_off(slot);
                Answer::bytes([])
            }
            Command::XfrBlock { level, data, .. } if descriptor.level() == Level::Character => {
                let (set, wanted) = (self.line_parameters(slot), level.into());
                self.socket(slot).map_or(Answer::Mute, |it| it.transmit_bytes(set, &data, wanted))
            }
            Command::XfrBlock { level, data, .. } => {
                let chain = Chain::from_code(level).filter(|&chain| {
                    chain == Chain::Whole || descriptor.level() == Level::ExtendedApdu
                });
                match chain.map(|chain| self.pipes[request.interface].join(chain, data)) {
                    Some(Piece::Command(data)) => self.transmit(slot, &data),
                    Some(Piece::Reply(chain, data)) => {
                        return self.reply(&request, Outcome::Done, chain as u8, data);
                    }
                    _ => return self.fail(&request, BAD_LEVEL_PARAMETER),
                }
            }
            // That firmware puts the command's length where the error belongs.
            Command::Escape(data) if self.model == SimModel::Acr122uV1 => {
                return self.fail(&request, SlotError(data.len() as u8));
            }
            Command::Escape(data) => match &mut self.firmware {
                Some(firmware) => firmware.escape(&data),
                None => self.pad_escape(request.interface, &data),
            },
            Command::Secure { .. } => return self.start_entry(request, slot),
            Command::SetParameters { protocol, .. } if !descriptor.supports_protocol(protocol) => {
                return self.fail(&request, BAD_FIRST_PARAMETER);
            }
            Command::SetParameters { protocol, data } => {
                if data.len() != 5 + 2 * usize::from(protocol) {
                    return self.fail(&request, SlotError::BAD_LENGTH);
                }
                self.parameters.insert(slot, (protocol, data));
                if descriptor.has(Features::AUTO_PPS) {
                    self.negotiate(slot, self.line_parameters(slot));
                }
                return self.report_parameters(&request, slot);
            }
            Command::ResetParameters => {
                self.parameters.remove(&slot);
                return self.report_parameters(&request, slot);
            }
            Command::GetParameters => return self.report_parameters(&request, slot),
            _ => Answer::Unsupported,
        };
        let stored = self.status().stored_writes.saturating_sub(stored_before);
        self.spend(STORED_WRITE * stored as u32);
        if uses_contacts {
            let speed = self.parameters.get(&slot).map_or(Speed::DEFAULT, |set| Speed(set.1[0]));
            self.spend(socket::exchange_time(speed, descriptor.default_clock, sent_len, &answer));
        }
        self.answer(request, answer);
    }

    /// Keeps a timed reader busy for `time`, and for as long as its firmware and radio have been.
    fn spend(&mut self, time: Duration) {
        let work = self.firmware.as_mut().map(Firmware::take_work_time).unwrap_or_default();
        self.timeline.iter_mut().for_each(|timeline| timeline.free_at += time + work);
    }

    fn power_on(&mut self, slot: Slot) -> Answer {
        match (slot.kind, &mut self.firmware) {
            (SlotKind::Picc, Some(firmware)) => firmware.power_on(),
            _ => self.socket(slot).map_or(Answer::Mute, |socket| socket.power_on()),
        }
    }

    fn power_off(&mut self, slot: Slot) {
        match (slot.kind, &mut self.firmware) {
            (SlotKind::Picc, Some(firmware)) => firmware.power_off(self.timeline.is_some()),
            _ => self.socket(slot).into_iter().for_each(|socket| socket.power_off()),
        }
    }

    pub(super) fn transmit(&mut self, slot: Slot, data: &[u8]) -> Answer {
        match (slot.kind, &mut self.firmware) {
            (SlotKind::Picc, Some(firmware)) => firmware.transmit(data),
            _ if self.pipes[slot.interface].descriptor.level() <= Level::Tpdu => {
                let set = self.line_parameters(slot);
                self.socket(slot).map_or(Answer::Mute, |socket| socket.transmit_tpdu(set, data))
            }
            _ => self.socket(slot).map_or(Answer::Mute, |socket| socket.transmit(data)),
        }
    }

    /// What the reader's side of the contacts is set to.
    pub(super) fn line_parameters(&self, slot: Slot) -> Option<contact::Parameters> {
        let (protocol, data) = self.parameters.get(&slot)?;
        contact::Parameters::parse(*protocol, data)
    }

    /// The reader agrees with the card by itself, on what is `wanted` or else on the best.
    fn negotiate(&mut self, slot: Slot, wanted: Option<contact::Parameters>) {
        let descriptor = self.pipes[slot.interface].descriptor;
        let socket = self.socket(slot).filter(|_| descriptor.level() <= Level::Tpdu);
        if let Some(agreed) = socket.and_then(|socket| socket.negotiate(&descriptor, wanted)) {
            self.parameters.insert(slot, (agreed.protocol.number(), agreed.encode()));
        }
    }

    fn report_parameters(&mut self, request: &Request, slot: Slot) {
        if self.state(slot) == CardState::Absent {
            return self.fail(request, SlotError::MUTE);
        }
        let (protocol, data) =
            self.parameters.get(&slot).cloned().unwrap_or_else(|| default_parameters(slot));
        self.reply(request, Outcome::Done, protocol, data);
    }

    pub(super) fn answer(&mut self, request: Request, answer: Answer) {
        self.spend(Duration::ZERO);
        let start = self.timeline.as_ref().map_or_else(wait::now, |timeline| timeline.free_at);
        let after = |time: Duration| Deadline::later(start, time / self.speed);
        match answer {
            Answer::Delayed(time, data) => {
                self.running = Some(Running { request, until: after(time), answer: Some(data) });
            }
            Answer::Pending(time) => {
                self.running = Some(Running { request, until: after(time), answer: None });
            }
            Answer::Mute => self.fail(&request, SlotError::MUTE),
            Answer::Unsupported => self.fail(&request, SlotError::UNSUPPORTED),
            Answer::Data(data) => {
                let pipes = &mut self.pipes[request.interface];
                let (chain, piece) = pipes.split(&data);
                if chain != Chain::Whole && pipes.descriptor.level() != Level::ExtendedApdu {
                    return self.fail(&request, OVERRUN);
                }
                self.reply(&request, Outcome::Done, chain as u8, piece);
            }
        }
    }

    pub(super) fn fail(&mut self, request: &Request, error: SlotError) {
        self.reply(request, Outcome::Failed(error), 0, Vec::new());
    }

    fn reply(&mut self, request: &Request, outcome: Outcome, parameter: u8, data: Vec<u8>) {
        let Request { interface, ref message, sent } = *request;
        let state = self.slot_of(request).map_or(CardState::Absent, |slot| self.state(slot));
        let code = Command::from(message.clone()).reply_code().unwrap_or(code::SLOT_STATUS);
        let mut reply = Reply { parameter, ..Reply::new(code, state, outcome, data) };
        let mut seq = message.seq;
        if let Some(firmware) = self.firmware.as_ref().filter(|it| it.is_second_generation_acr122())
        {
            firmware.garble_status(message.code, &mut reply);
            seq = seq.wrapping_sub((HEADER_LEN + message.data.len() > 64).into());
        }
        let (bytes, line) = (reply.encode(message.slot, seq), self.line());
        let due = self.timeline.as_mut().map(|timeline| timeline.reply(line, sent, bytes.len()));
        self.pipes[interface].push_reply(bytes, self.split_replies, due);
    }
}
