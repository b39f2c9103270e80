//! Card events that go on across re-plugs, from one reader or from many.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::loan::Lender;
use crate::open::{FindError, OpenOptions, RESCAN_INTERVAL, Selector, may_pass};
use crate::reader::{Card, CardEvent, Reader, Unanswered};
use crate::transport::usb::access::AccessError;
use crate::transport::usbip::Ambiguous;
use crate::wait::{CANCEL_LATENCY, Canceller, Deadline};
use crate::wire::uid::Uid;

/// With many readers a scan costs more, and it runs for good.
const FLEET_RESCAN_INTERVAL: Duration = Duration::from_millis(250);
/// Opening a silent reader ends in a USB reset, so that is not tried often.
const SILENT_READER_PAUSE: Duration = Duration::from_secs(30);
const BUSY_READER_PAUSE: Duration = Duration::from_millis(500);
/// A reader that fails this many looks in a row is closed and opened again.
const MOST_FAILURES: usize = 3;

/// What a [`Watch`] reports.
#[derive(Debug)]
#[non_exhaustive]
pub enum WatchEvent {
    /// The reader is open: it was there at the start, or has been plugged in.
    ReaderAdded,
    /// The reader has gone, or has stopped answering.
    ReaderRemoved,
    /// A card has come, and is ready for commands.
    CardInserted(Card),
    /// The card has left, or its reader has. A contact card has no UID.
    CardRemoved(Option<Uid>),
    /// The reader cannot be used for now. The watch goes on.
    Trouble(Error),
}

/// Follows readers and their cards. It may start before any reader is there, and outlives re-plugs.
///
/// ```
/// use std::ops::ControlFlow;
/// use nearwire::{OpenOptions, Watch, WatchEvent};
///
/// let watch = Watch::one("sim:acr122u+ntag213".parse()?, OpenOptions::new());
/// watch.run(|reader, event| match event {
///     WatchEvent::CardInserted(card) => {
///         println!("{} on {reader}", card.kind());
///         let _silent_is_fine = card.reader().beep(std::time::Duration::from_millis(100));
///         ControlFlow::Break(())
///     }
///     _ => ControlFlow::Continue(()),
/// })?;
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Watch {
    selector: Selector,
    options: OpenOptions,
    all: bool,
    lender: Option<Arc<Lender>>,
}

impl Watch {
    /// Watches the one reader that `selector` names.
    ///
    /// If that reader is there at the start but cannot be opened, the watch fails, after the wait that
    /// `options` allow. Later trouble is only reported.
    pub fn one(selector: Selector, options: OpenOptions) -> Self {
        Self { selector, options, all: false, lender: None }
    }

    /// Lends the readers to other threads. It serves the command.
    #[doc(hidden)]
    pub fn lending(self, lender: Arc<Lender>) -> Self {
        Self { lender: Some(lender), ..self }
    }

    /// Watches every reader that `selector` matches, each on a thread of its own.
    pub fn all(selector: Selector, options: OpenOptions) -> Self {
        Self { selector, options, all: true, lender: None }
    }

    /// Calls `handler` with the reader's selector and each event, until it breaks or the canceller of
    /// the options is triggered.
    ///
    /// The handler runs on its reader's thread, so it may use the card without delaying other readers.
    pub fn run(&self, handler: impl Fn(&str, WatchEvent) -> ControlFlow<()> + Sync) -> Result<()> {
        let outside = self.options.canceller.clone().unwrap_or_default();
        // A canceller of its own, so that a break does not cancel the caller's other work.
        let stop = outside.child();
        let options = self.options.clone().canceller(stop.clone());
        let (lender, broken) = (self.lender.as_deref(), AtomicBool::new(false));
        let run = Run { options, stop, handler: &handler, broken, lender };
        let result = match self.all && self.selector.may_match_several() {
            true => run.fleet(&self.selector),
            false => run.single(&self.selector),
        };
        result
            .or_else(|error| if error.kind() == ErrorKind::Cancelled { Ok(()) } else { Err(error) })
    }
}

struct Run<'a> {
    options: OpenOptions,
    stop: Canceller,
    handler: &'a (dyn Fn(&str, WatchEvent) -> ControlFlow<()> + Sync),
    broken: AtomicBool,
    lender: Option<&'a Lender>,
}

impl Run<'_> {
    fn report(&self, reader: &str, event: WatchEvent) {
        if !self.broken.load(Ordering::SeqCst) && (self.handler)(reader, event).is_break() {
            self.broken.store(true, Ordering::SeqCst);
            self.stop.cancel();
        }
    }

    fn offer(&self, name: &str, reader: Option<&Reader>) {
        self.lender.inspect(|lender| lender.offer(name, reader));
    }

    fn single(&self, selector: &Selector) -> Result<()> {
        match self.options.open(selector) {
            Ok(reader) => self.serve(reader, selector)?,
            Err(error) if is_absence(&error) && selector.can_return() => {
                self.lender.inspect(|lender| lender.expect(&[]));
                self.report(&selector.to_string(), WatchEvent::Trouble(error));
            }
            Err(error) => return Err(error),
        }
        loop {
            self.serve_while_plugged_in(selector)?;
            self.stop.sleep(RESCAN_INTERVAL)?;
        }
    }

    fn fleet(&self, selector: &Selector) -> Result<()> {
        thread::scope(|scope| {
            let mut workers = HashMap::<String, thread::ScopedJoinHandle<'_, ()>>::new();
            loop {
                // Joined, not merely dropped, so that a handler's panic ends the watch at once.
                for (_, worker) in workers.extract_if(|_, worker| worker.is_finished()) {
                    if let Err(panic) = worker.join() {
                        self.stop.cancel();
                        std::panic::resume_unwind(panic);
                    }
                }
                let new = selector.matches(|name| !workers.contains_key(name));
                self.lender.inspect(|lender| lender.expect(&new));
                for name in new {
                    match thread::Builder::new().spawn_scoped(scope, self.worker(name.clone())) {
                        Ok(worker) => _ = workers.insert(name, worker),
                        Err(error) => {
                            self.offer(&name, None);
                            log::warn!("no thread for {name}: {error}");
                        }
                    }
                }
                self.stop.sleep(FLEET_RESCAN_INTERVAL)?;
            }
        })
    }

    fn worker(&self, name: String) -> impl FnOnce() + Send + '_ {
        move || match name.parse().and_then(|selector| self.serve_while_plugged_in(&selector)) {
            Err(error) if error.kind() != ErrorKind::Cancelled => {
                // Such as a slot that this reader lacks. Nothing changes until it is plugged in again.
                self.report(&name, WatchEvent::Trouble(error));
                if let Ok(selector) = name.parse::<Selector>() {
                    let _cancelled = self.pause(&selector, selector.node(), Duration::MAX);
                }
            }
            _ => {}
        }
    }

    /// Opens and serves the reader for as long as it is plugged in.
    fn serve_while_plugged_in(&self, selector: &Selector) -> Result<()> {
        let options = self.options.clone().wait(Duration::ZERO);
        let (mut failures, mut told) = (0, None);
        loop {
            let node = selector.node();
            match options.open(selector).inspect_err(|_| self.offer(&selector.to_string(), None)) {
                Ok(reader) => return self.serve(reader, selector),
                Err(error) if is_absence(&error) => return Ok(()),
                Err(error) if !may_pass(&error) && error.detail::<FindError>().is_none() => {
                    return Err(error);
                }
                Err(error) => {
                    let silent = is_silence(&error);
                    let access = error.detail::<AccessError>().map(std::mem::discriminant);
                    let trouble = (error.kind(), silent, access);
                    failures += 1;
                    // The first failure may only be udev being late with the permissions.
                    if (failures > 1 || silent) && told.replace(trouble) != Some(trouble) {
                        self.report(&selector.to_string(), WatchEvent::Trouble(error));
                    }
                    self.pause(
                        selector,
                        node,
                        if silent { SILENT_READER_PAUSE } else { BUSY_READER_PAUSE },
                    )?;
                }
            }
        }
    }

    /// Waits, but no longer than the reader stays at `node`.
    fn pause(&self, selector: &Selector, node: Option<PathBuf>, time: Duration) -> Result<()> {
        let deadline =
            Deadline::after(if node.is_some() { time } else { time.min(BUSY_READER_PAUSE) });
        while !deadline.has_passed() && selector.node() == node {
            self.stop.sleep(FLEET_RESCAN_INTERVAL)?;
        }
        self.stop.check()
    }

    /// Reports the reader's events until it is lost. That is an error only if it cannot come back.
    fn serve(&self, mut reader: Reader, selector: &Selector) -> Result<()> {
        let name = reader.description().selector.clone();
        self.offer(&name, Some(&reader));
        self.report(&name, WatchEvent::ReaderAdded);
        let (mut card_on_it, mut failures) = (None, 0);
        let slice = if reader.port().is_shared() { Duration::MAX } else { Duration::from_secs(1) };
        let loss = loop {
            let pace = Deadline::after(CANCEL_LATENCY);
            let idle = || self.lender.map(|lender| lender.idle(&name));
            match reader.next_event_idling(slice, idle) {
                Ok(Some(CardEvent::Inserted(card))) => {
                    (card_on_it, failures) = (Some(card.uid().ok()), 0);
                    self.report(&name, WatchEvent::CardInserted(card));
                    self.lender.inspect(|lender| lender.note_arrival(&name));
                }
                Ok(Some(CardEvent::Removed(uid))) => {
                    (card_on_it, failures) = (None, 0);
                    self.report(&name, WatchEvent::CardRemoved(uid));
                }
                // A replay that has run out returns at once.
                Ok(None) => self.stop.sleep(pace.remaining())?,
                Err(error)
                    if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Diverged) =>
                {
                    return Err(error);
                }
                Err(error)
                    if error.kind() == ErrorKind::Disconnected || failures == MOST_FAILURES =>
                {
                    break error;
                }
                Err(error) => {
                    failures += 1;
                    self.report(&name, WatchEvent::Trouble(error));
                    self.stop.sleep(pace.remaining())?;
                }
            }
        };
        self.offer(&name, None);
        drop(reader);
        if let Some(uid) = card_on_it {
            self.report(&name, WatchEvent::CardRemoved(uid));
        }
        self.report(&name, WatchEvent::ReaderRemoved);
        if selector.can_return() { Ok(()) } else { self.stop.check().and(Err(loss)) }
    }
}

/// Whether opening failed only because the reader is not plugged in.
fn is_absence(error: &Error) -> bool {
    let is_there = is_silence(error)
        || error.detail::<Ambiguous>().is_some()
        || matches!(error.detail(), Some(FindError::Several(_) | FindError::NeedsSysfs { .. }))
        || error.detail().is_some_and(|it| !matches!(it, AccessError::NoNode { .. }));
    matches!(error.kind(), ErrorKind::NoReader | ErrorKind::Disconnected) && !is_there
}

/// Whether opening failed because the reader does not answer.
fn is_silence(error: &Error) -> bool {
    error.detail::<Unanswered>().is_some()
}
