//! One connection: its handshakes, its sequence numbers and its two windows.

use std::collections::VecDeque;

use super::{AccessPoint, LlcpError};
use crate::wire::peer::llcp::{Body, DEFAULT_MIU, Parameter, Parameters, Pdu, Reason};

/// The flags of a frame reject.
const TOO_LONG: u8 = 0x40;
const BAD_EXPECTED: u8 = 0x20;
const BAD_NUMBER: u8 = 0x10;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum State {
    /// To the service of this name.
    Connecting(String),
    Open,
    /// What is queued still goes out, then the request to disconnect.
    Closing,
    Disconnecting,
    Closed(LlcpError),
}

/// How much one side takes.
#[derive(Debug, Clone, Copy)]
pub struct Capacity {
    pub miu: usize,
    pub window: u8,
}

impl Capacity {
    pub fn parameters(self) -> Vec<Parameter> {
        let miu = (self.miu != DEFAULT_MIU).then(|| Parameter::miu(self.miu));
        miu.into_iter().chain([Parameter::ReceiveWindow(self.window)]).collect()
    }
}

#[derive(Debug)]
pub struct Channel {
    pub local: AccessPoint,
    pub remote: AccessPoint,
    pub state: State,
    /// The peer made it, and nobody has asked for it yet.
    pub unclaimed: bool,
    own: Capacity,
    peer: Capacity,
    peer_is_busy: bool,
    /// V(S), V(SA), V(R) and V(RA) of the specification.
    sent: u8,
    confirmed: u8,
    received: u8,
    acknowledged: u8,
    outbox: VecDeque<Vec<u8>>,
    inbox: VecDeque<Vec<u8>>,
}

fn distance(from: u8, to: u8) -> u8 {
    to.wrapping_sub(from) % 16
}

impl Channel {
    pub fn new(local: AccessPoint, remote: AccessPoint, own: Capacity, state: State) -> Self {
        Self {
            local,
            remote,
            state,
            unclaimed: false,
            own,
            peer: Capacity { miu: DEFAULT_MIU, window: 1 },
            peer_is_busy: false,
            sent: 0,
            confirmed: 0,
            received: 0,
            acknowledged: 0,
            outbox: VecDeque::new(),
            inbox: VecDeque::new(),
        }
    }

    /// No connection may carry more than its link.
    pub fn open(&mut self, remote: AccessPoint, peer: &Parameters, link_miu: usize) {
        self.peer = Capacity { miu: peer.miu().min(link_miu), window: peer.receive_window() };
        (self.remote, self.state) = (remote, State::Open);
    }

    pub fn miu(&self) -> usize {
        self.peer.miu
    }

    pub fn is_live(&self) -> bool {
        !matches!(self.state, State::Closed(_))
    }

    pub fn check_open(&self) -> Result<(), LlcpError> {
        match &self.state {
            State::Open => Ok(()),
            State::Closed(problem) => Err(problem.clone()),
            _ => Err(LlcpError::Closed),
        }
    }

    pub fn send(&mut self, data: &[u8]) -> Result<(), LlcpError> {
        self.check_open()?;
        if data.len() > self.peer.miu {
            return Err(LlcpError::TooLong { size: data.len(), limit: self.peer.miu });
        }
        self.outbox.push_back(data.to_vec());
        Ok(())
    }

    pub fn has_unsent(&self) -> bool {
        !self.outbox.is_empty()
    }

    pub fn has_unread(&self) -> bool {
        !self.inbox.is_empty()
    }

    pub fn receive(&mut self) -> Option<Vec<u8>> {
        self.inbox.pop_front()
    }

    /// Only what has been read is acknowledged, so the window bounds what a peer can pile up.
    fn read(&self) -> u8 {
        distance(self.inbox.len() as u8, self.received)
    }

    /// Takes a unit for this connection, and gives the answer that cannot wait.
    pub fn handle(&mut self, body: Body) -> Option<Body> {
        let outcome = match &body {
            Body::Disconnect => {
                self.state = State::Closed(LlcpError::Closed);
                return Some(Body::NotConnected(Reason::Disconnected));
            }
            Body::NotConnected(reason) => {
                self.state = State::Closed(match &self.state {
                    State::Connecting(service) => {
                        LlcpError::Refused { service: service.clone(), reason: *reason }
                    }
                    _ => LlcpError::Closed,
                });
                Ok(())
            }
            Body::FrameReject(_) => {
                self.state = State::Closed(LlcpError::Broken);
                Ok(())
            }
            _ if !matches!(self.state, State::Open | State::Closing) => Ok(()),
            Body::Information { number, expected, data } => {
                self.confirm(*expected).and_then(|()| self.take(*number, data))
            }
            Body::Acknowledge { expected, busy } => {
                self.peer_is_busy = *busy;
                self.confirm(*expected)
            }
            _ => Ok(()),
        };
        let flag = outcome.err()?;
        self.state = State::Closed(LlcpError::Broken);
        Some(Body::FrameReject([
            flag | body.kind(),
            body.encode().first().copied().unwrap_or(0),
            self.sent << 4 | self.received,
            self.confirmed << 4 | self.acknowledged,
        ]))
    }

    fn confirm(&mut self, expected: u8) -> Result<(), u8> {
        if distance(self.confirmed, expected) > distance(self.confirmed, self.sent) {
            return Err(BAD_EXPECTED);
        }
        self.confirmed = expected;
        Ok(())
    }

    fn take(&mut self, number: u8, data: &[u8]) -> Result<(), u8> {
        if data.len() > self.own.miu {
            return Err(TOO_LONG);
        }
        if number != self.received || self.inbox.len() >= usize::from(self.own.window) {
            return Err(BAD_NUMBER);
        }
        self.received = (self.received + 1) % 16;
        self.inbox.push_back(data.to_vec());
        Ok(())
    }

    /// The next unit that this connection has to send.
    pub fn poll(&mut self) -> Option<Pdu> {
        if !matches!(self.state, State::Open | State::Closing) {
            return None;
        }
        let in_flight = distance(self.confirmed, self.sent);
        let may_send = !self.peer_is_busy && in_flight < self.peer.window;
        let expected = self.read();
        let body = if let Some(data) = self.outbox.pop_front_if(|_| may_send) {
            let number = self.sent;
            self.sent = (number + 1) % 16;
            Body::Information { number, expected, data }
        } else if expected != self.acknowledged {
            Body::Acknowledge { expected, busy: false }
        } else if self.state == State::Closing && !self.has_unsent() {
            self.state = State::Disconnecting;
            Body::Disconnect
        } else {
            return None;
        };
        self.acknowledged = expected;
        Some(Pdu { to: self.remote, from: self.local, body })
    }
}
