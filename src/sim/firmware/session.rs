//! The transparent session of the ACR1252U and ACR1552U, in which the host drives the radio itself.

use std::collections::HashMap;
use std::time::Duration;

use super::Firmware;
use crate::sim::SimModel;
use crate::sim::answer::{Answer, dispatch};
use crate::sim::radio::{
    self, Activated, Field, Received, Technology, any_card, frame_waiting_time,
};
use crate::wire::acs::session::{
    Framing, Function, Layer, Outcome, Parameter, Protocol, ReceiveStatus, ReplyObject,
    SessionCommand, SessionObject, SessionReply, SessionStatus,
};
use crate::wire::codec::Command;
use crate::wire::pn532::{Modulation, Target};

const SPECIFICATION_VERSION: [u8; 3] = [0x02, 0x02, 0x00];
/// How long a card takes to write its EEPROM before it acknowledges.
const WRITE_TIME: Duration = Duration::from_millis(4);
/// The object in which an ACR1552U answers a switch to layer 3.
const SWITCHED: u16 = 0x8F;
/// An I-block with a CID, as in the manual's example.
const FIRST_PCB: u8 = 0x0A;

type Results = Result<Vec<ReplyObject>, Outcome>;

#[derive(Default)]
pub struct SessionState {
    flags: Framing,
    parameters: HashMap<Parameter, Vec<u8>>,
    /// The card's answer to a Transmit, for the Receive that follows.
    unheard: Option<Received>,
    /// Frames go out as ISO 15693.
    is_vicinity: bool,
}

/// What an object sets for those after it in the same command.
#[derive(Default)]
struct Modifiers {
    timer: Option<Duration>,
    last_bits: u8,
}

fn belongs_to(function: Function, object: &SessionObject) -> bool {
    use SessionObject::*;
    match object {
        GetParameters(_) | SetParameters(_) => true,
        Timer(_) => function != Function::SwitchProtocol,
        Version | Start | End | FieldOff | FieldOn => function == Function::Manage,
        Switch(..) => function == Function::SwitchProtocol,
        Other(..) => false,
        _ => function == Function::Exchange,
    }
}

impl Firmware {
    pub(super) fn session_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        let command = dispatch!(input, { SessionCommand as it => it, })?;
        let mut reply = SessionReply { status: SessionStatus::DONE, objects: Vec::new() };
        let mut modifiers = Modifiers::default();
        for (index, object) in command.objects.iter().enumerate() {
            match self.run_object(command.function, object, &mut modifiers) {
                Ok(results) => reply.objects.extend(results),
                Err(outcome) => {
                    self.needs_power_cycle |= self.model == SimModel::Acr1552u
                        && outcome == Outcome::CardSilent
                        && self.activated().is_some();
                    reply.status = SessionStatus { object: index as u8 + 1, outcome };
                    break;
                }
            }
        }
        Some(Answer::Data(command.encode_response(&reply)))
    }

    fn run_object(
        &mut self,
        function: Function,
        object: &SessionObject,
        modifiers: &mut Modifiers,
    ) -> Results {
        match (object, &mut self.session) {
            (SessionObject::Other(0x80..=0x84 | 0x8F..=0x95 | 0x5F46 | 0xFF6D | 0xFF6E, _), _) => {
                return Err(Outcome::BadLength);
            }
            _ if !belongs_to(function, object) => return Err(Outcome::Unsupported),
            (SessionObject::Version, _) => {
                return Ok(vec![ReplyObject::Version(SPECIFICATION_VERSION)]);
            }
            (SessionObject::Start, session) => *session = Some(SessionState::default()),
            (SessionObject::End, session) => {
                *session = None;
                self.field.framing = radio::Framing::standard(self.field.framing.technology);
                self.field.switch(self.field.is_on() || self.is_polling());
            }
            (_, None) => return Err(Outcome::Failed),
            (SessionObject::Switch(Protocol::Iso15693, _), Some(session))
                if self.model == SimModel::Acr1552u =>
            {
                session.is_vicinity = true;
                self.field.cycle();
                let is_there = self.field.holds_vicinity_tag();
                return is_there
                    .then(|| vec![ReplyObject::Other(SWITCHED, vec![0])])
                    .ok_or(Outcome::CardSilent);
            }
            (&SessionObject::Switch(protocol, layer), Some(session)) => {
                session.is_vicinity = false;
                let card = switch(&mut self.field, protocol, layer)?;
                if let Some(Target::TypeA { sak, ats: None, .. }) =
                    card.as_ref().map(|it| &it.target)
                    && self.model == SimModel::Acr1552u
                {
                    return Ok(vec![ReplyObject::Other(SWITCHED, vec![*sak])]);
                }
                let card = card.filter(|_| layer == Layer::IsoDep);
                return Ok(card.iter().map(|card| ReplyObject::Atr(self.atr(card))).collect());
            }
            (_, Some(session)) => return session.run(&mut self.field, object, modifiers),
        }
        Ok(Vec::new())
    }
}

fn switch(
    field: &mut Field,
    protocol: Protocol,
    layer: Layer,
) -> Result<Option<Activated>, Outcome> {
    let modulation = match (protocol, layer) {
        (Protocol::Iso15693 | Protocol::Other(_), _)
        | (_, Layer::Other(_))
        | (Protocol::Felica, Layer::IsoDep) => {
            return Err(Outcome::BadValue);
        }
        (Protocol::TypeA, _) => Modulation::TypeA,
        (Protocol::TypeB, _) => Modulation::TypeB,
        (Protocol::Felica, _) => Modulation::Felica212,
    };
    field.cycle();
    if layer == Layer::Radio || (layer == Layer::Unlayered && protocol != Protocol::Felica) {
        field.activated = None;
        field.framing = radio::Framing::standard(Technology::of(modulation));
        return Ok(None);
    }
    let card = field.activate(modulation, &any_card(modulation), layer == Layer::IsoDep);
    card.filter(|card| layer != Layer::IsoDep || card.is_iso_dep())
        .map(Some)
        .ok_or(Outcome::CardSilent)
}

impl SessionState {
    fn run(
        &mut self,
        field: &mut Field,
        object: &SessionObject,
        modifiers: &mut Modifiers,
    ) -> Results {
        match object {
            SessionObject::FieldOff | SessionObject::FieldOn => {
                field.air.spend(modifiers.timer.take().unwrap_or_default());
                field.switch(*object == SessionObject::FieldOn);
            }
            &SessionObject::Timer(micros) => {
                modifiers.timer =
                    Some(Duration::from_micros(micros.into()).min(frame_waiting_time(15)));
            }
            SessionObject::Framing(flags) => self.flags = *flags,
            SessionObject::SendBits(bits) => modifiers.last_bits = bits & 0x07,
            SessionObject::GetParameters(names) => {
                let values = names.iter().map(|&name| Ok((name, self.parameter(name)?)));
                return Ok(vec![ReplyObject::Parameters(values.collect::<Result<_, _>>()?)]);
            }
            SessionObject::SetParameters(values) => {
                for (name, value) in values {
                    if self.parameter(*name)?.len() != value.len() {
                        return Err(Outcome::BadLength);
                    }
                    self.parameters.insert(*name, value.clone());
                }
            }
            SessionObject::Transmit(frame) => {
                self.unheard = Some(self.send(field, frame, modifiers, Duration::ZERO))
            }
            SessionObject::Receive => {
                return report(self.unheard.take().unwrap_or(Received::Silence));
            }
            SessionObject::Transceive(frame) => {
                let by_parameter = frame_waiting_time(self.byte(Parameter::FrameWaitingTime));
                let timeout = modifiers.timer.unwrap_or(by_parameter);
                let writes = |field: &Field| field.card().map(|card| card.writes());
                let before = writes(field);
                let received = self.send(field, frame, modifiers, timeout);
                let is_write =
                    received == Received::ACK || self.is_vicinity && writes(field) != before;
                let too_late = is_write && timeout < WRITE_TIME;
                return report(if too_late { Received::Silence } else { received });
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    fn parameter(&self, name: Parameter) -> Result<Vec<u8>, Outcome> {
        let initial = match name {
            Parameter::ReaderFrameSize | Parameter::CardFrameSize => 0x08,
            Parameter::Pcb => FIRST_PCB,
            _ => 0x00,
        };
        let length = name.length().ok_or(Outcome::BadValue)?;
        Ok(self.parameters.get(&name).cloned().unwrap_or_else(|| vec![initial; length]))
    }

    fn byte(&self, name: Parameter) -> u8 {
        self.parameter(name).map_or(0, |value| value[0])
    }

    fn send(
        &mut self,
        field: &mut Field,
        frame: &[u8],
        modifiers: &Modifiers,
        timeout: Duration,
    ) -> Received {
        let usual = std::mem::replace(&mut field.air.timeout, timeout);
        let received = self.transceive(field, frame, modifiers);
        field.air.timeout = usual;
        received
    }

    fn transceive(&mut self, field: &mut Field, frame: &[u8], modifiers: &Modifiers) -> Received {
        if self.is_vicinity {
            return field.vicinity_frame(frame).map_or(Received::Silence, Received::Frame);
        }
        let does = |service| !self.flags.contains(service);
        field.framing = radio::Framing {
            add_crc: does(Framing::NO_SEND_CRC),
            check_crc: does(Framing::NO_RECEIVE_CRC),
            parity: does(Framing::NO_SEND_PARITY),
            last_bits: modifiers.last_bits,
            ..field.framing
        };
        if !does(Framing::NO_PROLOGUE)
            || !field.activated.as_ref().is_some_and(Activated::is_iso_dep)
        {
            return field.transceive(frame);
        }
        // The manual's one example shows the prologue left on the card's answer.
        let pcb = self.byte(Parameter::Pcb) ^ 0x01;
        self.parameters.insert(Parameter::Pcb, vec![pcb]);
        let cid = (pcb & 0x08 != 0).then(|| self.byte(Parameter::Cid));
        field.exchange(frame).map_or(Received::Silence, |answer| {
            Received::Frame([pcb].into_iter().chain(cid).chain(answer).collect())
        })
    }
}

fn report(received: Received) -> Results {
    let (bits, crc_error, data) = match received {
        Received::Frame(data) => (0, false, data),
        Received::WithoutCrc(data) => (0, true, data),
        Received::Nibble(bits) => (4, false, vec![bits]),
        Received::Silence => return Err(Outcome::CardSilent),
    };
    let status = ReceiveStatus { flags: crc_error.into(), position: 0 };
    Ok(vec![
        ReplyObject::ReceivedBits(bits),
        ReplyObject::ReceiveStatus(status),
        ReplyObject::Data(data),
    ])
}
