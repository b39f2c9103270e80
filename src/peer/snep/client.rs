//! The side that asks.

use super::SnepError;
use super::machine::{Event, Side, SnepMachine};
use crate::error::{Result, check_range};
use crate::peer::llcp::SNEP;
use crate::peer::{Connection, Link};
use crate::wire::ndef::Message;
use crate::wire::peer::snep::{Code, get_body};

impl Link<'_> {
    /// Puts a message to the peer's default SNEP server, and waits until it is confirmed.
    ///
    /// Where the peer leaves just before confirming, it may have the message all the same.
    pub fn snep_send(&mut self, message: &Message) -> Result<()> {
        self.snep_put(SNEP, message)
    }

    /// As [`snep_send`](Self::snep_send), to the server of this name.
    pub fn snep_put(&mut self, service: &str, message: &Message) -> Result<()> {
        self.ask(service, Code::Put, message.as_bytes(), 0).map(drop)
    }

    /// Asks the server of this name for the message, of at most `limit` bytes, that `request` describes.
    ///
    /// The default server, `urn:nfc:sn:snep`, takes no such request.
    pub fn snep_get(&mut self, service: &str, request: &Message, limit: usize) -> Result<Message> {
        let body = get_body(u32::try_from(limit).unwrap_or(u32::MAX), request.as_bytes());
        Message::parse(&self.ask(service, Code::Get, &body, limit)?)
    }

    fn ask(&mut self, service: &str, code: Code, body: &[u8], limit: usize) -> Result<Vec<u8>> {
        check_range("the size of a SNEP request", body.len(), 0..=u32::MAX as usize)?;
        let connection = self.connect(service)?;
        let outcome = self.converse(connection, code, body, limit);
        // The answer stands, whatever becomes of the connection.
        if let Err(error) = self.disconnect(connection) {
            log::debug!("closing the SNEP connection: {error}");
        }
        match outcome? {
            Event::Message(Code::Success, answer) => Ok(answer),
            Event::Message(code, _) => Err(SnepError::Refused { size: body.len(), code }.into()),
            Event::TooLarge(size) => Err(SnepError::TooLarge { size, limit }.into()),
            Event::Unreadable => Err(SnepError::Unreadable.into()),
        }
    }

    fn converse(
        &mut self,
        connection: Connection,
        code: Code,
        body: &[u8],
        limit: usize,
    ) -> Result<Event> {
        let mut client = SnepMachine::new(Side::Client, self.fragment_size(connection)?);
        client.send(code, body);
        let mut event = None;
        loop {
            while let Some(fragment) = client.poll_fragment() {
                self.send(connection, &fragment)?;
            }
            if let Some(event) = event {
                return Ok(event);
            }
            let fragment = self.run_until("answer the SNEP request", |link| {
                Ok(link.machine.receive(connection)?)
            })?;
            event = client.handle(&fragment, limit);
        }
    }

    /// Longer fragments would need chaining, which saves no frame and is the less proven path.
    pub(super) fn fragment_size(&self, connection: Connection) -> Result<usize> {
        Ok(self.send_limit(connection)?.min(self.miu))
    }
}
