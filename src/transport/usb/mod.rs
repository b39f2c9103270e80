//! Readers on USB: found through sysfs or their device nodes, driven through libusb.

pub(crate) mod access;
mod descriptor_passing;
mod link;
mod listener;
mod scan;

pub(crate) use link::UsbLink;
pub(crate) use scan::{Attached, NODE_ROOT, SYSFS_ROOT, on_port, scan};

/// Stops libusb from listing every USB device each time a reader is opened.
///
/// nearwire finds readers by itself, so that listing is most of a cold start and of no use to it.
/// The switch is libusb's and holds for the whole process: call this first thing in `main`, and
/// only if nothing else in your program lists devices through libusb.
pub fn skip_libusb_discovery() {
    if let Err(error) = rusb::disable_device_discovery() {
        log::debug!("this libusb cannot skip device discovery: {error}");
    }
}
