//! The CCID driver: slots, sequence numbers, time extension, chaining, events and recovery.

mod budget;
mod chaining;
mod channel;
pub mod contact;
mod error;
mod handover;
mod lagging_seq;
mod listening;
mod marker;
mod notices;
mod period;
mod pin_pad;
mod pipe;
mod quirks;
mod reassembly;
mod recovery;
mod timeouts;
mod unfinished;

use std::sync::Mutex;
use std::time::Duration;

pub use budget::Budget;
pub use channel::{Activation, Channel, Policy};
pub use error::{CommandError, ProtocolError};
pub use handover::SavedInterface;
pub use notices::Changes;
pub use pin_pad::PinPad;
pub use quirks::ProductQuirks;

use self::lagging_seq::LaggingSeq;
use self::marker::InUseMarker;
use self::notices::Notices;
use self::pipe::{Io, Pipe};
use self::quirks::Quirk;
use self::unfinished::Unfinished;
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

/// One reader. It runs one command at a time, since some deadlock when two interfaces are busy.
#[derive(Debug)]
pub struct Device {
    transport: Box<dyn Transport>,
    at_work: Mutex<()>,
    pipes: Vec<Mutex<Pipe>>,
    quirks: ProductQuirks,
    marker: Option<InUseMarker>,
    notices: Notices,
    timeout: Mutex<Option<Duration>>,
}

impl Device {
    /// Sends nothing yet. `spacer` is for a reader whose bSeq may lag: see `lagging_seq.rs`.
    pub fn new(
        transport: Box<dyn Transport>,
        product_quirks: ProductQuirks,
        spacer: Option<Command>,
    ) -> Self {
        let description = transport.description();
        let hides_busy_slot = product_quirks.has(Quirk::HidesBusySlot);
        let (marker, last_use) =
            hides_busy_slot.then(|| InUseMarker::place(&description.selector)).unzip();
        let pipes = description.interfaces.iter().enumerate().map(|(index, interface)| {
            let mut pipe = Pipe::new(index, interface, LaggingSeq::new(spacer.clone()));
            pipe.hides_busy_slot = hides_busy_slot;
            pipe.unfinished = last_use.map(Unfinished::after).unwrap_or_default();
            pipe.unfinished.listen_for += product_quirks.start_delay();
            Mutex::new(pipe)
        });
        Self {
            at_work: Mutex::new(()),
            pipes: pipes.collect(),
            transport,
            quirks: product_quirks,
            marker: marker.flatten(),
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
        let locks = (lock(&self.at_work), lock(&self.pipes[address.interface]));
        Channel::new(locks, self.io(canceller), address, &self.quirks, *lock(&self.timeout))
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

    /// See [`Transport::traced_time`].
    pub fn traced_time(&self) -> Option<Duration> {
        self.transport.traced_time()
    }

    /// How often the reader has needed recovery.
    pub fn recoveries(&self) -> u64 {
        self.notices.recoveries()
    }

    pub fn has_notices(&self, address: &Address) -> bool {
        self.description().interfaces.get(address.interface).is_some_and(|it| it.has_notices)
    }

    fn io<'a>(&'a self, canceller: &'a Canceller) -> Io<'a> {
        Io { transport: &*self.transport, notices: &self.notices, canceller }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        (0..self.pipes.len()).for_each(|interface| self.close_pipe(interface));
        if self.pipes.iter().all(|pipe| lock(pipe).unfinished.is_none())
            && let Some(marker) = self.marker.take()
        {
            marker.remove();
        }
    }
}
