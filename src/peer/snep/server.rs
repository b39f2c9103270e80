//! The side that answers.

use std::time::Duration;

use super::SnepError;
use super::machine::{Event, Side, SnepMachine};
use crate::error::Result;
use crate::peer::link::{PATIENCE, stalled};
use crate::peer::llcp::{LinkMachine, SNEP};
use crate::peer::{AccessPoint, Connection, Link};
use crate::wait::Deadline;
use crate::wire::codec::whole;
use crate::wire::ndef::Message;
use crate::wire::peer::snep::{Code, parse_get_body};

/// A request that a server has answered.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SnepRequest {
    /// The peer gave this message.
    Put(Message),
    /// The peer asked for what this message describes.
    Get(Message),
}

/// Finds the answer to a GET. A server without one takes no such request.
type Lookup<'a> = Option<&'a mut dyn FnMut(&Message) -> Option<Message>>;

#[derive(Debug)]
struct Client {
    service: AccessPoint,
    connection: Connection,
    machine: SnepMachine,
}

/// The peer's open connections to this side's servers.
#[derive(Debug, Default)]
pub struct Clients(Vec<Client>);

impl Link<'_> {
    /// The next message put to the default SNEP server, if the peer begins one within `timeout`.
    ///
    /// One of more than `limit` bytes is turned down before it is sent, and is an error here.
    pub fn snep_receive(&mut self, limit: usize, timeout: Duration) -> Result<Option<Message>> {
        let request = self.serve(SNEP, limit, timeout, None)?;
        Ok(request.map(|(SnepRequest::Put(message) | SnepRequest::Get(message))| message))
    }

    /// Answers the next request to a server of this name, as [`snep_receive`](Self::snep_receive) does.
    ///
    /// `get` gives the answer to a GET, or `None` if there is none. It has as long as the
    /// [link timeout](crate::peer::PeerOptions::link_timeout).
    pub fn snep_serve(
        &mut self,
        service: &str,
        limit: usize,
        timeout: Duration,
        mut get: impl FnMut(&Message) -> Option<Message>,
    ) -> Result<Option<SnepRequest>> {
        self.serve(service, limit, timeout, Some(&mut get))
    }

    fn serve(
        &mut self,
        service: &str,
        limit: usize,
        timeout: Duration,
        mut get: Lookup,
    ) -> Result<Option<SnepRequest>> {
        let service = self.listen(service)?;
        let deadline = Deadline::after(timeout);
        let (mut outcome, mut is_late) = (None, false);
        loop {
            let is_busy = self.is_serving(service);
            if let Some(outcome) = outcome.take_if(|_| !is_busy) {
                return Result::map(outcome, Some);
            }
            let time = if is_busy { PATIENCE } else { deadline.remaining() };
            let progress = self.run_for(time, |link| {
                let heard = link.hear_client(service, limit, is_late, &mut get, &mut outcome)?;
                Ok((heard || is_busy && !link.is_serving(service)).then_some(()))
            });
            if matches!(progress, Ok(Some(()))) {
                is_late = deadline.has_passed();
                continue;
            }
            return match (outcome, progress) {
                // A message that has arrived is not lost over its confirmation.
                (Some(known @ (Ok(SnepRequest::Put(_)) | Err(_))), _) => known.map(Some),
                (_, Ok(_)) if is_busy => Err(stalled("go on with its SNEP request")),
                (_, progress) => progress.map(|_| None),
            };
        }
    }

    /// Whether a request or its response is under way.
    fn is_serving(&mut self, service: AccessPoint) -> bool {
        self.snep_clients.0.iter().filter(|client| client.service == service).any(|client| {
            let has_sent_all = self.machine.has_sent_all(client.connection).unwrap_or(true);
            client.machine.is_midway() || !has_sent_all
        })
    }

    /// Takes one fragment, and says whether there was one. With a request answered, only the
    /// response goes on. Once it `is_late`, only what is under way does, or a client that keeps
    /// talking would keep the call from returning.
    fn hear_client(
        &mut self,
        service: AccessPoint,
        limit: usize,
        is_late: bool,
        get: &mut Lookup,
        outcome: &mut Option<Result<SnepRequest>>,
    ) -> Result<bool> {
        while let Some(connection) = self.machine.accept(service)? {
            let machine = SnepMachine::new(Side::Server, self.fragment_size(connection)?);
            self.snep_clients.0.push(Client { service, connection, machine });
        }
        let (link, mut heard) = (&mut self.machine, false);
        self.snep_clients.0.retain_mut(|client| {
            let must_wait = outcome.is_some() && !client.machine.is_holding()
                || is_late && !client.machine.is_midway();
            if heard || must_wait || client.service != service {
                return true;
            }
            let Ok(fragment) = link.receive(client.connection) else {
                link.disconnect(client.connection);
                return false;
            };
            if let Some(fragment) = fragment {
                heard = true;
                let answered = client.answer(link, &fragment, limit, get);
                *outcome = answered.or(outcome.take());
            }
            true
        });
        Ok(heard)
    }
}

impl Client {
    fn answer(
        &mut self,
        link: &mut LinkMachine,
        fragment: &[u8],
        limit: usize,
        get: &mut Lookup,
    ) -> Option<Result<SnepRequest>> {
        let outcome = self.machine.handle(fragment, limit).and_then(|event| match event {
            Event::Message(code, body) => self.respond(code, &body, get),
            Event::TooLarge(size) => Some(Err(SnepError::TooLarge { size, limit }.into())),
            Event::Unreadable => Some(Err(SnepError::Unreadable.into())),
        });
        // A connection that has closed meanwhile is noticed at the next receive.
        while self.machine.poll_fragment().is_some_and(|it| link.send(self.connection, &it).is_ok())
        {
        }
        outcome
    }

    /// `None` for a request that this server does not take.
    fn respond(
        &mut self,
        code: Code,
        body: &[u8],
        get: &mut Lookup,
    ) -> Option<Result<SnepRequest>> {
        let outcome = match (code, get) {
            (Code::Put, _) => {
                Message::parse(body).map(|it| (SnepRequest::Put(it), Code::Success, None))
            }
            (Code::Get, Some(get)) => parse_get(body).map(|(acceptable, request)| {
                let (code, answer) = match get(&request) {
                    Some(answer) if answer.as_bytes().len() > acceptable => {
                        (Code::ExcessData, None)
                    }
                    Some(answer) => (Code::Success, Some(answer)),
                    None => (Code::NotFound, None),
                };
                (SnepRequest::Get(request), code, answer)
            }),
            _ => {
                self.machine.send(Code::NotImplemented, &[]);
                return None;
            }
        };
        match &outcome {
            Ok((_, code, answer)) => {
                self.machine.send(*code, answer.as_ref().map_or(&[], Message::as_bytes))
            }
            Err(_) => self.machine.send(Code::BadRequest, &[]),
        }
        Some(
            outcome
                .map(|(request, ..)| request)
                .map_err(|error| error.context("the peer's message")),
        )
    }
}

fn parse_get(body: &[u8]) -> Result<(usize, Message)> {
    let (acceptable, request) = whole(parse_get_body, body).ok_or(SnepError::Unreadable)?;
    Ok((acceptable as usize, Message::parse(request)?))
}
