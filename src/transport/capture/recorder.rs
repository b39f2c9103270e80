//! A transport that notes down what passes through another.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use super::{identity_of, step_name};
use crate::error::{ErrorKind, Result};
use crate::trace::{
    Address, Event, Explainer, Masker, PipeRole, Record, Secrets, TraceFile, Transfer,
};
use crate::transport::{Description, Recovery, Transport};
use crate::wait::lock;

const LOG_TARGET: &str = "nearwire::trace";

/// Wraps a transport, and writes its traffic to a trace.
///
/// [`OpenOptions::trace`](crate::OpenOptions::trace) puts one in place for you.
pub struct Recorder<T> {
    inner: T,
    journal: Mutex<Journal>,
}

impl<T: Transport> Recorder<T> {
    /// Records to `file`.
    pub fn new(inner: T, file: &TraceFile) -> Self {
        let clock = Clock::start();
        let address = file.add_reader(&identity_of(inner.description()), clock.now());
        Self::with(inner, Sink::File(file.clone()), file.secrets(), address, clock)
    }

    /// Logs the lines of `decode trace` as they happen, with secrets masked.
    fn logging(inner: T) -> Self {
        let address = Address { bus: 0, device: 0 };
        let mut explainer = Explainer::default();
        explainer.introduce(address, &identity_of(inner.description()));
        Self::with(inner, Sink::Log(explainer), Secrets::Masked, address, Clock::start())
    }

    fn with(inner: T, sink: Sink, secrets: Secrets, address: Address, clock: Clock) -> Self {
        let masker = Masker::new(secrets);
        let (silences, looks) = Default::default();
        let journal =
            Journal { sink, masker, address, clock, silences, looks, last_reply: Duration::ZERO };
        Self { inner, journal: Mutex::new(journal) }
    }

    fn note(&self, interface: usize, event: Event) {
        let mut journal = lock(&self.journal);
        let mut time = journal.clock.now();
        if matches!(event, Event::Reply(_)) {
            // Recorders around one another give a reply the same time. A replay's lies in the past.
            time = self.inner.traced_time().filter(|&it| it > journal.clock.0).unwrap_or(time);
            journal.last_reply = time;
        }
        journal.note(time, interface, event);
    }
}

impl Recorder<Box<dyn Transport>> {
    /// Wraps `transport` for `file`, and for the log if anybody is listening.
    pub(crate) fn as_needed(
        mut transport: Box<dyn Transport>,
        file: Option<&TraceFile>,
    ) -> Box<dyn Transport> {
        if let Some(file) = file {
            transport = Box::new(Self::new(transport, file));
        }
        if log::log_enabled!(target: LOG_TARGET, log::Level::Debug) {
            transport = Box::new(Self::logging(transport));
        }
        transport
    }
}

impl<T: Transport> Transport for Recorder<T> {
    fn description(&self) -> &Description {
        self.inner.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        // Noted first: the command that hangs a reader is the one that its owner wants to see.
        self.note(interface, Event::Command(Transfer::plain(message)));
        let sent = self.inner.send(interface, message, timeout);
        sent.inspect_err(|error| {
            self.note(interface, Event::Failed(PipeRole::Commands, error.into()))
        })
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let received = self.inner.receive(interface, buffer, timeout);
        let event = match &received {
            Ok(Some(len)) => Event::Reply(Transfer::plain(buffer.get(..*len).unwrap_or(buffer))),
            Ok(None) => Event::Silence(PipeRole::Replies, timeout),
            Err(error) => Event::Failed(PipeRole::Replies, error.into()),
        };
        self.note(interface, event);
        received
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let notice = self.inner.notice(interface, timeout);
        let mut journal = lock(&self.journal);
        let looks = journal.looks.entry(interface).or_default();
        let event = match &notice {
            Ok(Some(bytes)) => {
                let after_looks = timeout.is_zero().then_some(*looks);
                Event::Notice { bytes: bytes.clone(), after_looks }
            }
            Ok(None) if timeout.is_zero() => {
                *looks = looks.saturating_add(1);
                return notice;
            }
            Ok(None) => Event::Silence(PipeRole::Notices, timeout),
            // A wait that was cut short says nothing about the reader.
            Err(error) if error.kind() == ErrorKind::Cancelled => return notice,
            Err(error) => Event::Failed(PipeRole::Notices, error.into()),
        };
        drop(journal);
        self.note(interface, event);
        notice
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let result = self.inner.recover(interface, step);
        let failure = result.as_ref().err().map(Into::into);
        self.note(interface, Event::Recovery { step: step_name(step).into(), failure });
        result
    }

    fn traced_time(&self) -> Option<Duration> {
        self.inner.traced_time().or_else(|| Some(lock(&self.journal).last_reply))
    }
}

impl<T: fmt::Debug> fmt::Debug for Recorder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Recorder").field(&self.inner).finish()
    }
}

/// The time since 1970, but never set back.
struct Clock(Duration, Instant);

impl Clock {
    fn start() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(), Instant::now())
    }

    /// In whole microseconds, as the file has it.
    fn now(&self) -> Duration {
        let now = self.0 + self.1.elapsed();
        Duration::new(now.as_secs(), now.subsec_micros() * 1000)
    }
}

enum Sink {
    File(TraceFile),
    Log(Explainer),
}

struct Journal {
    sink: Sink,
    masker: Masker,
    address: Address,
    clock: Clock,
    /// Each interface's silence so far. It is written when it ends, so an idle reader adds nothing.
    silences: BTreeMap<usize, (PipeRole, Duration)>,
    /// How often each interface was looked at for a notice since its last event.
    looks: BTreeMap<usize, u32>,
    last_reply: Duration,
}

impl Journal {
    fn note(&mut self, now: Duration, interface: usize, event: Event) {
        self.looks.remove(&interface);
        match (self.silences.remove(&interface), event) {
            (Some((quiet, so_far)), Event::Silence(pipe, more)) if pipe == quiet => {
                self.silences.insert(interface, (pipe, so_far.saturating_add(more)));
            }
            (Some((pipe, time)), event) => {
                self.write(now, interface, Event::Silence(pipe, time));
                self.note(now, interface, event);
            }
            (None, Event::Silence(pipe, time)) => {
                self.silences.insert(interface, (pipe, time));
            }
            (None, event) => self.write(now, interface, event),
        }
    }

    fn write(&mut self, time: Duration, interface: usize, event: Event) {
        let address = self.address;
        let mut record = Record { packet: None, time, address, interface, event };
        self.masker.apply(&mut record);
        match &mut self.sink {
            Sink::File(file) => file.write(&record),
            Sink::Log(explainer) => {
                let text = explainer.explain(&record).map(|entry| entry.to_string());
                for line in text.unwrap_or_default().lines() {
                    log::debug!(target: LOG_TARGET, "{line}");
                }
            }
        }
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        for (interface, (pipe, time)) in std::mem::take(&mut self.silences) {
            self.write(self.clock.now(), interface, Event::Silence(pipe, time));
        }
    }
}
