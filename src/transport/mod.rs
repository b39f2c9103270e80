//! Moves CCID messages between host and reader.
//!
//! Implement [`Transport`] to drive a reader over a link of your own.

#[cfg(feature = "formats")]
mod capture;
mod faults;
pub(crate) mod iccd;
#[cfg_attr(not(feature = "formats"), allow(dead_code, reason = "a part serves the PC/SC library"))]
pub(crate) mod lending;
mod link;
#[cfg(feature = "serial")]
pub(crate) mod serial;
pub(crate) mod usb;
pub(crate) mod usbip;

use std::collections::VecDeque;

#[cfg(feature = "formats")]
pub use capture::{Recorder, Replay};
pub use faults::{Fault, Faults};
pub use link::{Description, Recovery, Transport};
pub use usb::skip_libusb_discovery;

pub use crate::wire::usb::Interface;

/// Moves the first of `transfers` into `buffer` and gives its length. What does not fit stays first.
pub(crate) fn hand_out(transfers: &mut VecDeque<Vec<u8>>, buffer: &mut [u8]) -> Option<usize> {
    let mut transfer = transfers.pop_front()?;
    if transfer.len() > buffer.len() {
        transfers.push_front(transfer.split_off(buffer.len()));
    }
    buffer[..transfer.len()].copy_from_slice(&transfer);
    Some(transfer.len())
}
