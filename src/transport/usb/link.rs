//! The [`Transport`] over libusb.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use super::access::{AccessError, transfer_error};
use super::attached::Attached;
use super::ffi::Handle;
use super::pipes::Pipes;
use super::{context, hand_back};
use crate::error::{Error, Result, invalid, unsupported};
use crate::transport::{Description, Recovery, Transport};

/// libusb and usbfs can claim no interface beyond these.
const INTERFACE_NUMBERS: std::ops::Range<u8> = 0..32;

#[derive(Debug)]
pub struct UsbLink {
    pub(super) reader: Arc<Attached>,
    /// The reader's, with what only the open device can tell.
    description: Description,
    pub(super) handle: Arc<Handle>,
    pub(super) pipes: Vec<Pipes>,
}

impl UsbLink {
    /// Hands the reader's open device node to libusb.
    pub fn new(reader: Attached, node: File) -> Result<Self> {
        let context = context::start().map_err(|source| AccessError::Libusb { source })?;
        let handle = Handle::wrap(&context, node).map_err(|source| AccessError::Unusable {
            selector: reader.description.selector.clone(),
            source,
        })?;
        let (reader, handle) = (Arc::new(reader), Arc::new(handle));
        let pipes: Vec<_> = (reader.interfaces.iter().cloned())
            .map(|interface| Pipes::new(Arc::clone(&handle), Arc::clone(&reader), interface))
            .collect();
        let mut description = reader.description.clone();
        for (interface, pipes) in description.interfaces.iter_mut().zip(&pipes) {
            if interface.descriptor.data_rate_count > 0 {
                interface.data_rates = pipes.data_rates();
                // The interface may not be the one that is wanted.
                let _ = pipes.state().release();
            }
        }
        Ok(Self { reader, description, handle, pipes })
    }

    fn pipes(&self, index: usize) -> Result<&Pipes> {
        self.pipes
            .get(index)
            .ok_or_else(|| invalid(format!("the reader has no CCID interface {index}")))
    }

    /// Resets the device only if it is all ours. A reset takes every interface from its user, be
    /// that a program on the SAM or the kernel's driver for a token's keyboard.
    ///
    /// Those who share the `silent` interface with us are no hindrance: they need the reset too.
    fn reset(&self, silent: usize) -> Result<()> {
        let mut states: Vec<_> = self.pipes.iter().map(Pipes::state).collect();
        let is_shared =
            (0..states.len()).any(|it| it != silent && states[it].claim.has_other_marks());
        if is_shared {
            return Err(self.not_reset());
        }
        // Afresh, because libusb takes a claim for granted that the kernel may have ended.
        let released: Vec<_> = states.iter_mut().map(|state| state.release()).collect();
        let mut claimed = Vec::new();
        let all_ours = released.into_iter().collect::<rusb::Result<()>>().and_then(|()| {
            INTERFACE_NUMBERS.into_iter().try_for_each(|number| {
                match self.handle.claim_interface(number) {
                    Err(rusb::Error::NotFound) => Ok(()),
                    claim => claim.map(|()| claimed.push(number)),
                }
            })
        });
        let reset = all_ours.map(|()| self.handle.reset());
        for number in claimed {
            let _gone_with_the_reader = self.handle.release_interface(number);
        }
        match reset {
            Ok(Ok(())) => Ok(()),
            Ok(Err(source)) | Err(source @ rusb::Error::NoDevice) => {
                Err(transfer_error(&self.reader, source))
            }
            Err(_) => Err(self.not_reset()),
        }
    }

    fn not_reset(&self) -> Error {
        let problem = format!(
            "{} is not reset, because another program or a kernel driver uses a part of it",
            self.reader.description.selector
        );
        log::warn!("{problem}");
        unsupported(problem)
    }
}

impl Transport for UsbLink {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        self.pipes(interface)?.send(message, timeout)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        self.pipes(interface)?.receive(buffer, timeout)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.pipes(interface)?.notice(timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let pipes = self.pipes(interface)?;
        match step {
            Recovery::Abort { slot, seq } => pipes.abort(slot, seq),
            Recovery::ClearHalt => pipes.clear_halts(),
            Recovery::Reopen => {
                // What is wrong with the claim shows when it is taken again.
                let _ = pipes.state().release();
                Ok(())
            }
            Recovery::Reset => self.reset(interface),
        }
    }
}

impl Drop for UsbLink {
    fn drop(&mut self) {
        self.pipes.iter().for_each(|pipes| hand_back::release(&self.handle, pipes));
    }
}
