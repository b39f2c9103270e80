//! The control endpoint of an ICCD token.

use std::sync::Mutex;
use std::time::Duration;

use super::ffi::Transfer;
use super::pipes::Pipes;
use crate::error::Result;
use crate::transport::iccd::{ControlPipe, Translator};
use crate::wait::lock;
use crate::wire::iccd::{Iccd, Request};

#[derive(Debug)]
pub struct Token {
    translator: Translator,
    transfer: Mutex<Option<Transfer>>,
}

impl Token {
    pub fn new(facts: Iccd) -> Self {
        Self { translator: Translator::new(facts), transfer: Mutex::default() }
    }

    pub fn send(&self, pipes: &Pipes, message: &[u8]) -> Result<()> {
        self.translator.send(&(self, pipes), message)
    }

    pub fn receive(&self, pipes: &Pipes, into: &mut [u8], time: Duration) -> Result<Option<usize>> {
        self.translator.receive(&(self, pipes), into, time)
    }

    pub fn abandon(&self, pipes: &Pipes) {
        self.translator.abandon(&(self, pipes));
    }
}

impl ControlPipe for (&Token, &Pipes) {
    fn start(&self, request: &Request) -> Result<()> {
        let (mut transfer, pipes) = (lock(&self.0.transfer), self.1);
        *transfer = None;
        *transfer = Some(pipes.start_control(request.setup(pipes.number()), request.data())?);
        Ok(())
    }

    fn outcome(&self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let mut transfer = lock(&self.0.transfer);
        let outcome = transfer.as_ref().map_or(Ok(None), |it| self.1.await_control(it, timeout));
        transfer.take_if(|_| !matches!(outcome, Ok(None)));
        outcome
    }
}
