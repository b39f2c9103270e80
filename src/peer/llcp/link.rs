//! The link: turns, the two timers, and sorting units to their connections.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::time::Duration;

use super::connection::{Capacity, Channel, State};
use super::services::{DISCOVERY, Datagram, Services, WELL_KNOWN, check_name};
use super::{AccessPoint, Connection, LlcpError};
use crate::wire::codec::whole;
use crate::wire::peer::llcp::{Body, DEFAULT_MIU, Parameter, Parameters, Pdu, Reason};

const VERSION: u8 = 0x11;
const DATAGRAMS_AND_CONNECTIONS: u8 = 0x03;
/// What USB and two busy hosts may add to the time that the peer promised.
const GRACE: Duration = Duration::from_secs(2);
/// How long a side with nothing to say keeps its turn, once the other had nothing either.
const IDLE_PAUSE: Duration = Duration::from_millis(8);
/// Connections that the peer may have made and nobody has accepted.
const BACKLOG: usize = 8;
/// A peer that asks faster than answers can go out gets no more of them.
const MOST_QUEUED: usize = 256;

/// What this side announces.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub miu: usize,
    pub window: u8,
    pub timeout: Duration,
}

impl Settings {
    pub fn general_bytes(self) -> Vec<u8> {
        let list = vec![
            Parameter::Version(VERSION),
            Parameter::miu(self.miu),
            Parameter::WellKnownServices(WELL_KNOWN),
            Parameter::link_timeout(self.timeout),
            Parameter::Options(DATAGRAMS_AND_CONNECTIONS),
        ];
        Parameters(list).to_general_bytes()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    ByUs,
    ByPeer,
    TimedOut,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Turn {
    /// SYMM goes out then, if nothing else has.
    Ours {
        idle_until: Duration,
    },
    Theirs {
        until: Duration,
    },
    Over(End),
}

/// Times are counted from any start that the caller likes.
#[derive(Debug)]
pub struct LinkMachine {
    own: Capacity,
    peer_miu: usize,
    patience: Duration,
    turn: Turn,
    closing: bool,
    pub services: Services,
    channels: BTreeMap<u64, Channel>,
    next_id: u64,
    /// The connection that sent last, so that each gets its turn.
    last_served: u64,
    /// Units that need no window.
    queue: VecDeque<Pdu>,
    next_lookup: u8,
    found: HashMap<u8, AccessPoint>,
}

impl LinkMachine {
    pub fn new(
        own: Settings,
        general_bytes: &[u8],
        speaks_first: bool,
        now: Duration,
    ) -> Result<Self, LlcpError> {
        let peer = Parameters::from_general_bytes(general_bytes).ok_or(LlcpError::NotLlcp)?;
        // Between two major versions the newer side decides.
        if let Some(version @ ..0x10) = peer.version() {
            return Err(LlcpError::Version(version));
        }
        let patience = peer.link_timeout() + GRACE;
        Ok(Self {
            own: Capacity { miu: own.miu, window: own.window },
            peer_miu: peer.miu(),
            patience,
            turn: match speaks_first {
                true => Turn::Ours { idle_until: now },
                false => Turn::Theirs { until: now + patience },
            },
            closing: false,
            services: Services::new(),
            channels: BTreeMap::new(),
            next_id: 0,
            last_served: 0,
            queue: VecDeque::new(),
            next_lookup: 0,
            found: HashMap::new(),
        })
    }

    pub fn end(&self) -> Option<End> {
        if let Turn::Over(end) = self.turn { Some(end) } else { None }
    }

    pub fn awaits_frame(&self) -> bool {
        matches!(self.turn, Turn::Theirs { .. })
    }

    /// When something is due even if nothing happens: a SYMM, or the end of the link.
    pub fn deadline(&self) -> Option<Duration> {
        match self.turn {
            Turn::Ours { idle_until: time } | Turn::Theirs { until: time } => Some(time),
            Turn::Over(_) => None,
        }
    }

    pub fn handle_timeout(&mut self, now: Duration) {
        if matches!(self.turn, Turn::Theirs { until } if now >= until) {
            self.turn = Turn::Over(End::TimedOut);
        }
    }

    pub fn poll_transmit(&mut self, now: Duration) -> Option<Vec<u8>> {
        let Turn::Ours { idle_until } = self.turn else { return None };
        let manage = |body| Pdu { to: 0, from: 0, body };
        let pdu = match self.queue.pop_front().or_else(|| self.poll_channels()) {
            Some(pdu) => pdu,
            None if self.closing => {
                self.turn = Turn::Over(End::ByUs);
                return Some(manage(Body::Disconnect).encode());
            }
            None if now >= idle_until => manage(Body::Symmetry),
            None => return None,
        };
        self.turn = Turn::Theirs { until: now + self.patience };
        Some(pdu.encode())
    }

    /// A unit that cannot be read is dropped, and still passes the turn.
    pub fn handle_frame(&mut self, now: Duration, frame: &[u8]) {
        if !self.awaits_frame() {
            return;
        }
        self.turn = Turn::Ours { idle_until: now };
        match whole(Pdu::parse, frame) {
            Some(Pdu { body: Body::Symmetry, .. }) => {
                self.turn = Turn::Ours { idle_until: now + IDLE_PAUSE };
            }
            Some(Pdu { body: Body::Aggregate(units), .. }) => {
                let units = units.iter().filter_map(|unit| whole(Pdu::parse, unit));
                units.for_each(|pdu| self.dispatch(pdu));
            }
            Some(pdu) => self.dispatch(pdu),
            None => log::debug!("dropping a malformed LLCP unit of {} bytes", frame.len()),
        }
    }

    /// Ends the link once what can be sent has been.
    pub fn close(&mut self) {
        self.closing = true;
    }

    pub fn connect(&mut self, service: &str) -> Result<Connection, LlcpError> {
        check_name(service)?;
        let is_free = |point: &u8| self.channels.values().all(|channel| channel.local != *point);
        let local = (32..64).find(is_free).ok_or(LlcpError::Exhausted)?;
        let mut list = self.own.parameters();
        list.push(Parameter::ServiceName(service.into()));
        self.queue.push_back(Pdu {
            to: DISCOVERY,
            from: local,
            body: Body::Connect(Parameters(list)),
        });
        Ok(self.add(Channel::new(local, DISCOVERY, self.own, State::Connecting(service.into()))))
    }

    pub fn accept(&mut self, point: AccessPoint) -> Result<Option<Connection>, LlcpError> {
        if !self.services.takes_connections(point) {
            return Err(LlcpError::NotBound(point));
        }
        let waiting = self.channels.iter_mut().find(|(_, it)| it.unclaimed && it.local == point);
        Ok(waiting.map(|(&id, channel)| {
            channel.unclaimed = false;
            Connection(id)
        }))
    }

    /// Whether the peer has answered the request to connect; an error if it refused.
    pub fn is_connected(&mut self, connection: Connection) -> Result<bool, LlcpError> {
        match &self.channel(connection)?.state {
            State::Connecting(_) => Ok(false),
            State::Closed(problem @ LlcpError::Refused { .. }) => Err(problem.clone()),
            _ => Ok(true),
        }
    }

    /// The most bytes in one [`send`](Self::send).
    pub fn miu(&self, connection: Connection) -> Result<usize, LlcpError> {
        self.channels.get(&connection.0).map(Channel::miu).ok_or(LlcpError::Closed)
    }

    pub fn send(&mut self, connection: Connection, data: &[u8]) -> Result<(), LlcpError> {
        self.channel(connection)?.send(data)
    }

    /// Whether all data has left; an error if the rest never will.
    pub fn has_sent_all(&mut self, connection: Connection) -> Result<bool, LlcpError> {
        let channel = self.channel(connection)?;
        if channel.has_unsent() { channel.check_open().map(|()| false) } else { Ok(true) }
    }

    /// What arrived before the connection closed can still be read.
    pub fn receive(&mut self, connection: Connection) -> Result<Option<Vec<u8>>, LlcpError> {
        let channel = self.channel(connection)?;
        channel.receive().map_or_else(|| channel.check_open().map(|()| None), |data| Ok(Some(data)))
    }

    /// Starts to close the connection, and says whether it is gone.
    pub fn disconnect(&mut self, connection: Connection) -> bool {
        let Some(channel) = self.channels.get_mut(&connection.0) else { return true };
        match channel.state {
            State::Open | State::Closing => channel.state = State::Closing,
            State::Disconnecting => {}
            State::Connecting(_) | State::Closed(_) => drop(self.channels.remove(&connection.0)),
        }
        !self.channels.contains_key(&connection.0)
    }

    /// Whether the peer still holds a connection that it made and this side took up.
    pub fn has_guests(&self) -> bool {
        self.channels.values().any(|it| it.is_live() && it.local < 32 && !it.unclaimed)
    }

    pub fn send_datagram(
        &mut self,
        from: AccessPoint,
        to: AccessPoint,
        data: &[u8],
    ) -> Result<(), LlcpError> {
        self.services.datagrams(from)?;
        if to > 63 {
            return Err(LlcpError::NoSuchPoint(to));
        }
        if data.len() > self.peer_miu {
            return Err(LlcpError::TooLong { size: data.len(), limit: self.peer_miu });
        }
        self.queue.push_back(Pdu { to, from, body: Body::Datagram(data.to_vec()) });
        Ok(())
    }

    pub fn is_flushed(&self) -> bool {
        self.queue.is_empty()
    }

    /// Asks where the peer has `service`. The number is for [`take_found`](Self::take_found).
    pub fn look_up(&mut self, service: &str) -> Result<u8, LlcpError> {
        check_name(service)?;
        let id = self.next_lookup;
        self.next_lookup = id.wrapping_add(1);
        self.found.remove(&id);
        let body = Body::Lookup(Parameters(vec![Parameter::Lookup { id, name: service.into() }]));
        self.queue.push_back(Pdu { to: DISCOVERY, from: DISCOVERY, body });
        Ok(id)
    }

    /// The access point is 0 if the peer has no such service.
    pub fn take_found(&mut self, id: u8) -> Option<AccessPoint> {
        self.found.remove(&id)
    }

    fn channel(&mut self, connection: Connection) -> Result<&mut Channel, LlcpError> {
        self.channels.get_mut(&connection.0).ok_or(LlcpError::Closed)
    }

    fn add(&mut self, channel: Channel) -> Connection {
        self.next_id += 1;
        self.channels.insert(self.next_id, channel);
        Connection(self.next_id)
    }

    fn poll_channels(&mut self) -> Option<Pdu> {
        let poll = |(&id, channel): (&u64, &mut Channel)| Some((id, channel.poll()?));
        let later = self.channels.range_mut(self.last_served + 1..).find_map(poll);
        let (id, pdu) = later.or_else(|| self.channels.iter_mut().find_map(poll))?;
        self.last_served = id;
        Some(pdu)
    }

    fn answer(&mut self, to: AccessPoint, from: AccessPoint, body: Body) {
        if self.queue.len() < MOST_QUEUED {
            self.queue.push_back(Pdu { to, from, body });
        }
    }

    fn dispatch(&mut self, Pdu { to, from, body }: Pdu) {
        match body {
            Body::Disconnect if to == 0 => self.turn = Turn::Over(End::ByPeer),
            Body::Datagram(data) => self.services.deliver(to, Datagram { from, data }),
            Body::Connect(list) => self.welcome(to, from, &list),
            Body::Lookup(list) => self.discover(from, list),
            Body::Symmetry | Body::Aggregate(_) | Body::Other(..) => {}
            body => {
                if let Some(answer) = self.pass_to_channel(to, from, body) {
                    self.answer(from, to, answer);
                }
            }
        }
    }

    fn pass_to_channel(&mut self, to: AccessPoint, from: AccessPoint, body: Body) -> Option<Body> {
        // A connection by name is answered from an access point that is not known before.
        let is_meant = |it: &&mut Channel| {
            let is_connecting = matches!(it.state, State::Connecting(_));
            it.is_live() && it.local == to && (it.remote == from || is_connecting)
        };
        match (self.channels.values_mut().find(is_meant), body) {
            (Some(channel), Body::Connected(list)) => {
                if matches!(channel.state, State::Connecting(_)) {
                    channel.open(from, &list, self.peer_miu);
                }
                None
            }
            (Some(channel), body) => channel.handle(body),
            (None, Body::NotConnected(_) | Body::FrameReject(_)) => None,
            (None, _) => Some(Body::NotConnected(Reason::NoConnection)),
        }
    }

    fn welcome(&mut self, to: AccessPoint, from: AccessPoint, list: &Parameters) {
        let point = match list.service_name() {
            Some(name) if to == DISCOVERY => self.services.find(name),
            _ => Some(to),
        };
        let Some(point) = point.filter(|&point| self.services.takes_connections(point)) else {
            return self.answer(from, to, Body::NotConnected(Reason::NoService));
        };
        self.channels.retain(|_, it| !it.unclaimed || it.is_live() || it.has_unread());
        let is_twin = |it: &Channel| it.is_live() && (it.local, it.remote) == (point, from);
        let waiting = self.channels.values().filter(|it| it.unclaimed).count();
        if waiting >= BACKLOG || self.channels.values().any(is_twin) {
            return self.answer(from, to, Body::NotConnected(Reason::BusyAtThisPoint));
        }
        let mut channel = Channel::new(point, from, self.own, State::Open);
        channel.open(from, list, self.peer_miu);
        channel.unclaimed = true;
        self.add(channel);
        self.answer(from, point, Body::Connected(Parameters(self.own.parameters())));
    }

    fn discover(&mut self, from: AccessPoint, list: Parameters) {
        let mut answers = Vec::new();
        for parameter in list.0 {
            match parameter {
                Parameter::Lookup { id, name } => {
                    let access_point = self.services.find(&name).unwrap_or(0);
                    answers.push(Parameter::Found { id, access_point });
                }
                Parameter::Found { id, access_point } => {
                    self.found.insert(id, access_point & 0x3F);
                }
                _ => {}
            }
        }
        // Each answer has four bytes.
        for some in answers.chunks(DEFAULT_MIU / 4) {
            self.answer(from, DISCOVERY, Body::Lookup(Parameters(some.to_vec())));
        }
    }
}
