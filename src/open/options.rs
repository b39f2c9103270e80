//! How to open a reader.

use std::sync::Arc;
use std::time::Duration;

use super::{FindError, Selector};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::{Model, Reader, Sharing, Slot};
use crate::transport::Transport;
use crate::transport::usbip::Ambiguous;
use crate::wait::{Canceller, Deadline};

/// Hotplug events do not reach containers, so a reader that is awaited is looked for this often.
pub(crate) const RESCAN_INTERVAL: Duration = Duration::from_millis(100);

/// How to open a reader.
///
/// ```
/// use std::time::Duration;
/// use nearwire::{OpenOptions, SlotKind};
///
/// let options = OpenOptions::new().slot(SlotKind::Sam).wait(Duration::from_secs(5));
/// let reader = options.open(&"sim:acr1252u".parse()?)?;
/// assert_eq!(reader.slot_index(), 1);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct OpenOptions {
    slot: Slot,
    model: Option<Model>,
    pub(crate) wait: Duration,
    timeout: Option<Duration>,
    pub(crate) turn_patience: Option<Duration>,
    pub(crate) canceller: Option<Canceller>,
    #[cfg(feature = "formats")]
    trace: Option<crate::trace::TraceFile>,
}

impl OpenOptions {
    /// The contactless slot of the model detected, with no waiting.
    pub fn new() -> Self {
        Self::default()
    }

    /// The slot to use.
    pub fn slot(self, slot: impl Into<Slot>) -> Self {
        Self { slot: slot.into(), ..self }
    }

    /// Drives the reader as this model, whatever its USB ids say.
    pub fn model(self, model: Model) -> Self {
        Self { model: Some(model), ..self }
    }

    /// Waits this long for the reader to be plugged in, permitted and free.
    pub fn wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }

    /// Shares a USB reader with this user's other processes, and waits up to `patience` for each turn.
    ///
    /// Each call is one turn, and [`Reader::turn`] makes one of several calls. So does a
    /// [`Tag`](crate::tag::Tag), or any other handle that borrows the reader or card. A wait for a
    /// card gives way to the others. Once a [`Card`](crate::Card) has had a command, and until it
    /// is dropped, they do not reset the card unasked; if one does, the next command fails with
    /// [`ErrorKind::CardReset`].
    ///
    /// Two openings of one `sim:` [`Selector`] share in the same way. Other readers are held alone,
    /// and so is the bare link of [`connect`](Self::connect). `docs/sharing.md` has the details.
    pub fn share(self, patience: Duration) -> Self {
        Self { turn_patience: Some(patience), ..self }
    }

    /// See [`Reader::set_timeout`].
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Lets `canceller` end the opening, and every wait of the reader afterwards.
    pub fn canceller(self, canceller: Canceller) -> Self {
        Self { canceller: Some(canceller), ..self }
    }

    /// Records the traffic of every reader opened with these options.
    #[cfg(feature = "formats")]
    pub fn trace(self, file: crate::trace::TraceFile) -> Self {
        Self { trace: Some(file), ..self }
    }

    /// Opens the reader that `selector` names.
    pub fn open(&self, selector: &Selector) -> Result<Reader> {
        self.patiently(selector, || {
            let (transport, sharing) = self.link_to(selector)?;
            self.open_link(transport, sharing)
        })
    }

    pub(crate) fn link_to(
        &self,
        selector: &Selector,
    ) -> Result<(Box<dyn Transport>, Option<Sharing>)> {
        if let Some(patience) = self.turn_patience
            && let Some(link) = selector.connect_to_share()?
        {
            return Ok((Box::new(Arc::clone(&link)), Sharing::new(link, patience)));
        }
        Ok((selector.connect()?, None))
    }

    /// Opens a reader behind a link of your own, a simulator, or a wrapper around either.
    pub fn open_transport(&self, transport: impl Transport + 'static) -> Result<Reader> {
        self.open_link(Box::new(transport), None)
    }

    pub(crate) fn open_link(
        &self,
        transport: Box<dyn Transport>,
        sharing: Option<Sharing>,
    ) -> Result<Reader> {
        let (transport, canceller) =
            (self.observed(transport), self.canceller.clone().unwrap_or_default());
        let mut reader = Reader::open(transport, self.model, self.slot, sharing, canceller)?;
        if let Some(timeout) = self.timeout {
            reader.set_timeout(timeout);
        }
        Ok(reader)
    }

    /// The bare link to the reader that `selector` names, with no driver on it.
    pub fn connect(&self, selector: &Selector) -> Result<Box<dyn Transport>> {
        Ok(self.observed(self.patiently(selector, || selector.connect())?))
    }

    fn observed(&self, transport: Box<dyn Transport>) -> Box<dyn Transport> {
        #[cfg(feature = "formats")]
        let transport = crate::transport::Recorder::as_needed(transport, self.trace.as_ref());
        transport
    }

    fn patiently<T>(&self, selector: &Selector, attempt: impl Fn() -> Result<T>) -> Result<T> {
        let deadline = Deadline::after(self.wait);
        loop {
            match attempt() {
                Err(error)
                    if selector.can_return() && may_pass(&error) && !deadline.has_passed() =>
                {
                    let canceller = self.canceller.clone().unwrap_or_default();
                    canceller.sleep(RESCAN_INTERVAL.min(deadline.remaining()))?;
                }
                result => return result,
            }
        }
    }
}

/// Whether waiting could cure an error of opening. udev grants permission a moment after the node appears.
pub(crate) fn may_pass(error: &Error) -> bool {
    use ErrorKind::{Busy, Disconnected, NoReader, PermissionDenied};
    matches!(error.kind(), NoReader | Busy | PermissionDenied | Disconnected)
        && !matches!(error.detail(), Some(FindError::Several(_)))
        && error.detail::<Ambiguous>().is_none()
}
