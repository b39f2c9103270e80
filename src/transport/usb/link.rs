//! The [`Transport`] over libusb.

use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::access::{AccessError, Holder};
use super::descriptor_passing::Handle;
use super::listener::Listener;
use super::scan::Attached;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::{Description, Recovery, Transport};
use crate::wait::lock;
use crate::wire::usb::CcidInterface;

const CONTROL_TIMEOUT: Duration = Duration::from_secs(1);

/// Our hold on one interface. It is taken on first use, which leaves the others to other programs.
#[derive(Debug, Default)]
struct Claim {
    held: bool,
    /// A kernel driver was bound, and gets the interface back.
    borrowed: bool,
    listener: Option<Arc<Listener>>,
}

#[derive(Debug)]
pub struct UsbLink {
    reader: Attached,
    handle: Arc<Handle>,
    claims: Vec<Mutex<Claim>>,
}

impl UsbLink {
    /// Hands the reader's open device node to libusb.
    pub fn new(reader: Attached, node: File) -> Result<Self> {
        // A context of our own: the global one panics where libusb cannot start.
        let context = rusb::Context::new().map_err(|source| AccessError::Libusb { source })?;
        let handle = Handle::wrap(&context, node).map_err(|source| AccessError::Unusable {
            selector: reader.description.selector.clone(),
            source,
        })?;
        let claims = reader.interfaces.iter().map(|_| Mutex::default()).collect();
        Ok(Self { reader, handle: Arc::new(handle), claims })
    }

    fn claim(&self, index: usize) -> Result<(&CcidInterface, MutexGuard<'_, Claim>)> {
        let (Some(interface), Some(claim)) =
            (self.reader.interfaces.get(index), self.claims.get(index))
        else {
            let problem = format!("the reader has no CCID interface {index}");
            return Err(Error::new(ErrorKind::InvalidInput, problem));
        };
        let mut claim = lock(claim);
        if !claim.held {
            self.take(index, &mut claim)?;
            claim.held = true;
        }
        Ok((interface, claim))
    }

    fn take(&self, index: usize, claim: &mut Claim) -> Result<()> {
        let number = self.reader.interfaces[index].number;
        let selector = || self.reader.description.selector.clone();
        let mut claimed = self.handle.claim_interface(number);
        if claimed == Err(rusb::Error::Busy) && self.handle.kernel_driver_active(number) == Ok(true)
        {
            let driver = self.reader.driver(index).unwrap_or_else(|| "pn533_usb".to_owned());
            log::info!("detaching kernel driver {driver} while the reader is in use");
            self.handle.detach_kernel_driver(number).map_err(|source| {
                AccessError::KernelDriver { selector: selector(), driver, source }
            })?;
            claim.borrowed = true;
            claimed = self.handle.claim_interface(number);
        }
        claimed.map_err(|source| match source {
            rusb::Error::Busy => {
                AccessError::Held { selector: selector(), holder: Holder::of(&self.reader.node) }
                    .into()
            }
            rusb::Error::NoDevice => self.error(source),
            _ => AccessError::Unusable { selector: selector(), source }.into(),
        })
    }

    /// The interface's listener, started if need be. `None` where it has no interrupt pipe.
    fn listen<'a>(
        &self,
        interface: &CcidInterface,
        claim: &'a mut Claim,
    ) -> Result<Option<&'a Arc<Listener>>> {
        if let (Some(endpoint), None) = (interface.interrupt, &claim.listener) {
            let started = Listener::start(Arc::clone(&self.handle), endpoint).map_err(|error| {
                Error::new(ErrorKind::Io, format!("cannot start a thread for card events: {error}"))
            })?;
            claim.listener = Some(started);
        }
        Ok(claim.listener.as_ref())
    }

    /// Errors are of no use here: they mean that the reader, and so the claim, has gone.
    fn release(&self, number: u8, claim: &mut Claim) {
        let listener = claim.listener.take();
        listener.iter().for_each(|listener| listener.stop());
        if std::mem::take(&mut claim.held) {
            let _ = self.handle.release_interface(number);
        }
        // A read submitted just after the release makes the kernel claim the interface anew.
        for _ in 0..100 {
            if listener.as_ref().is_none_or(|it| it.ends_within(Duration::from_millis(10))) {
                break;
            }
            let _ = self.handle.claim_interface(number);
            let _ = self.handle.release_interface(number);
        }
    }

    fn error(&self, source: rusb::Error) -> Error {
        let selector = &self.reader.description.selector;
        let (kind, problem) = match source {
            rusb::Error::NoDevice | rusb::Error::NotFound => {
                (ErrorKind::Disconnected, format!("{selector} was unplugged; plug it in again"))
            }
            rusb::Error::Timeout => {
                (ErrorKind::Timeout, format!("{selector} took no data in time"))
            }
            rusb::Error::Pipe => (ErrorKind::Io, format!("{selector} stalled a USB transfer")),
            _ => (ErrorKind::Io, format!("a USB transfer with {selector} failed: {source}")),
        };
        Error::new(kind, problem)
    }
}

/// libusb counts in 32-bit milliseconds, and takes zero as for ever.
fn bounded(timeout: Duration) -> Duration {
    timeout.clamp(Duration::from_millis(1), Duration::from_millis(u32::MAX.into()))
}

impl Transport for UsbLink {
    fn description(&self) -> &Description {
        &self.reader.description
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let endpoint = self.claim(interface)?.0.bulk_out.address;
        match self.handle.write_bulk(endpoint, message, bounded(timeout)) {
            Ok(sent) if sent == message.len() => Ok(()),
            Ok(_) => Err(self.error(rusb::Error::Timeout)),
            Err(source) => Err(self.error(source)),
        }
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let (interface, mut claim) = self.claim(interface)?;
        // From the first read on: a waiting notice that came only after the card was powered would
        // cost a second look at the card. `notice` reports a failure to those who need notices.
        let _ = self.listen(interface, &mut claim);
        drop(claim);
        let endpoint = interface.bulk_in;
        // A read that ends inside a packet overflows.
        let len = match buffer.len() - buffer.len() % endpoint.packet_size {
            0 => buffer.len(),
            whole_packets => whole_packets,
        };
        match self.handle.read_bulk(endpoint.address, &mut buffer[..len], bounded(timeout)) {
            Ok(received) => Ok(Some(received)),
            Err(rusb::Error::Timeout) => Ok(None),
            Err(source) => Err(self.error(source)),
        }
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let (interface, mut claim) = self.claim(interface)?;
        let listener = self.listen(interface, &mut claim)?.cloned();
        drop(claim);
        let Some(listener) = listener else {
            std::thread::sleep(timeout);
            return Ok(None);
        };
        listener.next(timeout).map_err(|source| self.error(source))
    }

    fn recover(&self, index: usize, step: Recovery) -> Result<()> {
        let (interface, mut claim) = self.claim(index)?;
        let done = match step {
            Recovery::Abort { slot, seq } => {
                const CLASS_REQUEST_TO_INTERFACE: u8 = 0x21;
                const ABORT: u8 = 0x01;
                let (value, number) = (u16::from_le_bytes([slot, seq]), interface.number.into());
                self.handle
                    .write_control(
                        CLASS_REQUEST_TO_INTERFACE,
                        ABORT,
                        value,
                        number,
                        &[],
                        CONTROL_TIMEOUT,
                    )
                    .map(drop)
            }
            Recovery::ClearHalt => {
                let out = self.handle.clear_halt(interface.bulk_out.address);
                self.handle.clear_halt(interface.bulk_in.address).and(out)
            }
            Recovery::Reopen => {
                self.release(interface.number, &mut claim);
                Ok(())
            }
            Recovery::Reset => {
                drop(claim);
                // A reset ends every interface's pending read, which would look like an unplugging.
                for (interface, claim) in self.reader.interfaces.iter().zip(&self.claims) {
                    self.release(interface.number, &mut lock(claim));
                }
                self.handle.reset()
            }
        };
        done.map_err(|source| self.error(source))
    }
}

impl Drop for UsbLink {
    fn drop(&mut self) {
        for (interface, claim) in self.reader.interfaces.iter().zip(&self.claims) {
            let mut claim = lock(claim);
            self.release(interface.number, &mut claim);
            if claim.borrowed
                && let Err(error) = self.handle.attach_kernel_driver(interface.number)
            {
                log::debug!("the kernel driver did not take the reader back: {error}");
            }
        }
    }
}
