//! The peer-to-peer commands of an ACR1251U or ACR1252U. The firmware frames what the host gives
//! it and decides nothing. Replies hold frames from `D4` or `D5` on.

mod tags;

use std::time::Duration;

use super::antenna::{Antenna, Heard, Listener, Role};
use super::target_attributes;
use crate::sim::answer::{Answer, dispatch, now};
use crate::wire::acs::escape;
use crate::wire::codec::{Command, whole};
use crate::wire::peer::commands::{
    AtrRequest, AtrResponse, DepExchange, DepResponse, DslRequest, DslResponse, EnterMode,
    EnterTarget, GetReceived, PslRequest, PslResponse, RlsRequest, RlsResponse,
    SetInitiatorTimeout, SetTargetTimeout, WupResponse, failure,
};
use crate::wire::peer::dep::{Attributes, Pdu, Request, Response};
use crate::wire::pn532::Target;
use tags::Tags;

const NFCID3: [u8; 10] = [0x01, 0xFE, 0x51, 0x25, 0x12, 0x51, 0x25, 0x12, 0x00, 0x00];
/// How long an attribute request looks for a target.
const SEARCH: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Reader,
    Initiator,
    /// With the device identifier that the initiator assigned.
    Target(u8),
    Tag,
}

/// What the command under way waits for.
enum Pending {
    /// Nobody is there to answer.
    Nothing,
    Request,
    Response,
    /// A response of which the host learns only that it came.
    Confirmation,
    ChangeOfSpeed,
}

pub struct Pn512 {
    antenna: Antenna,
    state: State,
    initiator_timeout: SetInitiatorTimeout,
    target_timeout: SetTargetTimeout,
    pending: Option<Pending>,
    /// `None` in an ACR1251U, which in turn is the one that takes PSL requests from its host.
    tags: Option<Tags>,
}

impl Pn512 {
    pub fn new(antenna: Antenna, emulates_tags: bool) -> Self {
        Self {
            tags: emulates_tags.then(|| Tags::new(antenna.clone())),
            antenna,
            state: State::Reader,
            initiator_timeout: SetInitiatorTimeout::DEFAULT,
            target_timeout: SetTargetTimeout::DEFAULT,
            pending: None,
        }
    }

    pub fn restart(&mut self) {
        self.enter(State::Reader, Role::Reader);
        *self = Self::new(self.antenna.clone(), self.tags.is_some());
    }

    pub fn is_reader(&self) -> bool {
        self.state == State::Reader
    }

    pub fn cancel(&mut self) {
        self.pending = None;
    }

    pub fn run(&mut self, input: &[u8]) -> Option<Answer> {
        let did = |did: u8| Some(did).filter(|&did| did != 0);
        let own = if let State::Target(did) = self.state { did } else { 0 };
        let answer = dispatch!(input, {
            EnterMode as it => self.switch(it),
            EnterTarget as it => Some(self.listen(it)),
            SetInitiatorTimeout as it => {
                self.initiator_timeout = it;
                Some(now(&it, it.0.to_be_bytes()))
            },
            SetTargetTimeout as it => {
                self.target_timeout = it;
                Some(now(&it, it.0.to_be_bytes()))
            },
            AtrRequest as it => self.activate(it),
            DepExchange as it => {
                pdu(it.pfb, &it.data).and_then(|pdu| self.call(Request::Exchange(pdu), Pending::Response))
            },
            DslRequest as it => self.call(Request::Deselect { did: did(it.did) }, Pending::Confirmation),
            RlsRequest as it => self.call(Request::Release { did: did(it.did) }, Pending::Confirmation),
            PslRequest as it => match self.tags {
                None => self.call(Request::Parameters(it.0), Pending::ChangeOfSpeed),
                Some(_) => return None,
            },
            GetReceived as _ => matches!(self.state, State::Target(_)).then(|| {
                self.wait(Pending::Request, SetTargetTimeout::UNIT * self.target_timeout.0.into())
            }),
            AtrResponse as it => {
                let attributes = Attributes { did: own, ..target_attributes(NFCID3, &it.0) };
                let fits = it.0.len() <= Attributes::MAX_GENERAL_BYTES;
                fits.then(|| self.respond(&it, Response::Attributes(attributes))).flatten()
            },
            DepResponse as it => {
                pdu(it.pfb, &it.data).and_then(|pdu| self.respond(&it, Response::Exchange(pdu)))
            },
            DslResponse as it => self.respond(&it, Response::Deselect { did: did(own) }),
            RlsResponse as it => self.respond(&it, Response::Release { did: did(own) }),
            PslResponse as it => self.respond(&it, Response::Parameters { did: own }),
            WupResponse as it => self.respond(&it, Response::WakeUp { did: own }),
        });
        let answer = answer.or_else(|| self.tags.as_mut()?.run(input))?;
        Some(answer.unwrap_or_else(|| Answer::Data(failure())))
    }

    pub fn resume(&mut self, expired: bool) -> Option<Vec<u8>> {
        let heard = match self.pending.as_ref()? {
            Pending::Nothing => Heard::NotYet,
            Pending::Request => self.antenna.take_request().map_or(Heard::NotYet, Heard::Frame),
            _ => self.antenna.hear(),
        };
        let frame = match heard {
            Heard::Frame(frame) => Some(frame),
            Heard::NotYet if !expired => return None,
            _ => None,
        };
        let pending = self.pending.take()?;
        let Some(frame) = frame else { return Some(failure()) };
        if let (State::Target(did), Some(Request::Attributes(initiator))) =
            (&mut self.state, whole(Request::parse, &frame))
        {
            *did = initiator.did;
        }
        Some(escape::reply(match pending {
            Pending::Confirmation => &[0x90, 0x00],
            Pending::ChangeOfSpeed => frame.get(2..).unwrap_or_default(),
            _ => &frame,
        }))
    }

    fn enter(&mut self, state: State, role: Role) {
        self.tags.iter_mut().for_each(Tags::hide);
        if self.state == State::Initiator {
            self.antenna.drop_field();
        }
        self.state = state;
        self.antenna.assume(role);
    }

    fn switch(&mut self, command: EnterMode) -> Option<Answer> {
        let mut echo = command.data();
        match command {
            EnterMode::Reader => self.enter(State::Reader, Role::Reader),
            EnterMode::Initiator(..) => self.enter(State::Initiator, Role::Reader),
            EnterMode::Emulation(image) => {
                self.tags.as_ref()?;
                self.enter(State::Tag, Role::Reader);
                self.tags.as_mut()?.show(image);
                echo[1..].fill(0x01);
            }
        }
        Some(now(&command, echo))
    }

    fn listen(&mut self, command: EnterTarget) -> Answer {
        let (speed, mode) = command.0.unwrap_or_default();
        let [idm @ .., _, _] = NFCID3;
        let uid = vec![0x08, 0x12, 0x51, 0x25];
        let listener = Listener {
            hears: vec![(mode, speed)],
            type_a: Target::TypeA { atqa: [0x00, 0x04], sak: 0x40, uid, ats: None },
            felica: Target::Felica { idm, pmm: [0; 8], system_code: None },
        };
        self.enter(State::Target(0), Role::Peer(listener));
        now(&command, command.setting())
    }

    fn activate(&mut self, command: AtrRequest) -> Option<Answer> {
        if self.state == State::Initiator
            && self.antenna.hail((command.mode, command.speed)).is_none()
        {
            return Some(self.wait(Pending::Nothing, SEARCH));
        }
        self.call(Request::Attributes(command.attributes), Pending::Response)
    }

    fn call(&mut self, request: Request, pending: Pending) -> Option<Answer> {
        (self.state == State::Initiator).then(|| {
            self.antenna.call(request.encode());
            self.wait(pending, SetInitiatorTimeout::UNIT * self.initiator_timeout.0.into())
        })
    }

    fn wait(&mut self, pending: Pending, limit: Duration) -> Answer {
        self.pending = Some(pending);
        Answer::Pending(limit)
    }

    /// The firmware cannot tell whether anyone heard it.
    fn respond<C: Command<Response = ()>>(
        &self,
        command: &C,
        response: Response,
    ) -> Option<Answer> {
        matches!(self.state, State::Target(_)).then(|| {
            self.antenna.respond(response.encode());
            now(command, ())
        })
    }
}

/// `None` for a control byte that means nothing, and for more than a frame holds.
fn pdu(pfb: u8, body: &[u8]) -> Option<Pdu> {
    whole(Pdu::parse, &[&[pfb], body].concat()).filter(|_| body.len() <= 251)
}
