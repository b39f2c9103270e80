//! One attached device: transfers come in over the socket and go to the transport.
//!
//! The socket's thread never waits for the reader to answer. Each IN endpoint has a thread for
//! that, so that an idle one holds up neither the others nor an unlink.

use std::collections::HashMap;
use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::descriptors::{Endpoint, PipeRole, UsbDevice};
use super::endpoint::InQueue;
use crate::error::{Error, ErrorKind};
use crate::sim::bell::Bell;
use crate::sim::iccd::Token;
use crate::transport::{Recovery, Transport};
use crate::wait::{Deadline, lock};
use crate::wire::ccid::{HEADER_LEN, Header, MAX_PAYLOAD_LEN};
use crate::wire::iccd;
use crate::wire::usbip::{self, Request, Setup, Status, Submit};

/// How long an endpoint's thread outlives its connection at most. Data ends the wait at once.
const WAIT_SLICE: Duration = Duration::from_millis(250);
const SEND_TIMEOUT: Duration = Duration::from_secs(1);

struct InEndpoint {
    endpoint: Endpoint,
    queue: Mutex<InQueue>,
    /// Rung when the reader may have more to say, or there is room for it.
    bell: Bell,
}

struct Connection<'a> {
    socket: Mutex<&'a TcpStream>,
    transport: &'a dyn Transport,
    device: &'a UsbDevice,
    resumed: &'a (dyn Fn() + Sync),
    inputs: Vec<InEndpoint>,
    ended: AtomicBool,
}

/// What the OUT endpoints hold.
#[derive(Default)]
struct Outputs {
    /// By interface: the start of a command that comes in several transfers.
    partial: HashMap<usize, Vec<u8>>,
    /// By interface: the transfer that the reader would not take. It stays until it is unlinked.
    refused: HashMap<usize, u32>,
    /// Where the device is an ICCD token.
    token: Option<Token>,
}

/// Serves the device until the host detaches it or the reader is unplugged.
pub fn run(
    stream: &TcpStream,
    transport: &dyn Transport,
    device: &UsbDevice,
    resumed: &(dyn Fn() + Sync),
) -> io::Result<()> {
    let inputs = device.endpoints.iter().filter(|endpoint| endpoint.pipe != PipeRole::Commands);
    let inputs = inputs.map(|&endpoint| InEndpoint {
        endpoint,
        queue: Mutex::new(InQueue::new(endpoint.packet_size)),
        bell: Bell::default(),
    });
    let (socket, ended) = (Mutex::new(stream), AtomicBool::new(false));
    let session =
        &Connection { socket, transport, device, resumed, inputs: inputs.collect(), ended };
    std::thread::scope(|scope| {
        let start =
            |input| std::thread::Builder::new().spawn_scoped(scope, move || session.pump(input));
        let started = session.inputs.iter().try_for_each(|input| start(input).map(drop));
        let end = started.and_then(|()| session.serve(BufReader::new(stream)));
        session.end();
        end
    })
}

impl Connection<'_> {
    fn end(&self) {
        self.ended.store(true, Ordering::SeqCst);
        self.inputs.iter().for_each(|input| input.bell.ring());
        let _ = lock(&self.socket).shutdown(Shutdown::Both);
    }

    fn write(&self, replies: &[u8]) {
        let failed = lock(&self.socket).write_all(replies).is_err();
        if failed {
            self.end();
        }
    }

    /// What a failure of the transport looks like from the host.
    fn status_of(&self, error: &Error) -> Status {
        if error.kind() == ErrorKind::Disconnected {
            self.end();
        }
        if error.kind() == ErrorKind::Io { Status::Stall } else { Status::NoResponse }
    }

    /// Keeps an IN endpoint filled.
    fn pump(&self, input: &InEndpoint) {
        let Endpoint { interface, pipe, .. } = input.endpoint;
        let mut buffer = vec![0; HEADER_LEN + MAX_PAYLOAD_LEN];
        loop {
            let (rings, slice) = (input.bell.rings(), Deadline::after(WAIT_SLICE));
            if self.ended.load(Ordering::SeqCst) {
                return;
            }
            let queue = lock(&input.queue);
            let (has_room, flushes) = (queue.has_room(), queue.flushes);
            drop(queue);
            let fetched = match pipe {
                _ if !has_room => Ok(None),
                PipeRole::Notices => self.transport.notice(interface, WAIT_SLICE),
                _ => (self.transport.receive(interface, &mut buffer, WAIT_SLICE))
                    .map(|length| Some(buffer.get(..length?)?.to_vec())),
            };
            match fetched.map_err(|error| self.status_of(&error)).transpose() {
                Some(outcome) => {
                    // Held while writing, so that no unlink is answered ahead of its transfer.
                    let mut queue = lock(&input.queue);
                    let was_cleared = outcome.is_err() && queue.flushes != flushes;
                    if !was_cleared {
                        self.write(&queue.fill(outcome));
                    }
                }
                // Also keeps a transport that gives up early from being asked in a tight loop.
                None => input.bell.wait(rings, slice.remaining()),
            }
        }
    }

    fn serve(&self, mut requests: impl Read) -> io::Result<()> {
        let facts = self.transport.description().interfaces.first().and_then(|it| it.iccd);
        let mut outputs = Outputs { token: facts.map(Token::new), ..Outputs::default() };
        loop {
            match super::read::<_, { Request::SIZE }>(&mut requests, Request::parse)? {
                Request::Submit(transfer) => {
                    let mut data = vec![0; if transfer.is_in() { 0 } else { transfer.length }];
                    requests.read_exact(&mut data)?;
                    self.submit(transfer, data, &mut outputs);
                }
                Request::Unlink { sequence, target } => {
                    let was_pending = outputs.refused.extract_if(|_, it| *it == target).count() > 0
                        || self.inputs.iter().any(|input| lock(&input.queue).unlink(target));
                    self.write(&usbip::unlink_reply(sequence, was_pending));
                }
            }
        }
    }

    fn submit(&self, transfer: Submit, data: Vec<u8>, outputs: &mut Outputs) {
        let Submit { sequence, endpoint: address, length, setup } = transfer;
        if let Some(input) = self.inputs.iter().find(|input| input.endpoint.address == address) {
            let mut queue = lock(&input.queue);
            self.write(&queue.submit(transfer));
            drop(queue);
            return input.bell.ring();
        }
        let outcome = match self.device.endpoint(address) {
            Some(endpoint) => match self.command(endpoint, data, outputs) {
                Err(error) if error.kind() == ErrorKind::Timeout => {
                    outputs.refused.insert(endpoint.interface, sequence);
                    return;
                }
                sent => sent.map(|()| Vec::new()).map_err(|error| self.status_of(&error)),
            },
            None if address & 0x0F == 0 => self.control(setup, &data, outputs),
            None => Err(Status::Stall),
        };
        self.write(&match outcome {
            Ok(data) if transfer.is_in() => {
                usbip::in_reply(sequence, Status::Done, &data[..data.len().min(length)])
            }
            Ok(_) => usbip::out_reply(sequence, Status::Done, length),
            Err(status) => usbip::out_reply(sequence, status, 0),
        });
    }

    /// Passes a command on once it is whole, or once a short packet has ended it.
    fn command(
        &self,
        endpoint: Endpoint,
        data: Vec<u8>,
        outputs: &mut Outputs,
    ) -> crate::error::Result<()> {
        let Endpoint { interface, packet_size, .. } = endpoint;
        let more_may_follow = !data.is_empty() && data.len().is_multiple_of(packet_size);
        let message = [outputs.partial.remove(&interface).unwrap_or_default(), data].concat();
        let expected = Header::parse(&message).map_or(Some(HEADER_LEN), |(_, it)| it.message_len());
        if more_may_follow && expected.is_some_and(|expected| message.len() < expected) {
            outputs.partial.insert(interface, message);
        } else if !message.is_empty() {
            self.transport.send(interface, &message, SEND_TIMEOUT)?;
            self.inputs_of(interface, PipeRole::Replies).for_each(|input| input.bell.ring());
        }
        Ok(())
    }

    fn inputs_of(&self, interface: usize, pipe: PipeRole) -> impl Iterator<Item = &InEndpoint> {
        let is_it =
            move |it: &&InEndpoint| (it.endpoint.interface, it.endpoint.pipe) == (interface, pipe);
        self.inputs.iter().filter(is_it)
    }

    fn control(&self, setup: Setup, data: &[u8], outputs: &mut Outputs) -> Result<Vec<u8>, Status> {
        if let Some((token, request)) = outputs.token.as_mut().zip(iccd::Request::of(setup, data)) {
            return token.answer(self.transport, request).map_err(|error| self.status_of(&error));
        }
        let [low, high] = setup.value.to_le_bytes();
        let interface = Some(usize::from(setup.index)).filter(|&it| it < self.device.interfaces());
        let endpoint =
            u8::try_from(setup.index).ok().and_then(|address| self.device.endpoint(address));
        match (setup.request_type, setup.request, interface, endpoint) {
            // GET_STATUS
            (0x80, 0, ..) => {
                (self.resumed)();
                Ok(vec![0, 0])
            }
            (0x81 | 0x82, 0, ..) => Ok(vec![0, 0]),
            // GET_DESCRIPTOR
            (0x80, 6, ..) => self.device.descriptor(high, low).ok_or(Status::Stall),
            // GET_CONFIGURATION
            (0x80, 8, ..) => Ok(vec![1]),
            // SET_CONFIGURATION, which is all that a USB/IP device sees of a reset.
            (0x00, 9, ..) if low <= 1 => {
                outputs.partial.clear();
                self.recover(0, Recovery::Reset, self.inputs.iter())
            }
            // GET_INTERFACE and SET_INTERFACE
            (0x81, 10, Some(_), _) => Ok(vec![0]),
            (0x01, 11, Some(_), _) if setup.value == 0 => Ok(Vec::new()),
            // CLEAR_FEATURE(ENDPOINT_HALT)
            (0x02, 1, _, Some(Endpoint { interface, pipe, .. })) => {
                outputs.partial.remove(&interface);
                self.recover(interface, Recovery::ClearHalt, self.inputs_of(interface, pipe))
            }
            // The CCID class's ABORT
            (0x21, 1, Some(interface), _) => {
                self.recover(interface, Recovery::Abort { slot: low, seq: high }, [].iter())
            }
            _ => Err(Status::Stall),
        }
    }

    fn recover<'a>(
        &self,
        interface: usize,
        step: Recovery,
        flushed: impl Iterator<Item = &'a InEndpoint>,
    ) -> Result<Vec<u8>, Status> {
        // Locked throughout, so that nothing from after the step is flushed with the old.
        let mut flushed: Vec<_> = flushed.map(|input| lock(&input.queue)).collect();
        let outcome = self.transport.recover(interface, step);
        flushed.drain(..).for_each(|mut queue| queue.flush());
        self.inputs.iter().for_each(|input| input.bell.ring());
        match outcome {
            Err(error) if error.kind() != ErrorKind::Unsupported => Err(self.status_of(&error)),
            _ => Ok(Vec::new()),
        }
    }
}
