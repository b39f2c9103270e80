//! Our hold on one interface. It is taken on first use, which leaves the others to other programs.

use std::sync::Arc;

use rusb::TransferType;

use super::access::{AccessError, Holder, transfer_error};
use super::attached::Attached;
use super::ffi::{Handle, Transfer};
use crate::error::{Error, Result};

#[derive(Debug)]
pub struct Claim {
    handle: Arc<Handle>,
    reader: Arc<Attached>,
    number: u8,
    held: bool,
    /// The kernel driver that was detached, and should get the interface back.
    pub borrowed_from: Option<String>,
}

impl Claim {
    pub fn new(handle: Arc<Handle>, reader: Arc<Attached>, number: u8) -> Self {
        Self { handle, reader, number, held: false, borrowed_from: None }
    }

    pub fn take(&mut self) -> Result<()> {
        if self.held {
            return Ok(());
        }
        let mut claimed = self.handle.claim_interface(self.number);
        if claimed == Err(rusb::Error::Busy) && self.detach_driver()? {
            claimed = self.handle.claim_interface(self.number);
        }
        claimed.map_err(|source| match source {
            rusb::Error::Busy => self.held_by(Holder::of(&self.reader.node)),
            rusb::Error::NoDevice => transfer_error(&self.reader, source),
            _ => AccessError::Unusable { selector: self.selector(), source }.into(),
        })?;
        self.held = true;
        Ok(())
    }

    /// Ends the interface's transfers too. Fails if the claim had been lost, or the reader has gone.
    pub fn release(&mut self) -> rusb::Result<()> {
        match std::mem::take(&mut self.held) {
            true => self.handle.release_interface(self.number),
            false => Ok(()),
        }
    }

    pub fn submit(
        &mut self,
        kind: TransferType,
        endpoint: u8,
        mut buffer: impl FnMut() -> Vec<u8>,
    ) -> Result<Transfer> {
        self.take()?;
        let mut submitted = Transfer::submit(&self.handle, kind, endpoint, buffer());
        // A reader that is reset as the system wakes is taken from us, which libusb does not notice.
        // The kernel gives it back at the next transfer, unless somebody else was quicker.
        if matches!(submitted, Err(rusb::Error::Io)) {
            if self.detach_driver()? {
                submitted = Transfer::submit(&self.handle, kind, endpoint, buffer());
            } else if let holder @ Holder::Process { .. } = Holder::of(&self.reader.node) {
                return Err(self.held_by(holder));
            }
        }
        submitted.map_err(|source| transfer_error(&self.reader, source))
    }

    /// Whether there was one.
    fn detach_driver(&mut self) -> Result<bool> {
        if self.handle.kernel_driver_active(self.number) != Ok(true) {
            return Ok(false);
        }
        let driver = self.reader.driver(self.number).unwrap_or_else(|| "pn533_usb".to_owned());
        log::info!("detaching kernel driver {driver} while the reader is in use");
        if let Err(source) = self.handle.detach_kernel_driver(self.number) {
            let selector = self.selector();
            return Err(AccessError::KernelDriver { selector, driver, source }.into());
        }
        self.borrowed_from = Some(driver);
        Ok(true)
    }

    fn held_by(&self, holder: Holder) -> Error {
        AccessError::Held { selector: self.selector(), holder }.into()
    }

    fn selector(&self) -> String {
        self.reader.description.selector.clone()
    }
}
