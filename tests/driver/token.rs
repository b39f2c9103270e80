//! A model of a token whose commands take time, on a clock that only the host's waits advance.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use nearwire::ccid::{Descriptor, Message};
use nearwire::transport::{Description, Interface, Recovery, Transport};
use nearwire::{Canceller, Card, OpenOptions, Result};

use crate::support::hex;

const NITROKEY_3: &str = "36211001000102000000fc0d0000fc0d000000802500008025000000fe000000000000000000000040080400000c0000ffff00000001";
pub const SECOND: Duration = Duration::from_secs(1);

/// What the token does with a message that comes while it works.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Firmware {
    /// It says "slot busy", and an abort ends the work.
    Conforming,
    /// As the usbd-ccid crate: it answers, relabels what it has yet to say, and crashes on an APDU.
    Trussed,
    /// The same, with another descriptor and other ids.
    Unlisted,
}

#[derive(Debug, Clone)]
pub struct Token {
    description: Description,
    state: Arc<Mutex<State>>,
}

#[derive(Debug, Default)]
pub struct State {
    pub now: Duration,
    /// The time between its requests for more time.
    pub pace: Duration,
    /// It works without a word.
    pub is_quiet: bool,
    pub recoveries: Vec<Recovery>,
    /// When a person loses patience.
    pub cancel_at: Option<(Duration, Canceller)>,
    says_busy: bool,
    work: Option<Work>,
    seq: u8,
    unread: VecDeque<Vec<u8>>,
}

#[derive(Debug)]
struct Work {
    end: Duration,
    next_request: Duration,
    answer: Vec<u8>,
}

/// A command that takes `seconds`, and is answered with its own P1 and P2.
pub fn slow_apdu(seconds: u16) -> Vec<u8> {
    [[0x00, 0x03], seconds.to_be_bytes()].concat()
}

impl Token {
    pub fn new(firmware: Firmware) -> Self {
        let mut descriptor = Descriptor::parse(&hex(NITROKEY_3)).unwrap();
        descriptor.default_clock += u32::from(firmware != Firmware::Trussed);
        let says_busy = firmware == Firmware::Conforming;
        Self {
            description: Description::new("token", vec![Interface::new(descriptor)]),
            state: Arc::new(Mutex::new(State { pace: SECOND, says_busy, ..State::default() })),
        }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn card(&self, options: OpenOptions) -> Result<Card> {
        options.open_transport(self.clone())?.card()
    }

    /// Starts a command as a process would that is then killed, and lets `unattended` pass.
    pub fn abandon(&self, seconds: u16, unattended: Duration) {
        let mut state = self.state();
        state.command(&Message::new(0x6F, [0; 3], slow_apdu(seconds)));
        let end = state.now + unattended;
        while state.run_until(end) {}
    }
}

impl State {
    fn say(&mut self, seq: u8, code: u8, status: [u8; 2], data: &[u8]) {
        let mut reply = Message::new(code, [status[0], status[1], 0], data);
        reply.seq = seq;
        self.unread.push_back(reply.encode());
    }

    fn command(&mut self, command: &Message) {
        const ABORT: u8 = 0x72;
        let seq = command.seq;
        if self.work.is_some() && self.says_busy && command.code != ABORT {
            return self.say(seq, 0x81, [0x40, 0xE0], &[]);
        }
        self.seq = seq;
        match (command.code, &command.data[..]) {
            (0x6F, &[_, _, high, low]) => {
                assert!(self.work.is_none(), "an APDU has crashed the token");
                let end = self.now + SECOND * u16::from_be_bytes([high, low]).into();
                let answer = vec![high, low, 0x90, 0x00];
                self.work = Some(Work { end, next_request: self.now + self.pace, answer });
            }
            (0x62, _) => self.say(seq, 0x80, [0, 0], &hex("3B 80 01 81")),
            (code, _) => {
                if code == ABORT && self.work.take().is_some() {
                    assert!(self.says_busy, "an abort has silenced a token that works on");
                    self.is_quiet = false;
                }
                self.say(seq, 0x81, [0, 0], &[]);
            }
        }
    }

    /// Goes on to the next step of the work, and says whether there was one before `limit`.
    fn run_until(&mut self, limit: Duration) -> bool {
        let next = self.work.as_ref().map(|work| work.end.min(work.next_request));
        self.now = next.unwrap_or(limit).min(limit);
        let Some(work) = self.work.take_if(|_| next <= Some(limit)) else { return false };
        self.is_quiet |= !self.says_busy && self.unread.len() >= 2;
        if self.now < work.end {
            self.work = Some(Work { next_request: self.now + self.pace, ..work });
            if !self.is_quiet {
                self.say(self.seq, 0x80, [0x80, 1], &[]);
            }
        } else if !std::mem::take(&mut self.is_quiet) {
            self.say(self.seq, 0x80, [0, 0], &work.answer);
        }
        true
    }
}

impl Transport for Token {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, _: usize, message: &[u8], _: Duration) -> Result<()> {
        self.state().command(&Message::parse(message)?);
        Ok(())
    }

    fn receive(&self, _: usize, buffer: &mut [u8], timeout: Duration) -> Result<Option<usize>> {
        let mut state = self.state();
        let limit = state.now + timeout;
        while state.unread.is_empty() && state.run_until(limit) {}
        if let Some((_, canceller)) = state.cancel_at.take_if(|(time, _)| *time < limit) {
            canceller.cancel();
        }
        Ok(state.unread.pop_front().map(|reply| {
            buffer[..reply.len()].copy_from_slice(&reply);
            reply.len()
        }))
    }

    fn notice(&self, _: usize, _: Duration) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn recover(&self, _: usize, step: Recovery) -> Result<()> {
        self.state().recoveries.push(step);
        Ok(())
    }
}
