//! USB transfers over one connection. A thread takes the answers, which come in any order.
//!
//! A read is never withdrawn while the connection lasts, since some servers then lose what it had got.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use zeroize::Zeroizing;

use super::server::{PATIENCE, read_by};
use crate::error::{Error, ErrorKind, Result};
use crate::wait::{Deadline, lock};
use crate::wire::codec::whole;
use crate::wire::usb::Endpoint;
use crate::wire::usbip::client::{self, Answer};
use crate::wire::usbip::{Setup, Status, Submit};

/// Twice the longest CCID message.
const LONGEST_ANSWER: u32 = 1 << 17;
/// Of what one endpoint has given and nobody has taken.
const MOST_QUEUED: usize = 64;
/// Of transfers that a server has neither answered nor dropped.
const MOST_PENDING: usize = 1024;
const FAREWELL: Duration = Duration::from_millis(500);
/// Not -108, which a reset gives too. After an unplugging, Linux also closes the connection.
const NO_DEVICE: i32 = -19;

pub const NO_SETUP: Setup = Setup { request_type: 0, request: 0, value: 0, index: 0, length: 0 };

/// The bytes of a transfer, or its status.
type Outcome = Result<Vec<u8>, i32>;

#[derive(Clone, Copy)]
struct Pending {
    endpoint: u8,
    is_withdrawn: bool,
    /// It is made again at once, with this length, whenever it has brought something.
    renewal: Option<usize>,
}

#[derive(Default)]
struct State {
    sequence: u32,
    pending: HashMap<u32, Pending>,
    unanswered_unlinks: usize,
    /// By endpoint address.
    outcomes: HashMap<u8, VecDeque<Outcome>>,
    /// Why the connection has ended.
    end: Option<String>,
}

struct Shared {
    selector: String,
    device_id: u32,
    stream: TcpStream,
    /// Held for each write, so that messages do not mix.
    writing: Mutex<()>,
    state: Mutex<State>,
    changed: Condvar,
}

/// Each endpoint has one transfer at a time.
pub struct Connection(Arc<Shared>);

impl Connection {
    pub fn start(selector: String, stream: TcpStream, device_id: u32) -> Result<Self> {
        // An emulator may still answer a transfer of its last client.
        let sequence = RandomState::new().hash_one(()) as u32 >> 2;
        let state = Mutex::new(State { sequence, ..State::default() });
        let (writing, changed) = Default::default();
        let shared = Arc::new(Shared { selector, device_id, stream, writing, state, changed });
        let listener = Arc::clone(&shared);
        let listen = move || {
            let Err(error) = listener.take_answers();
            listener.end(&error);
        };
        std::thread::Builder::new().name("nearwire-usbip".into()).spawn(listen).map_err(
            |error| {
                Error::new(ErrorKind::Io, format!("no thread for a USB/IP connection: {error}"))
            },
        )?;
        Ok(Self(shared))
    }

    pub fn is_alive(&self) -> bool {
        lock(&self.0.state).end.is_none()
    }

    /// Starts a transfer, in place of the one that its endpoint has.
    pub fn submit(&self, endpoint: u8, setup: Setup, data: &[u8]) -> Result<()> {
        self.withdraw(endpoint)?;
        let length = if endpoint & 0x80 == 0 { data.len() } else { setup.length.into() };
        self.0.submit(Submit { sequence: 0, endpoint, length, setup }, data, None)
    }

    /// Starts a read, unless one is under way or has brought something that is yet to be taken.
    pub fn read(&self, endpoint: u8, length: usize) -> Result<()> {
        self.read_with(endpoint, length, None)
    }

    /// The same for an interrupt endpoint, which is then read on and on.
    pub fn listen(&self, Endpoint { address, packet_size }: Endpoint) -> Result<()> {
        self.read_with(address, packet_size, Some(packet_size))
    }

    fn read_with(&self, endpoint: u8, length: usize, renewal: Option<usize>) -> Result<()> {
        let state = lock(&self.0.state);
        let has_outcome = state.outcomes.get(&endpoint).is_some_and(|queue| !queue.is_empty());
        if has_outcome || state.transfers_of(endpoint).next().is_some() {
            return Ok(());
        }
        self.0.submit_with(
            state,
            Submit { sequence: 0, endpoint, length, setup: NO_SETUP },
            &[],
            renewal,
        )
    }

    /// What the endpoint's transfer has brought. `None` if it is still under way after `timeout`.
    pub fn outcome(&self, endpoint: u8, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let is_waiting = |state: &mut State| {
            state.end.is_none() && state.outcomes.get(&endpoint).is_none_or(VecDeque::is_empty)
        };
        let mut state = self.0.wait_while(timeout, is_waiting);
        let selector = &self.0.selector;
        let (kind, problem) = match state.outcomes.get_mut(&endpoint).and_then(VecDeque::pop_front)
        {
            None => return self.0.check(&state).map(|()| None),
            Some(Ok(bytes)) => return Ok(Some(bytes)),
            Some(Err(NO_DEVICE)) => (
                ErrorKind::Disconnected,
                format!("{selector} was unplugged; plug it in and bind it again"),
            ),
            Some(Err(status)) if status == Status::Stall as i32 => {
                (ErrorKind::Io, format!("{selector} stalled a USB transfer"))
            }
            Some(Err(status)) => (
                ErrorKind::Io,
                format!("a USB transfer with {selector} failed with status {status}"),
            ),
        };
        Err(Error::new(kind, problem))
    }

    /// Gives up the endpoint's transfer, and what that has brought.
    pub fn withdraw(&self, endpoint: u8) -> Result<()> {
        let (mut state, mut unlinks) = (lock(&self.0.state), Vec::new());
        state.outcomes.remove(&endpoint);
        for target in state.transfers_of(endpoint).collect::<Vec<_>>() {
            // It stays known, since an answer that is on its way has to be read.
            state.pending.entry(target).and_modify(|pending| pending.is_withdrawn = true);
            state.unanswered_unlinks += 1;
            unlinks.extend(client::unlink(state.next_sequence(), self.0.device_id, target));
        }
        drop(state);
        if unlinks.is_empty() { Ok(()) } else { self.0.write(&unlinks) }
    }
}

/// Some emulators would keep our reads for their next client, and end on a connection that is reset.
impl Drop for Connection {
    fn drop(&mut self) {
        let endpoints: Vec<_> =
            lock(&self.0.state).pending.values().map(|it| it.endpoint).collect();
        if endpoints.into_iter().try_for_each(|endpoint| self.withdraw(endpoint)).is_ok() {
            drop(self.0.wait_while(FAREWELL, |it| it.end.is_none() && it.unanswered_unlinks > 0));
        }
        let _ = self.0.stream.shutdown(Shutdown::Both);
    }
}

impl State {
    fn next_sequence(&mut self) -> u32 {
        self.sequence = self.sequence.wrapping_add(1);
        self.sequence
    }

    fn transfers_of(&self, endpoint: u8) -> impl Iterator<Item = u32> {
        let is_its = move |it: &Pending| it.endpoint == endpoint && !it.is_withdrawn;
        self.pending.iter().filter(move |(_, pending)| is_its(pending)).map(|(&number, _)| number)
    }
}

impl Shared {
    fn wait_while(
        &self,
        time: Duration,
        test: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'_, State> {
        let woken = self.changed.wait_timeout_while(lock(&self.state), time, test);
        woken.unwrap_or_else(PoisonError::into_inner).0
    }

    fn check(&self, state: &State) -> Result<()> {
        state.end.as_ref().map_or(Ok(()), |why| {
            let problem = format!(
                "the connection to {} has ended: {why}. A command that was under way may or may not \
                 have run; check the server",
                self.selector
            );
            Err(Error::new(ErrorKind::Disconnected, problem))
        })
    }

    fn end(&self, error: &io::Error) {
        let why = match error.kind() {
            io::ErrorKind::UnexpectedEof => "the server closed it".to_owned(),
            io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => "the server stalled".to_owned(),
            _ => error.to_string(),
        };
        lock(&self.state).end.get_or_insert(why);
        self.changed.notify_all();
        let _ = self.stream.shutdown(Shutdown::Both);
    }

    fn write(&self, bytes: &[u8]) -> Result<()> {
        let _alone = lock(&self.writing);
        (&self.stream).write_all(bytes).or_else(|error| {
            self.end(&error);
            self.check(&lock(&self.state))
        })
    }

    fn submit(&self, transfer: Submit, data: &[u8], renewal: Option<usize>) -> Result<()> {
        self.submit_with(lock(&self.state), transfer, data, renewal)
    }

    fn submit_with(
        &self,
        mut state: MutexGuard<'_, State>,
        transfer: Submit,
        data: &[u8],
        renewal: Option<usize>,
    ) -> Result<()> {
        self.check(&state)?;
        if state.pending.len() >= MOST_PENDING {
            state.pending.retain(|_, pending| !pending.is_withdrawn);
        }
        let (sequence, endpoint) = (state.next_sequence(), transfer.endpoint);
        state.pending.insert(sequence, Pending { endpoint, is_withdrawn: false, renewal });
        drop(state);
        // In one write, since some emulators take only what one read gives them.
        self.write(&Zeroizing::new(Submit { sequence, ..transfer }.encode(self.device_id, data)))
    }

    fn take_answers(&self) -> io::Result<std::convert::Infallible> {
        self.stream.set_read_timeout(None)?;
        let mut answers = BufReader::new(&self.stream);
        loop {
            // The server may be silent for good, but only between two answers.
            match answers.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                filled => filled?,
            };
            let header = read_rest(&mut answers, Answer::SIZE)?;
            match whole(Answer::parse, &header).ok_or_else(|| lie("it sent what is no USB/IP"))? {
                Answer::Transfer { sequence, from, status, length } => {
                    let pending = self.pending(sequence, from)?;
                    let length = if pending.endpoint & 0x80 == 0 { 0 } else { length };
                    if length > LONGEST_ANSWER {
                        return Err(lie("it announced more bytes than any transfer has"));
                    }
                    let bytes = read_rest(&mut answers, length as usize)?;
                    self.deliver(
                        sequence,
                        pending,
                        if status == 0 { Ok(bytes) } else { Err(status) },
                    )?;
                }
                Answer::Unlink { .. } => {
                    let mut state = lock(&self.state);
                    state.unanswered_unlinks = state.unanswered_unlinks.saturating_sub(1);
                }
            }
            self.changed.notify_all();
        }
    }

    fn pending(&self, sequence: u32, from: Option<u8>) -> io::Result<Pending> {
        // Trussed's emulator fills the reads that a killed client left, and names their endpoint.
        let left_over =
            from.map(|endpoint| Pending { endpoint, is_withdrawn: false, renewal: None });
        let known = lock(&self.state).pending.get(&sequence).copied();
        known.or(left_over).ok_or_else(|| lie("it answered a transfer that was never asked for"))
    }

    fn deliver(&self, sequence: u32, pending: Pending, outcome: Outcome) -> io::Result<()> {
        let mut state = lock(&self.state);
        let Pending { endpoint, is_withdrawn, renewal } =
            state.pending.remove(&sequence).unwrap_or(pending);
        if is_withdrawn {
            return Ok(());
        }
        let has_brought = outcome.as_ref().is_ok_and(|bytes| !bytes.is_empty());
        let queue = state.outcomes.entry(endpoint).or_default();
        if queue.len() == MOST_QUEUED {
            return Err(lie("it keeps sending what was not asked for"));
        }
        queue.push_back(outcome);
        if let Some(length) = renewal.filter(|_| has_brought && queue.len() < MOST_QUEUED / 2) {
            let read = Submit { sequence: 0, endpoint, length, setup: NO_SETUP };
            let _shows_as_the_end = self.submit_with(state, read, &[], renewal);
        }
        Ok(())
    }
}

fn lie(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

/// `len` bytes of an answer that has begun.
fn read_rest(answers: &mut BufReader<&TcpStream>, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; len.min(answers.buffer().len())];
    answers.read_exact(&mut bytes)?;
    if bytes.len() < len {
        bytes.extend(read_by(answers.get_ref(), len - bytes.len(), Deadline::after(PATIENCE))?);
        answers.get_ref().set_read_timeout(None)?;
    }
    Ok(bytes)
}
