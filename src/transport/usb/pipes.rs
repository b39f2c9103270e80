//! The transfers of one CCID interface, and going on with them after a system sleep.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rusb::TransferType::{Bulk, Control, Interrupt};

use super::access::{AccessError, transfer_error};
use super::attached::Attached;
use super::claim::{Claim, Sharing};
use super::ffi::{End, Handle, Outcome, Transfer};
use super::listener::{Heard, Listener};
use super::token::Token;
use crate::error::{Error, ErrorKind, Result};
use crate::wait::{Deadline, lock};
use crate::wire::ccid;
use crate::wire::field::Field;
use crate::wire::usb::{CcidInterface, Endpoint, Route};
use crate::wire::usbip::Setup;

/// bmRequestType and bRequest.
const ABORT: [u8; 2] = [0x21, 0x01];
const CONTROL_TIMEOUT: Duration = Duration::from_secs(2);
/// A transfer needs a frame of the bus before it can have done anything.
const SHORTEST_WAIT: Duration = Duration::from_millis(1);
/// Bounds a hand-over, should a reader never stop sending notices.
const MOST_PASSED_ON: usize = 32;

#[derive(Debug)]
pub struct Pipes {
    handle: Arc<Handle>,
    reader: Arc<Attached>,
    interface: CcidInterface,
    carrier: Carrier,
    state: Mutex<State>,
    interrupts_waits: AtomicBool,
}

/// What carries commands and replies.
#[derive(Debug)]
enum Carrier {
    Bulk { commands: Endpoint, replies: Endpoint },
    Token(Box<Token>),
}

/// Locked to submit a transfer, and never while waiting for one.
pub struct State {
    pub claim: Claim,
    notices: Listener,
    /// That of the last read. Allocating one for each read would slow every APDU.
    spare_buffer: Vec<u8>,
}

impl State {
    pub fn release(&mut self) -> rusb::Result<()> {
        // In this order the kernel ends the read, and no wait for that is needed.
        let released = self.claim.release();
        self.notices = Listener::default();
        released
    }
}

/// Leaves out the buffer, which holds the last reply.
impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("State").field("claim", &self.claim).finish_non_exhaustive()
    }
}

impl Pipes {
    pub fn new(handle: Arc<Handle>, reader: Arc<Attached>, interface: CcidInterface) -> Self {
        let claim = Claim::new(Arc::clone(&handle), Arc::clone(&reader), interface.number);
        let state =
            Mutex::new(State { claim, notices: Listener::default(), spare_buffer: Vec::new() });
        let carrier = match interface.route {
            Route::Bulk { commands, replies } => Carrier::Bulk { commands, replies },
            Route::Control(facts) => Carrier::Token(Box::new(Token::new(facts))),
        };
        Self { handle, reader, interface, carrier, state, interrupts_waits: false.into() }
    }

    pub fn number(&self) -> u8 {
        self.interface.number
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub fn send(&self, message: &[u8], timeout: Duration) -> Result<()> {
        let endpoint = match &self.carrier {
            Carrier::Bulk { commands, .. } => commands.address,
            Carrier::Token(token) => return token.send(self, message),
        };
        let write = self.state().claim.submit(Bulk, endpoint, || message.to_vec())?;
        match self.finish(&write, timeout)? {
            // Whatever its length: some virtual devices report none.
            (Ok(()), _) => Ok(()),
            (Err(rusb::Error::Timeout), sent) if sent.len() == message.len() => Ok(()),
            (Err(source), _) => Err(self.error(source)),
        }
    }

    pub fn receive(&self, buffer: &mut [u8], timeout: Duration) -> Result<Option<usize>> {
        let Endpoint { address, packet_size } = match &self.carrier {
            Carrier::Bulk { replies, .. } => *replies,
            Carrier::Token(token) => return token.receive(self, buffer, timeout),
        };
        // A read that ends inside a packet overflows.
        let len = match buffer.len() - buffer.len() % packet_size {
            0 => buffer.len(),
            whole_packets => whole_packets,
        };
        let mut has_slept = false;
        loop {
            let mut state = self.state();
            // From the first read on: a waiting notice that came only after the card was powered would
            // cost a second look at the card. `notice` reports a failure to those who need notices.
            let _ = self.listen(&mut state);
            let mut spare = std::mem::take(&mut state.spare_buffer);
            let read = state.claim.submit(Bulk, address, || {
                spare.resize(len, 0);
                std::mem::take(&mut spare)
            })?;
            drop(state);
            let (status, bytes) = self.finish(&read, timeout)?;
            match status {
                Ok(()) => {}
                Err(rusb::Error::Timeout) if bytes.is_empty() => return Ok(None),
                Err(rusb::Error::Timeout) => {}
                // The reader may still have the reply, and has had no time to give it.
                Err(rusb::Error::NoDevice) if !has_slept && self.is_plugged_in() => {
                    has_slept = true;
                    if bytes.is_empty() {
                        continue;
                    }
                }
                Err(source) => return Err(self.error(source)),
            }
            let received = bytes.len();
            buffer[..received].copy_from_slice(bytes);
            self.state().spare_buffer = read.into_buffer();
            return Ok(Some(received));
        }
    }

    pub fn notice(&self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let mut state = self.state();
        // The look before and after each command, which should cost next to nothing.
        let now = Instant::now();
        if timeout.is_zero()
            && self.handle.pump.has_just_looked(now)
            && state.notices.mark_if_quiet(now)
        {
            return Ok(None);
        }
        let mut was_unattended = state.notices.is_unattended();
        let mut looking_until = None;
        loop {
            match state.notices.take(was_unattended) {
                Some(Heard::Notice(notice)) => {
                    // A failure waits for the next call, so that the notice is not lost.
                    let _ = self.listen(&mut state);
                    return Ok(Some(notice));
                }
                Some(Heard::CutOff) => {
                    self.listen(&mut state)?;
                    log::info!("the system has slept; the card will be checked");
                    return Ok(Some(Vec::new()));
                }
                None => self.listen(&mut state)?,
            }
            was_unattended &= state.notices.is_unattended();
            let catching_up = state.notices.time_to_catch_up();
            let is_fresh = || timeout.is_zero() && self.handle.pump.has_just_looked(now);
            if catching_up.is_zero() && looking_until.map_or_else(is_fresh, Deadline::has_passed) {
                state.notices.mark_caught_up();
                return Ok(None);
            }
            let is_interrupted = || {
                let may_end = !timeout.is_zero() && catching_up.is_zero();
                may_end && self.interrupts_waits.load(Ordering::SeqCst)
            };
            if is_interrupted() {
                state.notices.mark_caught_up();
                return Err(Error::new(ErrorKind::Cancelled, "the reader is wanted"));
            }
            let deadline = *looking_until.get_or_insert_with(|| Deadline::after(timeout));
            let time = deadline.remaining().max(catching_up);
            let (end, rest) = (state.notices.end(), state.notices.rest());
            drop(state);
            let is_resting = end.is_none() && self.interface.interrupt.is_some();
            let is_done = || end.as_ref().is_some_and(End::has_come) || is_interrupted();
            let time = if is_resting { time.min(rest) } else { time };
            self.handle.wait_until(is_done, time).map_err(|source| self.cannot_wait(source))?;
            state = self.state();
        }
    }

    pub fn interrupt_waits(&self, is_on: bool) {
        if !self.interrupts_waits.swap(is_on, Ordering::SeqCst) && is_on {
            self.handle.wake();
        }
    }

    /// Starts our turn at a shared interface. `false` if another process has the claim.
    pub fn try_take(&self) -> Result<bool> {
        let mut state = self.state();
        if !state.claim.try_take()? {
            return Ok(false);
        }
        state.claim.sharing = Sharing::OurTurn;
        // `notice` reports a failure to those who need notices.
        let _ = self.listen(&mut state);
        Ok(true)
    }

    /// Ends our turn. A notice that the kernel has read for us would reach nobody else.
    pub fn give_up(&self) -> Vec<Vec<u8>> {
        if let Carrier::Token(token) = &self.carrier {
            token.abandon(self);
        }
        let next = || self.notice(Duration::ZERO).ok().flatten();
        let mut notices: Vec<_> = std::iter::from_fn(next).take(MOST_PASSED_ON).collect();
        let mut state = self.state();
        notices.extend(state.notices.stop());
        // An error means that the reader has gone, which the next process finds for itself.
        let _ = state.release();
        state.claim.sharing = Sharing::TheirTurn;
        notices
    }

    /// Empty if the reader refuses, or the interface is another program's.
    pub fn data_rates(&self) -> Vec<u32> {
        let length = 4 * u16::from(self.interface.descriptor.data_rate_count);
        let list = self.class_request(ccid::GET_DATA_RATES, [0, 0], length);
        let list = list.inspect_err(|error| log::debug!("no list of data rates: {error}"));
        ccid::data_rates(&list.unwrap_or_default())
    }

    fn listen(&self, State { claim, notices, .. }: &mut State) -> Result<()> {
        claim.take()?;
        let Some(Endpoint { address, packet_size }) = self.interface.interrupt else {
            return Ok(());
        };
        if notices.take_stall() {
            // If this fails, so does the next read, which brings us back here.
            let _ = self.handle.clear_halt(address);
        }
        // One packet: a longer read would wait on after a notice that fills its packet.
        notices.listen(|| claim.submit(Interrupt, address, || vec![0; packet_size]))
    }

    /// A request of the CCID class, which reads up to `length` bytes or else has no data.
    pub fn class_request(&self, request: [u8; 2], value: [u8; 2], length: u16) -> Result<Vec<u8>> {
        let ([request_type, request], value) = (request, u16::from_le_bytes(value));
        let setup = Setup { request_type, request, value, index: self.number().into(), length };
        let answer = self.await_control(&self.start_control(setup, &[])?, CONTROL_TIMEOUT)?;
        answer.ok_or_else(|| self.error(rusb::Error::Timeout))
    }

    pub fn start_control(&self, setup: Setup, data: &[u8]) -> Result<Transfer> {
        let room = vec![0; usize::from(setup.length) - data.len()];
        self.state().claim.submit(Control, 0, || [&setup.write(), data, &room].concat())
    }

    /// `None` if the transfer is still under way.
    pub fn await_control(&self, transfer: &Transfer, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.handle.wait(&transfer.end(), timeout).map_err(|source| self.cannot_wait(source))?;
        let outcome = transfer.outcome().map(|(status, bytes)| status.map(|()| bytes.to_vec()));
        outcome.transpose().map_err(|source| self.error(source))
    }

    /// The control half of an abort. A token has none, and is switched off by the other half.
    pub fn abort(&self, slot: u8, seq: u8) -> Result<()> {
        match self.carrier {
            Carrier::Bulk { .. } => self.class_request(ABORT, [slot, seq], 0).map(drop),
            Carrier::Token(_) => Ok(()),
        }
    }

    pub fn clear_halts(&self) -> Result<()> {
        self.state().claim.take()?;
        let Carrier::Bulk { commands, replies } = self.carrier else { return Ok(()) };
        let out = self.handle.clear_halt(commands.address);
        self.handle.clear_halt(replies.address).and(out).map_err(|source| self.error(source))
    }

    fn finish<'a>(&self, transfer: &'a Transfer, timeout: Duration) -> Result<Outcome<'a>> {
        transfer.finish(timeout.max(SHORTEST_WAIT)).map_err(|source| self.cannot_wait(source))
    }

    /// The fault is the host's, so this error starts no recovery of the reader.
    fn cannot_wait(&self, source: rusb::Error) -> Error {
        AccessError::CannotWait { selector: self.reader.description.selector.clone(), source }
            .into()
    }

    /// A system sleep ends pending transfers just as an unplugging does. This asks only the kernel.
    fn is_plugged_in(&self) -> bool {
        self.handle.kernel_driver_active(self.number()) != Err(rusb::Error::NoDevice)
    }

    fn error(&self, source: rusb::Error) -> Error {
        if source == rusb::Error::NoDevice && self.is_plugged_in() {
            let problem = format!(
                "the system slept during a transfer with {}, so the command may or may not have \
                 run; check the card before you try again",
                self.reader.description.selector
            );
            return Error::new(ErrorKind::Io, problem);
        }
        transfer_error(&self.reader, source)
    }
}
