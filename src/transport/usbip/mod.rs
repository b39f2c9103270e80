//! The [`Transport`] to a USB/IP server, from user space.

mod connection;
mod device;
mod server;

use std::collections::VecDeque;
use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use self::connection::{Connection, NO_SETUP};
use self::device::Device;
pub use self::server::{Ambiguous, Remote};
use super::iccd::{ControlPipe, Translator};
use super::{Description, Recovery, Transport, hand_out};
use crate::error::{Error, ErrorKind, Result, invalid, unsupported};
use crate::wait::{self, Deadline, lock};
use crate::wire::ccid::Header;
use crate::wire::iccd::Request;
use crate::wire::usb::{CcidInterface, Endpoint, Route};

/// CanoKey's emulator answers each read at once, with no bytes if it has none.
const PAUSE_AFTER_NOTHING: Duration = Duration::from_millis(2);
const PAUSE_AFTER_NO_NOTICE: Duration = Duration::from_millis(200);

pub struct UsbIpLink {
    device: Device,
    description: Description,
    interfaces: Vec<Pipes>,
}

struct Pipes {
    interface: CcidInterface,
    translator: Option<Translator>,
    replies: Mutex<Replies>,
    /// The interrupt endpoint has failed or given nothing, and is left alone until then.
    resting_until: Mutex<Option<Deadline>>,
    /// The endpoint address of a token's transfer, which tells its direction.
    control: Mutex<u8>,
}

#[derive(Default)]
struct Replies {
    /// What did not fit the caller's buffer.
    unread: VecDeque<Vec<u8>>,
    /// How many bytes the message that is coming in still lacks.
    missing: usize,
    /// The last packet was full, so an empty one may end the transfer.
    may_end_empty: bool,
}

impl UsbIpLink {
    pub fn open(remote: &Remote) -> Result<Self> {
        let (stream, offer) = remote.import()?;
        let mut remote = remote.clone();
        remote.bus_id = Some(offer.bus_id.clone());
        let selector = remote.to_string();
        let device =
            Device::new(Connection::start(selector.clone(), stream, offer.device_id)?, &offer);
        let (description, found) =
            device.enumerate(&selector).map_err(|error| match error.kind() {
                ErrorKind::Timeout | ErrorKind::Io => {
                    let problem = format!(
                        "{selector} does not describe itself ({error}); check its firmware"
                    );
                    Error::new(ErrorKind::NoReader, problem)
                }
                _ => error,
            })?;
        found
            .iter()
            .filter_map(|it| it.interrupt)
            .try_for_each(|it| device.connection.listen(it))?;
        let pipes = |interface: CcidInterface| {
            let translator = interface.described().iccd.map(Translator::new);
            let (replies, resting_until, control) = Default::default();
            Pipes { interface, translator, replies, resting_until, control }
        };
        Ok(Self { device, description, interfaces: found.into_iter().map(pipes).collect() })
    }

    pub fn is_alive(&self) -> bool {
        self.device.connection.is_alive()
    }

    fn pipes(&self, index: usize) -> Result<&Pipes> {
        self.interfaces
            .get(index)
            .ok_or_else(|| invalid(format!("the reader has no CCID interface {index}")))
    }

    /// Reads one packet, and then what its header announces. A longer read would never end on a
    /// reader that sends no empty packet after a full one, and a server cannot give a part of a read.
    fn read(
        &self,
        from: Endpoint,
        replies: &mut Replies,
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>> {
        let (deadline, connection) = (Deadline::after(timeout), &self.device.connection);
        let mut transfer = Vec::new();
        loop {
            connection
                .read(from.address, replies.missing.max(1).next_multiple_of(from.packet_size))?;
            let missing = std::mem::take(&mut replies.missing);
            let Some(bytes) = connection.outcome(from.address, deadline.remaining())? else {
                replies.missing = missing;
                return Ok(Some(transfer).filter(|transfer| !transfer.is_empty()));
            };
            let is_full = !bytes.is_empty() && bytes.len().is_multiple_of(from.packet_size);
            if !std::mem::replace(&mut replies.may_end_empty, is_full) && bytes.is_empty() {
                wait::sleep(PAUSE_AFTER_NOTHING.min(deadline.remaining()));
                if deadline.has_passed() {
                    return Ok(None);
                }
                continue;
            }
            let announced = || Header::parse(&bytes).ok()?.1.message_len();
            let expected = if missing > 0 { missing } else { announced().unwrap_or(0) };
            replies.missing = if is_full { expected.saturating_sub(bytes.len()) } else { 0 };
            transfer.extend(bytes);
            if replies.missing == 0 {
                return Ok(Some(transfer));
            }
        }
    }
}

impl Transport for UsbIpLink {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let (pipes, connection) = (self.pipes(interface)?, &self.device.connection);
        let Route::Bulk { commands, .. } = pipes.interface.route else {
            return pipes.translator.iter().try_for_each(|it| it.send(&(self, pipes), message));
        };
        connection.submit(commands.address, NO_SETUP, message)?;
        if connection.outcome(commands.address, timeout)?.is_some() {
            return Ok(());
        }
        connection.withdraw(commands.address)?;
        let problem = format!("{} took no data in time", self.description.selector);
        Err(Error::new(ErrorKind::Timeout, problem))
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let pipes = self.pipes(interface)?;
        let Route::Bulk { replies: from, .. } = pipes.interface.route else {
            let receive = |it: &Translator| it.receive(&(self, pipes), buffer, timeout);
            return pipes.translator.as_ref().map_or(Ok(None), receive);
        };
        let mut replies = lock(&pipes.replies);
        if replies.unread.is_empty() {
            let transfer = self.read(from, &mut replies, timeout)?;
            replies.unread.extend(transfer);
        }
        Ok(hand_out(&mut replies.unread, buffer))
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        const NO_ENDPOINT: u8 = 0xFF;
        let (pipes, connection) = (self.pipes(interface)?, &self.device.connection);
        let deadline = Deadline::after(timeout);
        loop {
            let rest = lock(&pipes.resting_until).filter(|until| !until.has_passed());
            let endpoint = pipes.interface.interrupt.filter(|_| rest.is_none());
            endpoint.map(|endpoint| connection.listen(endpoint)).transpose()?;
            // With no endpoint to read, this still ends when the connection does.
            let address = endpoint.map_or(NO_ENDPOINT, |endpoint| endpoint.address);
            match connection.outcome(address, rest.unwrap_or(deadline).min(deadline).remaining()) {
                Ok(Some(notice)) if !notice.is_empty() => return Ok(Some(notice)),
                Err(error) if error.kind() == ErrorKind::Disconnected => return Err(error),
                Ok(None) => {}
                _ => *lock(&pipes.resting_until) = Some(Deadline::after(PAUSE_AFTER_NO_NOTICE)),
            }
            if deadline.has_passed() {
                return Ok(None);
            }
        }
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let CcidInterface { number, route, .. } = self.pipes(interface)?.interface;
        let request =
            |kind, value, index: u8| self.device.request(kind, value, index.into(), 0).map(drop);
        match (step, route) {
            (Recovery::Abort { slot, seq }, Route::Bulk { .. }) => {
                request([0x21, 0x01], u16::from_le_bytes([slot, seq]), number)
            }
            (Recovery::ClearHalt, Route::Bulk { commands, replies }) => {
                [commands, replies].iter().try_for_each(|it| request([0x02, 0x01], 0, it.address))
            }
            (Recovery::Abort { .. } | Recovery::ClearHalt, Route::Control(_)) => Ok(()),
            // A hub's request to reset a port, on which Linux resets the device.
            (Recovery::Reset, _) => request([0x23, 0x03], 4, 0),
            // Some emulators end with their connection.
            (Recovery::Reopen, _) => Err(unsupported("a USB/IP device is not opened again")),
        }
    }
}

impl ControlPipe for (&UsbIpLink, &Pipes) {
    fn start(&self, request: &Request) -> Result<()> {
        let (setup, connection) =
            (request.setup(self.1.interface.number), &self.0.device.connection);
        let endpoint = setup.request_type & 0x80;
        connection.withdraw(std::mem::replace(&mut lock(&self.1.control), endpoint))?;
        connection.submit(endpoint, setup, request.data())
    }

    fn outcome(&self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let endpoint = *lock(&self.1.control);
        self.0.device.connection.outcome(endpoint, timeout)
    }
}

impl fmt::Debug for UsbIpLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("UsbIpLink").field(&self.description.selector).finish()
    }
}
