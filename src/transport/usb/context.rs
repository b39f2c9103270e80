//! Starts libusb, without waiting for a device that is none of our business.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{ffi, scan};

static SKIPS_DISCOVERY: AtomicBool = AtomicBool::new(false);

/// Stops libusb from listing every USB device each time a reader is opened.
///
/// nearwire finds readers by itself, so that listing is most of a cold start and of no use to it.
/// The switch is libusb's and holds for the whole process: call this first thing in `main`, and
/// only if nothing else in your program lists devices through libusb.
///
/// With a shared libusb from 1.0.27 on there is no need to, since nearwire turns the listing off
/// for itself alone. With any other it calls this only when the kernel is stuck on some USB device,
/// since the listing would then hang for good.
pub fn skip_libusb_discovery() {
    SKIPS_DISCOVERY.store(true, Ordering::Relaxed);
    if let Err(error) = rusb::disable_device_discovery() {
        log::debug!("this libusb cannot skip device discovery: {error}");
    }
}

/// A context of our own: the global one panics where libusb cannot start.
pub fn start() -> rusb::Result<rusb::Context> {
    if SKIPS_DISCOVERY.load(Ordering::Relaxed) {
        return rusb::Context::new();
    } else if let Some(context) = ffi::context_without_discovery() {
        return context;
    } else if let Some(device) = scan::stuck_device() {
        log::warn!(
            "the kernel is stuck on USB device {device}, and libusb would wait for it; libusb \
             lists no more devices in this process"
        );
        skip_libusb_discovery();
    }
    rusb::Context::new()
}
