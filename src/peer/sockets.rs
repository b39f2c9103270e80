//! Connections and datagrams on a link.

use std::time::Duration;

use super::{AccessPoint, Connection, Datagram, Link};
use crate::error::Result;

impl Link<'_> {
    /// Connects to the peer's service of this name, such as `urn:nfc:xsn:example.com:echo`.
    pub fn connect(&mut self, service: &str) -> Result<Connection> {
        let connection = self.machine.connect(service)?;
        let connected = self.run_until("answer the request to connect", |link| {
            Ok(link.machine.is_connected(connection)?.then_some(connection))
        });
        if connected.is_err() {
            self.machine.disconnect(connection);
        }
        connected
    }

    /// Offers a service that takes connections. Do so before any other call, or an early
    /// request is refused.
    pub fn listen(&mut self, service: &str) -> Result<AccessPoint> {
        Ok(self.machine.services.listen(service)?)
    }

    /// The next connection to a service of [`listen`](Self::listen), if one comes in time.
    pub fn accept(
        &mut self,
        service: AccessPoint,
        timeout: Duration,
    ) -> Result<Option<Connection>> {
        self.run_for(timeout, |link| Ok(link.machine.accept(service)?))
    }

    /// The most bytes that the peer takes in one [`send`](Self::send): at least 128.
    pub fn send_limit(&self, connection: Connection) -> Result<usize> {
        Ok(self.machine.miu(connection)?)
    }

    /// Sends one unit of data, waiting while the peer's window is full.
    pub fn send(&mut self, connection: Connection, data: &[u8]) -> Result<()> {
        self.machine.send(connection, data)?;
        self.run_until("take more data", |link| {
            Ok(link.machine.has_sent_all(connection)?.then_some(()))
        })
    }

    /// The next unit of data, if one comes in time.
    ///
    /// After the last unit of a connection that the peer has closed, this fails with
    /// [`ErrorKind::Refused`](crate::ErrorKind::Refused).
    pub fn receive(
        &mut self,
        connection: Connection,
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>> {
        self.run_for(timeout, |link| Ok(link.machine.receive(connection)?))
    }

    /// Closes a connection, or forgets one that the peer has closed.
    pub fn disconnect(&mut self, connection: Connection) -> Result<()> {
        self.run_until("confirm the disconnection", |link| {
            Ok(link.machine.disconnect(connection).then_some(()))
        })
    }

    /// Opens an access point for datagrams, under a name by which the peer can find it.
    pub fn bind(&mut self, service: &str) -> Result<AccessPoint> {
        Ok(self.machine.services.bind(service)?)
    }

    /// Where the peer has the service of this name, if it has it.
    pub fn look_up(&mut self, service: &str) -> Result<Option<AccessPoint>> {
        let id = self.machine.look_up(service)?;
        let found = self.run_until("answer the lookup", |link| Ok(link.machine.take_found(id)))?;
        Ok(Some(found).filter(|&point| point != 0))
    }

    /// Sends a datagram from an access point of [`bind`](Self::bind). Nothing confirms its arrival.
    pub fn send_datagram(&mut self, from: AccessPoint, to: AccessPoint, data: &[u8]) -> Result<()> {
        self.machine.send_datagram(from, to, data)?;
        self.run_until("pass the turn", |link| Ok(link.machine.is_flushed().then_some(())))
    }

    /// The next datagram for an access point of [`bind`](Self::bind), if one comes in time.
    pub fn receive_datagram(
        &mut self,
        at: AccessPoint,
        timeout: Duration,
    ) -> Result<Option<Datagram>> {
        self.run_for(timeout, |link| Ok(link.machine.services.datagrams(at)?.pop_front()))
    }
}
