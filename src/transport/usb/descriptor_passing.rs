//! The only unsafe code: file descriptors going to libusb and coming from a parent process.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, BorrowedFd};

use rusb::{Context, DeviceHandle, UsbContext};

/// A libusb handle with the device node that it works on.
#[derive(Debug)]
pub struct Handle {
    // Fields drop in order, and libusb must be done before the file closes.
    usb: DeviceHandle<Context>,
    _node: File,
}

impl Handle {
    pub fn wrap(context: &Context, node: File) -> rusb::Result<Self> {
        // SAFETY: `node` stays open for as long as the handle lives.
        let usb = unsafe { context.open_device_with_fd(node.as_raw_fd()) }?;
        Ok(Self { usb, _node: node })
    }
}

impl Deref for Handle {
    type Target = DeviceHandle<Context>;

    fn deref(&self) -> &Self::Target {
        &self.usb
    }
}

/// A copy of inherited descriptor `number`, which itself stays open.
pub fn duplicate(number: u16) -> io::Result<File> {
    // SAFETY: the number is not -1 and is only given to the kernel to copy, which refuses a closed one.
    let inherited = unsafe { BorrowedFd::borrow_raw(number.into()) };
    inherited.try_clone_to_owned().map(File::from)
}
