//! The CCID driver: slots, sequence numbers, time extension, chaining, events and recovery.

mod budget;
mod chaining;
mod channel;
pub mod contact;
mod error;
mod inbox;
mod notices;
mod pipe;
mod recovery;

use std::sync::Mutex;
use std::time::Duration;

pub use budget::Budget;
pub use channel::{Activation, Channel, Policy};
pub use error::CommandError;
pub use notices::Changes;

use self::notices::Notices;
use self::pipe::{Pipe, Wires};
use crate::error::Result;
use crate::transport::{Description, Transport};
use crate::wait::{Canceller, lock};
use crate::wire::ccid::{Command, Descriptor};

/// Where a slot is, and how it is driven.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub interface: usize,
    pub slot: u8,
    /// Its interface's descriptor, corrected where one descriptor covers slots that differ.
    pub descriptor: Descriptor,
}

/// Departures from the specification that the layer above knows of.
#[derive(Debug, Clone, Default)]
pub struct Quirks {
    /// Set where the reply to a command of more than one packet may carry the previous sequence
    /// number. This harmless command goes first, so that a second copy of the previous reply cannot
    /// pass for the answer.
    pub spacer: Option<Command>,
}

/// One reader. It runs one command at a time, since some deadlock when two interfaces are busy.
#[derive(Debug)]
pub struct Device {
    transport: Box<dyn Transport>,
    pipes: Mutex<Vec<Pipe>>,
    notices: Notices,
    timeout: Mutex<Option<Duration>>,
}

impl Device {
    /// Sends nothing yet.
    pub fn new(transport: Box<dyn Transport>, quirks: &Quirks) -> Self {
        let interfaces = transport.description().interfaces.iter().enumerate();
        let pipes =
            interfaces.map(|(index, interface)| Pipe::new(index, interface, quirks)).collect();
        Self {
            transport,
            pipes: Mutex::new(pipes),
            notices: Notices::default(),
            timeout: None.into(),
        }
    }

    pub fn description(&self) -> &Description {
        self.transport.description()
    }

    /// Replaces the usual limits on how long a command may take.
    pub fn set_timeout(&self, timeout: Duration) {
        *lock(&self.timeout) = Some(timeout);
    }

    /// Takes the reader for a run of commands to one slot.
    pub fn channel<'a>(&'a self, address: &'a Address, canceller: &'a Canceller) -> Channel<'a> {
        Channel::new(lock(&self.pipes), self.wires(canceller), address, *lock(&self.timeout))
    }

    /// What has happened to a slot so far, after waiting up to `timeout` for something new.
    pub fn changes(&self, address: &Address, timeout: Duration) -> Result<Changes> {
        self.notices.collect(&*self.transport, address.interface, timeout)?;
        Ok(self.notices.changes(address.interface, address.slot))
    }

    /// Says that the slot's next notices may be our own doing, as after switching the field.
    pub fn expect_echoes(&self, address: &Address) {
        self.notices.expect_echoes(address.interface);
    }

    /// How often the reader has had to be put back in step.
    pub fn recoveries(&self) -> u64 {
        self.notices.recoveries()
    }

    pub fn has_notices(&self, address: &Address) -> bool {
        self.description().interfaces.get(address.interface).is_some_and(|it| it.has_notices)
    }

    fn wires<'a>(&'a self, canceller: &'a Canceller) -> Wires<'a> {
        Wires { transport: &*self.transport, notices: &self.notices, canceller }
    }
}

impl Drop for Device {
    /// Leaves no reply pending and no command running for the next program.
    fn drop(&mut self) {
        let never = Canceller::new();
        for pipe in lock(&self.pipes).iter_mut() {
            pipe.tidy(self.wires(&never));
        }
    }
}
