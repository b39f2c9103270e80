//! A PN532 that talks to an NFC-DEP target, by its own protocol engine or frame by frame.

use std::time::Duration;

use super::{next_piece, timeout};
use crate::sim::answer::{Answer, dispatch, now};
use crate::sim::peer::antenna::{Antenna, Heard};
use crate::wire::codec::whole;
use crate::wire::field::Field;
use crate::wire::peer::dep::{
    Attributes, InitiatorMachine, InitiatorStep, Parameters, Request, Response, on_air,
    strip_air_framing,
};
use crate::wire::peer::{Mode, Speed};
use crate::wire::pn532::{
    BitRate, ChipCommand, ChipError, FROM_CHIP, InCommunicateThru, InDataExchange, InDeselect,
    InJumpForDep, InListPassiveTarget, InPsl, InRelease, InSelect, Listed, Modulation, Reply,
    Status, TO_CHIP,
};

/// It takes the parameters of InJumpForDEP, and answers alike.
const IN_JUMP_FOR_PSL: u8 = 0x46;
const TARGET: u8 = 1;
/// Just under the reader's own patience.
const RESPONSE_TIME: Duration = Duration::from_millis(4900);
/// How long an attribute request looks for a target that is not there.
const SEARCH: Duration = Duration::from_millis(20);

/// What the chip makes of the next response.
enum Expecting {
    Nobody,
    Attributes,
    Data,
    Confirmation,
    RawFrame { start_byte: bool },
}

struct DepLink {
    radio: (Mode, Speed),
    own: Attributes,
    /// Once the chip itself has had the attribute response.
    engine: Option<(Attributes, InitiatorMachine)>,
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
}

pub struct Initiator {
    antenna: Antenna,
    pub atr_timeout: Duration,
    pub frame_timeout: Duration,
    link: Option<DepLink>,
    /// The code of the command under way, and what it waits for.
    pending: Option<(u8, Expecting)>,
}

impl Initiator {
    pub fn new(antenna: Antenna) -> Self {
        let (atr_timeout, frame_timeout) = (timeout(0x0B), timeout(0x0A));
        Self { antenna, atr_timeout, frame_timeout, link: None, pending: None }
    }

    pub fn forget(&mut self) {
        if self.link.take().is_some() {
            self.antenna.drop_field();
        }
    }

    pub fn cancel(&mut self) {
        self.pending = None;
    }

    pub fn run(&mut self, input: &[u8]) -> Option<Answer> {
        if let [TO_CHIP, code @ (IN_JUMP_FOR_PSL | InJumpForDep::CODE), parameters @ ..] = input {
            return self.jump(*code, whole(InJumpForDep::read, parameters)?);
        }
        if let Some(answer) = dispatch!(input, { InListPassiveTarget as it => self.list(&it), }) {
            return answer;
        }
        let link = self.link.as_mut()?;
        let (code, request, expecting) = dispatch!(input, {
            InCommunicateThru as it => {
                let start_byte = it.0.first() == Some(&0xF0);
                let frame = strip_air_framing(&it.0).filter(|frame| frame.len() < it.0.len());
                self.antenna.call(frame.unwrap_or_default().to_vec());
                let expecting = Expecting::RawFrame { start_byte };
                return Some(self.wait(InCommunicateThru::CODE, expecting, self.frame_timeout));
            },
            InDataExchange as it => match link.exchange(&it) {
                Ok(request) => (InDataExchange::CODE, request, Expecting::Data),
                Err(reply) => return Some(now(&it, reply)),
            },
            InPsl as it => {
                let parameters = Parameters::new(speed(it.send)?, &link.engine.as_ref()?.0);
                (InPsl::CODE, Request::Parameters(parameters), Expecting::Confirmation)
            },
            InDeselect as _ => (InDeselect::CODE, Request::Deselect { did: None }, Expecting::Confirmation),
            InRelease as _ => (InRelease::CODE, Request::Release { did: None }, Expecting::Confirmation),
            InSelect as _ => (InSelect::CODE, link.wake()?, Expecting::Confirmation),
        })?;
        self.antenna.call(request.encode());
        Some(self.wait(code, expecting, RESPONSE_TIME))
    }

    pub fn resume(&mut self, expired: bool) -> Option<Vec<u8>> {
        let (code, expecting) = self.pending.take()?;
        let heard = match expecting {
            Expecting::Nobody => Heard::NotYet,
            _ => self.antenna.hear(),
        };
        let outcome = match heard {
            Heard::Frame(frame) => self.understand(&expecting, &frame),
            Heard::NotYet => Ok(None),
            Heard::Gone => Err(ChipError::Timeout),
        };
        let Reply { status, data } = match outcome {
            Ok(Some(reply)) => reply,
            Ok(None) if !expired => {
                self.pending = Some((code, expecting));
                return None;
            }
            Ok(None) => Reply::failed(ChipError::Timeout),
            Err(error) => Reply::failed(error),
        };
        let never_met = matches!(expecting, Expecting::Attributes) && status != Status::OK;
        if code == InRelease::CODE || never_met {
            self.forget();
        }
        Some([&[FROM_CHIP, code + 1, status.0], &data[..]].concat())
    }

    /// `None` while the dialogue with the target goes on.
    fn understand(
        &mut self,
        expecting: &Expecting,
        frame: &[u8],
    ) -> Result<Option<Reply>, ChipError> {
        let link = self.link.as_mut().ok_or(ChipError::WrongContext)?;
        let reply = match (expecting, whole(Response::parse, frame), &mut link.engine) {
            (Expecting::RawFrame { start_byte }, ..) => Reply::ok(on_air(frame, *start_byte)),
            (Expecting::Confirmation, Some(_), _) => Reply::ok([]),
            (Expecting::Attributes, Some(Response::Attributes(target)), engine) => {
                let reply = Reply::ok([vec![TARGET], target.encode()].concat());
                let machine = InitiatorMachine::new(target.frame_limit());
                *engine = Some((target, machine));
                reply
            }
            (Expecting::Data, Some(Response::Exchange(pdu)), Some((_, machine))) => {
                match machine.handle(Some(pdu)).map_err(|_| ChipError::RfProtocol)? {
                    InitiatorStep::Send(pdu) => {
                        self.antenna.call(Request::Exchange(pdu).encode());
                        return Ok(None);
                    }
                    InitiatorStep::Done(message) => {
                        link.incoming = message;
                        next_piece(&mut link.incoming)
                    }
                }
            }
            _ => return Err(ChipError::BadFrame),
        };
        Ok(Some(reply))
    }

    fn wait(&mut self, code: u8, expecting: Expecting, limit: Duration) -> Answer {
        self.pending = Some((code, expecting));
        Answer::Pending(limit)
    }

    fn jump(&mut self, code: u8, command: InJumpForDep) -> Option<Answer> {
        let mode = if command.active { Mode::Active } else { Mode::Passive };
        let radio = (mode, speed(command.rate)?);
        self.forget();
        if self.antenna.hail(radio).is_none() {
            return Some(self.wait(code, Expecting::Nobody, SEARCH));
        }
        let own = Attributes::new(command.nfcid3.unwrap_or([0x32; 10]), &command.general_bytes);
        self.antenna.call(Request::Attributes(own.clone()).encode());
        self.link = Some(DepLink::new(radio, own));
        Some(self.wait(code, Expecting::Attributes, self.atr_timeout))
    }

    fn list(&mut self, poll: &InListPassiveTarget) -> Option<Answer> {
        self.forget();
        let speed = match poll.modulation {
            Modulation::TypeA => Speed::Kbps106,
            Modulation::Felica212 => Speed::Kbps212,
            Modulation::Felica424 => Speed::Kbps424,
            _ => return None,
        };
        let listener = self.antenna.hail((Mode::Passive, speed))?;
        let target = if speed == Speed::Kbps106 { listener.type_a } else { listener.felica };
        self.link = Some(DepLink::new((Mode::Passive, speed), Attributes::new([0; 10], &[])));
        Some(now(poll, vec![Listed { number: TARGET, target }]))
    }
}

impl DepLink {
    fn new(radio: (Mode, Speed), own: Attributes) -> Self {
        Self { radio, own, engine: None, outgoing: Vec::new(), incoming: Vec::new() }
    }

    /// What goes on the air, or else the reply that the chip gives at once.
    fn exchange(&mut self, command: &InDataExchange) -> Result<Request, Reply> {
        let (_, machine) = self.engine.as_mut().ok_or(Reply::failed(ChipError::DepState))?;
        if !self.incoming.is_empty() {
            return Err(next_piece(&mut self.incoming));
        }
        self.outgoing.extend(&command.data);
        if command.more {
            return Err(Reply::ok([]));
        }
        Ok(Request::Exchange(machine.start(&std::mem::take(&mut self.outgoing))))
    }

    fn wake(&mut self) -> Option<Request> {
        let (target, machine) = self.engine.as_mut()?;
        *machine = InitiatorMachine::new(target.frame_limit());
        Some(match self.radio {
            (Mode::Active, _) => Request::WakeUp { nfcid3: target.nfcid3, did: 0 },
            (Mode::Passive, _) => Request::Attributes(self.own.clone()),
        })
    }
}

fn speed(rate: BitRate) -> Option<Speed> {
    Speed::from_exponent(rate.into())
}
