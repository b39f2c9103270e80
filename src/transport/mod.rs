//! Moves CCID messages between host and reader.
//!
//! Implement [`Transport`] to drive a reader over a link of your own.

#[cfg(feature = "formats")]
mod capture;
mod faults;
mod link;
#[cfg(feature = "serial")]
pub(crate) mod serial;
pub(crate) mod usb;

#[cfg(feature = "formats")]
pub use capture::{Recorder, Replay};
pub use faults::{Fault, Faults};
pub use link::{Description, Recovery, Transport};
pub use usb::skip_libusb_discovery;

pub use crate::wire::usb::Interface;
