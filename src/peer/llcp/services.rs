//! The services of this side, by name and by access point.

use std::collections::{BTreeMap, VecDeque};

use super::{AccessPoint, LlcpError};

/// The name of the default SNEP server, which every peer has at access point 4.
pub const SNEP: &str = "urn:nfc:sn:snep";
const SNEP_POINT: AccessPoint = 4;
/// Service discovery, which also takes connections by name.
pub const DISCOVERY: AccessPoint = 1;
/// Link management, discovery and SNEP.
pub const WELL_KNOWN: u16 = 1 | 1 << DISCOVERY | 1 << SNEP_POINT;
/// With its parameters, a name must fit the smallest unit that any peer takes.
pub const LONGEST_NAME: usize = 119;
/// Beyond this many unread datagrams, the newest are lost.
const DATAGRAM_BACKLOG: usize = 64;

/// Data that came without a connection.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram {
    /// The peer's access point, to which an answer can be sent.
    pub from: AccessPoint,
    /// The data.
    pub data: Vec<u8>,
}

#[derive(Debug)]
struct Service {
    name: String,
    /// `None` for a service that takes connections.
    datagrams: Option<VecDeque<Datagram>>,
}

#[derive(Debug)]
pub struct Services(BTreeMap<AccessPoint, Service>);

pub fn check_name(name: &str) -> Result<(), LlcpError> {
    match name.len() {
        1..=LONGEST_NAME => Ok(()),
        length => Err(LlcpError::NameLength(length)),
    }
}

impl Services {
    pub fn new() -> Self {
        Self([(SNEP_POINT, Service { name: SNEP.into(), datagrams: None })].into())
    }

    pub fn find(&self, name: &[u8]) -> Option<AccessPoint> {
        let named = self.0.iter().find(|(_, service)| service.name.as_bytes() == name);
        named.map(|(&point, _)| point).or((name == b"urn:nfc:sn:sdp").then_some(DISCOVERY))
    }

    pub fn takes_connections(&self, point: AccessPoint) -> bool {
        self.0.get(&point).is_some_and(|service| service.datagrams.is_none())
    }

    /// Listening twice under one name is the same as once.
    pub fn listen(&mut self, name: &str) -> Result<AccessPoint, LlcpError> {
        let known = self.find(name.as_bytes()).filter(|&point| self.takes_connections(point));
        known.map_or_else(|| self.add(name, None), Ok)
    }

    pub fn bind(&mut self, name: &str) -> Result<AccessPoint, LlcpError> {
        self.add(name, Some(VecDeque::new()))
    }

    pub fn datagrams(&mut self, point: AccessPoint) -> Result<&mut VecDeque<Datagram>, LlcpError> {
        let service = self.0.get_mut(&point);
        service.and_then(|service| service.datagrams.as_mut()).ok_or(LlcpError::NotBound(point))
    }

    pub fn deliver(&mut self, to: AccessPoint, datagram: Datagram) {
        if let Some(queue) = self.datagrams(to).ok().filter(|queue| queue.len() < DATAGRAM_BACKLOG)
        {
            queue.push_back(datagram);
        }
    }

    fn add(
        &mut self,
        name: &str,
        datagrams: Option<VecDeque<Datagram>>,
    ) -> Result<AccessPoint, LlcpError> {
        check_name(name)?;
        if self.find(name.as_bytes()).is_some() {
            return Err(LlcpError::NameTaken(name.into()));
        }
        let point =
            (16..32).find(|point| !self.0.contains_key(point)).ok_or(LlcpError::Exhausted)?;
        self.0.insert(point, Service { name: name.into(), datagrams });
        Ok(point)
    }
}
