//! Our hold on one interface. It is taken on first use, which leaves the others to other programs.

use std::ops::Range;
use std::sync::Arc;

use rusb::TransferType;

use super::access::{AccessError, Holder, transfer_error};
use super::attached::Attached;
use super::ffi::{Handle, Transfer};
use crate::error::{Error, Result};

/// Each member of a group that shares an interface locks one byte of the device node, in a range
/// of this length. The claim alone would let a stranger in between two turns.
const MARKS: u32 = 1024;

fn marks_of(interface_number: u8) -> Range<u32> {
    let start = u32::from(interface_number) * MARKS;
    start..start + MARKS
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    Off,
    OurTurn,
    /// Nothing may be sent, since the kernel would claim the interface for that in silence.
    TheirTurn,
}

#[derive(Debug)]
pub struct Claim {
    handle: Arc<Handle>,
    reader: Arc<Attached>,
    number: u8,
    held: bool,
    pub sharing: Sharing,
    /// The kernel driver that was detached, and should get the interface back.
    pub borrowed_from: Option<String>,
}

impl Claim {
    pub fn new(handle: Arc<Handle>, reader: Arc<Attached>, number: u8) -> Self {
        Self { handle, reader, number, held: false, sharing: Sharing::Off, borrowed_from: None }
    }

    pub fn take(&mut self) -> Result<()> {
        let may_claim = || match self.sharing {
            Sharing::Off => !self.has_other_marks(),
            sharing => sharing == Sharing::OurTurn,
        };
        if self.held || may_claim() && self.try_take()? {
            return Ok(());
        }
        Err(self.held_by_stranger())
    }

    /// `false` if another process has the claim.
    pub fn try_take(&mut self) -> Result<bool> {
        let mut claimed = self.handle.claim_interface(self.number);
        if claimed == Err(rusb::Error::Busy) && self.detach_driver()? {
            claimed = self.handle.claim_interface(self.number);
        }
        self.held = claimed.is_ok();
        match claimed {
            Ok(()) | Err(rusb::Error::Busy) => Ok(self.held),
            Err(source @ rusb::Error::NoDevice) => Err(transfer_error(&self.reader, source)),
            Err(source) => Err(AccessError::Unusable { selector: self.selector(), source }.into()),
        }
    }

    pub fn has_other_marks(&self) -> bool {
        self.handle.node().is_locked(marks_of(self.number))
    }

    pub fn announce(&mut self, member: u16, is_first: bool) -> Result<()> {
        // A read lock can stand in the way. The claim then has to do alone.
        self.handle.node().try_lock(marks_of(self.number).start + u32::from(member));
        if is_first && self.has_other_marks() {
            self.withdraw();
            return Err(self.held_by_stranger());
        }
        self.sharing = Sharing::TheirTurn;
        Ok(())
    }

    pub fn withdraw(&mut self) {
        self.handle.node().unlock(marks_of(self.number));
        self.sharing = Sharing::Off;
    }

    pub fn held_by_stranger(&self) -> Error {
        self.held_by(Holder::of(&self.reader.node))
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
