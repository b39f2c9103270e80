//! The target's end: activation, chaining, repeats, sleep and release. The caller moves the frames.

use super::{Attributes, Chain, DepError, Pdu, PduKind, Request, Response, next_number};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TargetState {
    /// Waits for an attribute request.
    Idle,
    Active,
    /// Waits to be woken up, or activated afresh.
    Deselected,
    Released,
}

#[derive(Debug, PartialEq, Eq)]
pub enum TargetStep {
    Respond(Response),
    /// A whole message has arrived; its answer goes to [`TargetMachine::answer`].
    Message(Vec<u8>),
    /// A target stays silent at what it does not expect.
    Ignore,
}

#[derive(Debug, Clone)]
pub struct TargetMachine {
    own: Attributes,
    initiator: Option<Attributes>,
    state: TargetState,
    frame_limit: usize,
    /// The number of the packet that comes next, or that awaits its answer.
    number: u8,
    chain: Chain,
    last_sent: Option<Pdu>,
}

impl TargetMachine {
    pub fn new(own: Attributes) -> Self {
        Self {
            frame_limit: own.frame_limit(),
            own,
            initiator: None,
            state: TargetState::Idle,
            number: 0,
            chain: Chain::default(),
            last_sent: None,
        }
    }

    pub fn state(&self) -> TargetState {
        self.state
    }

    pub fn initiator(&self) -> Option<&Attributes> {
        self.initiator.as_ref()
    }

    /// How many bytes of an answer have yet to be fetched.
    pub fn unsent(&self) -> usize {
        self.chain.outgoing.len()
    }

    pub fn handle(&mut self, request: Request) -> Result<TargetStep, DepError> {
        let is_active = self.state == TargetState::Active;
        // An initiator that missed a response repeats its request before it sends any data.
        let is_fresh = is_active && self.last_sent.is_none();
        let response = match request {
            Request::Attributes(initiator) if !is_active || is_fresh => {
                self.frame_limit = initiator.frame_limit();
                self.activate(initiator.did);
                self.initiator = Some(initiator);
                Response::Attributes(self.own.clone())
            }
            Request::WakeUp { did, .. } if self.state == TargetState::Deselected || is_fresh => {
                self.activate(did);
                Response::WakeUp { did }
            }
            Request::Parameters(parameters) if is_fresh => {
                self.frame_limit = self.frame_limit.min(parameters.frame_limit());
                Response::Parameters { did: parameters.did }
            }
            Request::Exchange(pdu) if is_active && self.is_addressed(&pdu) => {
                return self.exchange(&pdu);
            }
            Request::Deselect { did } if self.initiator.is_some() => {
                self.state = TargetState::Deselected;
                Response::Deselect { did }
            }
            Request::Release { did } if self.initiator.is_some() => {
                self.state = TargetState::Released;
                Response::Release { did }
            }
            _ => return Ok(TargetStep::Ignore),
        };
        Ok(TargetStep::Respond(response))
    }

    /// The first packet of the answer to the message that arrived last.
    pub fn answer(&mut self, message: &[u8]) -> Response {
        self.chain.outgoing = message.to_vec();
        self.next_piece()
    }

    fn activate(&mut self, did: u8) {
        self.own.did = did;
        self.state = TargetState::Active;
        self.number = 0;
        self.chain = Chain::default();
        self.last_sent = None;
    }

    fn did(&self) -> Option<u8> {
        Some(self.own.did).filter(|&did| did != 0)
    }

    fn is_addressed(&self, pdu: &Pdu) -> bool {
        pdu.did.is_none_or(|did| did == self.own.did)
    }

    fn exchange(&mut self, pdu: &Pdu) -> Result<TargetStep, DepError> {
        let repeat = self.last_sent.clone().filter(|sent| sent.number == pdu.number);
        let response = match (pdu.kind, repeat) {
            (PduKind::Attention, _) => {
                Response::Exchange(Pdu { did: self.did(), ..Pdu::new(pdu.kind, 0) })
            }
            (PduKind::TimeExtension, _) => return Ok(TargetStep::Ignore),
            (_, Some(sent)) => Response::Exchange(sent),
            _ if pdu.number != self.number => return Ok(TargetStep::Ignore),
            (PduKind::Ack, _) if self.unsent() > 0 => self.next_piece(),
            (PduKind::Information { more }, _) if self.unsent() == 0 => {
                self.chain.append(&pdu.data)?;
                if !more {
                    return Ok(TargetStep::Message(std::mem::take(&mut self.chain.incoming)));
                }
                self.send(Pdu::new(PduKind::Ack, self.number))
            }
            _ => return Ok(TargetStep::Ignore),
        };
        Ok(TargetStep::Respond(response))
    }

    fn next_piece(&mut self) -> Response {
        // `D5 07`, the control byte, and the device identifier if there is one.
        let room = self.frame_limit - 3 - usize::from(self.did().is_some());
        let piece = self.chain.next_piece(room, self.number);
        self.send(piece)
    }

    fn send(&mut self, pdu: Pdu) -> Response {
        self.number = next_number(self.number);
        Response::Exchange(self.last_sent.insert(Pdu { did: self.did(), ..pdu }).clone())
    }
}
