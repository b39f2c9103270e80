//! The trait that every link to a reader implements.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Result, unsupported};
use crate::wire::usb::Interface;

/// What is known of a reader without sending it a command.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The selector that opens this reader again, such as `usb:1-4.2`.
    pub selector: String,
    /// idVendor. A serial reader has none and gives 0.
    pub vendor_id: u16,
    /// idProduct.
    pub product_id: u16,
    /// bcdDevice, which is the firmware version on an ACR122.
    pub release: u16,
    /// The product string. A reader with no USB ids is known by this, such as `ACM1281S-C7`.
    pub product: Option<String>,
    /// The manufacturer string.
    pub manufacturer: Option<String>,
    /// The number of the USB bus that the reader is on.
    pub bus_number: Option<u8>,
    /// The reader's address on that bus, which changes when it is plugged in again.
    pub device_address: Option<u8>,
    /// The USB serial number. Most ACS readers have none.
    pub serial_number: Option<String>,
    /// The CCID interfaces. The methods of [`Transport`] take an index into this.
    pub interfaces: Vec<Interface>,
    /// The link replays a trace of the first release. Only `first_release.rs` reads this.
    pub(crate) replays_first_release: bool,
}

impl Description {
    /// A description with no ids and no strings.
    pub fn new(selector: impl Into<String>, interfaces: Vec<Interface>) -> Self {
        Self {
            selector: selector.into(),
            vendor_id: 0,
            product_id: 0,
            release: 0,
            product: None,
            manufacturer: None,
            bus_number: None,
            device_address: None,
            serial_number: None,
            interfaces,
            replays_first_release: false,
        }
    }
}

/// What a link can do for a reader that has stopped answering, mildest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recovery {
    /// The control half of a CCID abort. The driver sends the bulk half.
    Abort {
        /// bSlot of the bulk Abort.
        slot: u8,
        /// bSeq of the bulk Abort.
        seq: u8,
    },
    /// Clear both bulk pipes, which ends a stall and resets the data toggles.
    ClearHalt,
    /// Let go of the interface and take it again.
    Reopen,
    /// Reset the whole device.
    Reset,
}

/// A link to one reader. It moves bytes and knows nothing of their meaning.
///
/// The driver runs one command at a time, but may wait for notices on other threads meanwhile.
/// Every call returns by its timeout. A reader that has gone gives [`ErrorKind::Disconnected`](crate::ErrorKind::Disconnected),
/// and a stalled or garbled pipe [`ErrorKind::Io`](crate::ErrorKind::Io).
///
/// This one counts the commands that it passes on:
///
/// ```
/// use std::sync::atomic::{AtomicUsize, Ordering};
/// use std::time::Duration;
///
/// use nearwire::transport::{Description, Transport};
/// use nearwire::{OpenOptions, Result};
///
/// static SENT: AtomicUsize = AtomicUsize::new(0);
///
/// #[derive(Debug)]
/// struct Counting(Box<dyn Transport>);
///
/// impl Transport for Counting {
///     fn description(&self) -> &Description {
///         self.0.description()
///     }
///     fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
///         SENT.fetch_add(1, Ordering::Relaxed);
///         self.0.send(interface, message, timeout)
///     }
///     fn receive(&self, interface: usize, into: &mut [u8], timeout: Duration) -> Result<Option<usize>> {
///         self.0.receive(interface, into, timeout)
///     }
///     fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
///         self.0.notice(interface, timeout)
///     }
/// }
///
/// let link = OpenOptions::new().connect(&"sim:acr1252u+ntag213".parse()?)?;
/// OpenOptions::new().open_transport(Counting(link))?.card()?.uid()?;
/// assert_eq!(SENT.load(Ordering::Relaxed), 3);
/// # Ok::<(), nearwire::Error>(())
/// ```
pub trait Transport: fmt::Debug + Send + Sync {
    /// The reader's identity and interfaces.
    fn description(&self) -> &Description;

    /// Sends one whole bulk message; [`ErrorKind::Timeout`](crate::ErrorKind::Timeout) if the reader does not take it.
    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()>;

    /// Receives one bulk transfer and gives its length, or `None` if the time ran out.
    ///
    /// A transfer may be empty, or only a part of a message. What does not fit `buffer` is kept
    /// for the next call.
    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>>;

    /// Takes the oldest interrupt message not yet taken, or `None` if the time ran out.
    ///
    /// The driver calls this with a zero timeout before each card command, so that must be cheap.
    /// Only a link that has not been listening may outstay it, to fetch what the reader has held back.
    /// An empty message says that some may have been lost, as in a system sleep.
    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>>;

    /// Takes one step of recovery; [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported) if the link has no such step.
    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let problem = format!("this link cannot do {step:?} on interface {interface}");
        Err(unsupported(problem))
    }

    /// The time that a trace gives the last reply, if one is being recorded or replayed.
    /// What goes by this clock decides in a replay as it did live.
    #[doc(hidden)]
    fn traced_time(&self) -> Option<Duration> {
        None
    }
}

macro_rules! forward {
    ($($pointer:ident),*) => {$(
        impl<T: Transport + ?Sized> Transport for $pointer<T> {
            fn description(&self) -> &Description {
                (**self).description()
            }

            fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
                (**self).send(interface, message, timeout)
            }

            fn receive(
                &self,
                interface: usize,
                buffer: &mut [u8],
                timeout: Duration,
            ) -> Result<Option<usize>> {
                (**self).receive(interface, buffer, timeout)
            }

            fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
                (**self).notice(interface, timeout)
            }

            fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
                (**self).recover(interface, step)
            }

            fn traced_time(&self) -> Option<Duration> {
                (**self).traced_time()
            }
        }
    )*};
}

forward!(Box, Arc);
