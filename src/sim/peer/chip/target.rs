//! A PN532 in target mode: an NFC-DEP peer, or an ISO 14443-4 card whose APDUs go to the host.

use std::time::Duration;

use super::next_piece;
use crate::dump::CardImage;
use crate::sim::SimCard;
use crate::sim::answer::{Answer, dispatch, now};
use crate::sim::peer::antenna::{Antenna, Listener, Role, Shown};
use crate::sim::peer::target_attributes;
use crate::wire::codec::{Command, whole};
use crate::wire::kind::CardKind;
use crate::wire::peer::dep::{
    Request, TargetMachine, TargetState, TargetStep, on_air, strip_air_framing,
};
use crate::wire::peer::{Mode, Speed};
use crate::wire::pn532::{
    self, Activation, ChipError, Reply, Status, TargetStatus, TgGetData, TgGetInitiatorCommand,
    TgGetTargetStatus, TgInitAsTarget, TgResponseToInitiator, TgSetData, TgSetMetaData, parameter,
};

const ATS: [u8; 4] = [0x75, 0x33, 0x92, 0x03];
const RATS: [u8; 2] = [0xE0, 0x80];
/// How long the chip keeps the other reader waiting for its host.
const HOST_TIME: Duration = Duration::from_secs(3);

enum Protocol {
    /// Without the automatic attribute response the host has to answer that request itself.
    Dep {
        machine: Box<TargetMachine>,
        automatic: bool,
    },
    IsoDep,
}

enum Pending {
    Activation,
    Data,
    RawFrame,
    /// The initiator has yet to fetch the later pieces of an answer.
    Delivery,
}

pub struct Target {
    antenna: Antenna,
    /// What the host asked for, as long as the chip is in target mode.
    setup: Option<(TgInitAsTarget, Protocol)>,
    activated: bool,
    /// The host's raw frames carry the start byte, so it expects it too.
    start_byte: bool,
    pending: Option<Pending>,
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
}

impl Target {
    pub fn new(antenna: Antenna) -> Self {
        Self {
            antenna,
            setup: None,
            activated: false,
            start_byte: false,
            pending: None,
            outgoing: Vec::new(),
            incoming: Vec::new(),
        }
    }

    pub fn end(&mut self) {
        if self.setup.is_some() {
            self.antenna.assume(Role::Reader);
            *self = Self::new(self.antenna.clone());
        }
    }

    pub fn cancel(&mut self) {
        self.pending = None;
    }

    pub fn run(&mut self, input: &[u8], flags: u8) -> Option<Answer> {
        dispatch!(input, {
            TgInitAsTarget as it => self.init(it, flags),
            TgGetData as it => match self.incoming.is_empty() {
                true => self.wait(Pending::Data),
                false => now(&it, next_piece(&mut self.incoming)),
            },
            TgGetInitiatorCommand as _ => self.wait(Pending::RawFrame),
            TgSetMetaData as it => {
                self.outgoing.extend(&it.0);
                now(&it, self.failure().map_or(Status::OK, Status::from))
            },
            TgSetData as it => self.send(&it),
            TgResponseToInitiator as it => {
                self.start_byte = it.0.first() == Some(&0xF0);
                self.antenna.respond(strip_air_framing(&it.0).unwrap_or_default().to_vec());
                now(&it, self.failure().map_or(Status::OK, Status::from))
            },
            TgGetTargetStatus as it => {
                let rate = self.antenna.held().unwrap_or_default().1.bit_rate();
                let state = u8::from(self.failure().is_none());
                now(&it, TargetStatus { state, receive: rate, send: rate })
            },
        })
    }

    pub fn resume(&mut self) -> Option<Vec<u8>> {
        let reply = match self.pending.as_ref()? {
            Pending::Activation => {
                let activation = self.activation()?;
                self.activated = true;
                self.setup.as_ref()?.0.encode_response(&activation)
            }
            Pending::Data => TgGetData.encode_response(&self.receive()?),
            Pending::Delivery => {
                let status = match self.receive() {
                    Some(failure) => failure.status,
                    None if self.is_sending() => return None,
                    None => Status::OK,
                };
                TgSetData(Vec::new()).encode_response(&status)
            }
            Pending::RawFrame => {
                let frame =
                    || Some(Reply::ok(on_air(&self.antenna.take_request()?, self.start_byte)));
                TgGetInitiatorCommand
                    .encode_response(&self.failure().map(Reply::failed).or_else(frame)?)
            }
        };
        self.pending = None;
        Some(reply)
    }

    fn wait(&mut self, pending: Pending) -> Answer {
        self.pending = Some(pending);
        Answer::Pending(Duration::MAX)
    }

    fn failure(&self) -> Option<ChipError> {
        match &self.setup {
            _ if !self.activated => Some(ChipError::DepState),
            Some((_, Protocol::Dep { machine, .. }))
                if machine.state() == TargetState::Released =>
            {
                Some(ChipError::Released)
            }
            _ => self.antenna.held().is_none().then_some(ChipError::Released),
        }
    }

    fn init(&mut self, command: TgInitAsTarget, flags: u8) -> Answer {
        let is_card = flags & parameter::ISO_DEP_CARD != 0
            && command.sak & 0x20 != 0
            && command.mode & TgInitAsTarget::DEP_ONLY == 0;
        let is_repeat = matches!(&self.setup, Some((old, Protocol::IsoDep)) if *old == command);
        let protocol = if is_card {
            // Between two waits the card stays where the other reader can see it.
            if !is_repeat {
                self.antenna.assume(self.card(&command));
            }
            Protocol::IsoDep
        } else {
            self.antenna.assume(Role::Peer(listener(&command)));
            let own = target_attributes(command.nfcid3, &command.general_bytes);
            let automatic = flags & parameter::AUTOMATIC_ATR_RES != 0;
            Protocol::Dep { machine: Box::new(TargetMachine::new(own)), automatic }
        };
        *self = Self { setup: Some((command, protocol)), ..Self::new(self.antenna.clone()) };
        self.wait(Pending::Activation)
    }

    fn card(&self, command: &TgInitAsTarget) -> Role {
        let mut image = CardImage::new(CardKind::Iso14443_4a, &uid(command));
        (image.atqa, image.sak) = (Some(u16::from_le_bytes(command.atqa)), Some(command.sak));
        let length = (1 + ATS.len() + command.historical.len()) as u8;
        image.ats = Some([&[length], &ATS[..], &command.historical].concat());
        SimCard::from_image(&image).map_or(Role::Reader, |card| {
            let card = card.with_apdu_handler(self.antenna.relay(HOST_TIME));
            Role::Tag(Box::new(Shown { card, locked: false }))
        })
    }

    fn activation(&mut self) -> Option<Activation> {
        let (mode, speed) = self.antenna.held()?;
        let (_, Protocol::Dep { machine, automatic }) = self.setup.as_mut()? else {
            return Some(Activation { mode: 0x08, first_command: RATS.to_vec() });
        };
        let frame = self.antenna.take_request()?;
        let step = machine.handle(whole(Request::parse, &frame)?);
        let Ok(TargetStep::Respond(response)) = step else { return None };
        if *automatic {
            self.antenna.respond(response.encode());
        }
        let framing = match (mode, speed) {
            (Mode::Active, _) => 1,
            (Mode::Passive, Speed::Kbps106) => 0,
            (Mode::Passive, _) => 2,
        };
        let mode = speed.exponent() << 4 | 0x04 | framing;
        Some(Activation { mode, first_command: on_air(&frame, false) })
    }

    fn receive(&mut self) -> Option<Reply> {
        loop {
            if let Some(error) = self.failure() {
                return Some(Reply::failed(error));
            }
            let frame = self.antenna.take_request()?;
            let step = match &mut self.setup.as_mut()?.1 {
                Protocol::IsoDep => Ok(TargetStep::Message(frame)),
                Protocol::Dep { machine, .. } => machine.handle(whole(Request::parse, &frame)?),
            };
            match step {
                Ok(TargetStep::Respond(response)) => {
                    self.antenna.respond(response.encode());
                    if matches!(self.pending, Some(Pending::Delivery)) {
                        return None;
                    }
                }
                Ok(TargetStep::Message(message)) => {
                    self.incoming = message;
                    return Some(next_piece(&mut self.incoming));
                }
                Ok(TargetStep::Ignore) => {}
                Err(_) => return Some(Reply::failed(ChipError::InternalOverflow)),
            }
        }
    }

    fn is_sending(&self) -> bool {
        matches!(&self.setup, Some((_, Protocol::Dep { machine, .. })) if machine.unsent() > 0)
    }

    fn send(&mut self, command: &TgSetData) -> Answer {
        let message = [&std::mem::take(&mut self.outgoing)[..], &command.0].concat();
        if let Some(error) = self.failure() {
            return now(command, error.into());
        }
        self.antenna.respond(match &mut self.setup {
            Some((_, Protocol::Dep { machine, .. })) => machine.answer(&message).encode(),
            _ => message,
        });
        if self.is_sending() { self.wait(Pending::Delivery) } else { now(command, Status::OK) }
    }
}

fn uid(command: &TgInitAsTarget) -> Vec<u8> {
    [&[0x08], &command.uid[..]].concat()
}

fn listener(command: &TgInitAsTarget) -> Listener {
    let modes: &[Mode] = match command.mode {
        mode if mode & TgInitAsTarget::ISO_DEP_ONLY != 0 => &[],
        mode if mode & TgInitAsTarget::PASSIVE_ONLY != 0 => &[Mode::Passive],
        _ => &[Mode::Passive, Mode::Active],
    };
    let [low, high] = command.atqa;
    let (sak, uid) = (command.sak, uid(command));
    Listener {
        hears: modes.iter().flat_map(|&mode| Speed::ALL.map(|speed| (mode, speed))).collect(),
        type_a: pn532::Target::TypeA { atqa: [high, low], sak, uid, ats: None },
        felica: pn532::Target::Felica { idm: command.idm, pmm: command.pmm, system_code: None },
    }
}
