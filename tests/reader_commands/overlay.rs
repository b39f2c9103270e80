//! A simulated reader with some of its replies replaced by scripted ones.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use nearwire::hex::Spaced;
use nearwire::sim::SimReader;
use nearwire::transport::{Description, Recovery, Transport};
use nearwire::{ErrorKind, OpenOptions, Reader, Result};

use crate::support::hex;

pub const ESCAPE: u8 = 0x6B;
pub const XFR_BLOCK: u8 = 0x6F;

/// A command, as far as it is the same in every run.
#[derive(Debug, Clone, PartialEq)]
pub struct Sent {
    pub code: u8,
    pub data: Vec<u8>,
}

#[derive(Debug)]
pub struct Rule {
    /// `None` is either of the two messages that carry data.
    pub code: Option<u8>,
    pub request: Vec<u8>,
    /// bStatus and bError.
    pub status: [u8; 2],
    pub reply: Vec<u8>,
}

impl Rule {
    pub fn new(request: &str, reply: &str) -> Self {
        Self { code: None, request: hex(request), status: [0, 0], reply: hex(reply) }
    }

    pub fn matches(&self, sent: &Sent) -> bool {
        let carries_data = [ESCAPE, XFR_BLOCK].contains(&sent.code);
        self.request == sent.data && self.code.map_or(carries_data, |code| code == sent.code)
    }
}

#[derive(Debug, Default)]
struct State {
    rules: Vec<Rule>,
    sent: Vec<Sent>,
    reply: Option<Vec<u8>>,
}

#[derive(Debug, Clone)]
pub struct Overlay {
    pub sim: SimReader,
    state: Arc<Mutex<State>>,
}

impl Overlay {
    pub fn on(sim: SimReader) -> Self {
        sim.speed_up(1000);
        Self { sim, state: Arc::default() }
    }

    /// A reader such as `acr122u+ntag213`.
    pub fn new(model_and_card: &str) -> Self {
        Self::on(model_and_card.parse().unwrap())
    }

    pub fn open(&self) -> Reader {
        let reader = OpenOptions::new().open_transport(self.clone()).unwrap();
        self.take();
        reader
    }

    pub fn add(&self, rule: Rule) {
        self.state.lock().unwrap().rules.insert(0, rule);
    }

    pub fn answer(&self, request: &str, reply: &str) {
        self.add(Rule::new(request, reply));
    }

    /// The commands since the last call.
    pub fn take(&self) -> Vec<Sent> {
        std::mem::take(&mut self.state.lock().unwrap().sent)
    }

    /// The same as text: `on`, `off`, or the data in hex.
    pub fn log(&self) -> Vec<String> {
        let text = |sent: Sent| match sent.code {
            0x62 => "on".into(),
            0x63 => "off".into(),
            _ => Spaced(&sent.data).to_string(),
        };
        self.take().into_iter().map(text).collect()
    }

    /// Asserts that a call failed with `words` and sent nothing.
    #[track_caller]
    pub fn refused<T: std::fmt::Debug>(&self, result: Result<T>, kind: ErrorKind, words: &str) {
        let error = result.unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}: {error}");
        assert_eq!(self.log(), [""; 0], "{error}");
    }
}

impl Transport for Overlay {
    fn description(&self) -> &Description {
        self.sim.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let sent = Sent { code: message[0], data: message[10..].to_vec() };
        let mut state = self.state.lock().unwrap();
        state.reply = state.rules.iter().find(|rule| rule.matches(&sent)).map(|rule| {
            let code = if sent.code == ESCAPE { 0x83 } else { 0x80 };
            let length = (rule.reply.len() as u32).to_le_bytes();
            [&[code][..], &length, &message[5..7], &rule.status, &[0], &rule.reply].concat()
        });
        state.sent.push(sent);
        if state.reply.is_some() { Ok(()) } else { self.sim.send(interface, message, timeout) }
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let Some(reply) = self.state.lock().unwrap().reply.take() else {
            return self.sim.receive(interface, buffer, timeout);
        };
        buffer[..reply.len()].copy_from_slice(&reply);
        Ok(Some(reply.len()))
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.sim.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.sim.recover(interface, step)
    }
}
