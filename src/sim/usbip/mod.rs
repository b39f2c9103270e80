//! Presents readers to an operating system as USB devices, over USB/IP.

mod descriptors;
mod endpoint;
mod session;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

use super::bell::Bell;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Transport;
use crate::wait::{CANCEL_LATENCY, Deadline, lock};
use crate::wire::codec::{Parsed, whole};
use crate::wire::usbip::{self, BusId, Exported, Opening, Refusal};
use descriptors::UsbDevice;

const MAX_CONNECTIONS: usize = 512;
/// How long a client may take to say what it wants, or to read a reply.
const CLIENT_PATIENCE: Duration = Duration::from_secs(60);
/// How long an import waits for the host that has just detached to be gone.
const HANDOVER: Duration = Duration::from_secs(2);

/// A USB/IP server. Linux attaches one of its readers with `usbip attach -r HOST -b BUS_ID`, and
/// any program can then use it as a real one. Dropping the server unplugs them all.
///
/// USB/IP has no authentication: whoever can reach the address can use the readers.
///
/// ```
/// use std::sync::Arc;
/// use nearwire::sim::{SimReader, UsbIpServer};
///
/// let reader: SimReader = "acr1252u+ntag213".parse()?;
/// let server = UsbIpServer::start(([127, 0, 0, 1], 0).into(), vec![Arc::new(reader.clone())])?;
/// assert_eq!(server.bus_ids(), ["1-1"]);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct UsbIpServer {
    address: SocketAddr,
    shared: Arc<Shared>,
    listener: Option<JoinHandle<()>>,
}

struct Shared {
    exports: Vec<Export>,
    stopping: AtomicBool,
    on_resume: Mutex<Box<dyn FnMut(usize) + Send>>,
}

impl std::fmt::Debug for Shared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.exports.fmt(f)
    }
}

#[derive(Debug)]
struct Export {
    transport: Arc<dyn Transport>,
    device: UsbDevice,
    listing: Exported,
    attached: AtomicBool,
    detached: Bell,
}

impl UsbIpServer {
    /// The port on which USB/IP clients look for a server.
    pub const DEFAULT_PORT: u16 = usbip::DEFAULT_PORT;

    /// Listens on `address`, where port 0 takes any free one, and serves `readers` from threads of
    /// its own.
    ///
    /// A transport's [`ErrorKind::Io`] reaches the host as a stall, and its
    /// [`ErrorKind::Disconnected`] as an unplugged device.
    pub fn start(address: SocketAddr, readers: Vec<Arc<dyn Transport>>) -> Result<Self> {
        let exports = (1..).zip(readers).map(|(number, transport)| {
            let device = UsbDevice::of(transport.description())?;
            let listing = device.listing(number);
            let (attached, detached) = Default::default();
            Ok(Export { transport, device, listing, attached, detached })
        });
        let exports = exports.collect::<Result<_>>()?;
        let (stopping, on_resume) = (AtomicBool::new(false), Mutex::new(Box::new(drop) as Box<_>));
        let shared = Arc::new(Shared { exports, stopping, on_resume });
        let cannot_listen = |problem: io::Error| {
            let advice = "choose another address or port";
            Error::new(ErrorKind::Io, format!("cannot listen on {address}: {problem}; {advice}"))
        };
        let socket = TcpListener::bind(address).map_err(cannot_listen)?;
        let address = socket.local_addr().map_err(cannot_listen)?;
        let serving = Arc::clone(&shared);
        let listener = std::thread::Builder::new().spawn(move || serving.listen(&socket));
        Ok(Self { address, shared, listener: Some(listener.map_err(cannot_listen)?) })
    }

    /// Has `resumed` called with a reader's index when the host wakes it from suspend, so that it
    /// can call [`SimReader::resume`](super::SimReader::resume).
    ///
    /// USB/IP carries no word of a suspend. What it does carry is the request for the device's
    /// status with which Linux ends one, and which `lsusb -v` sends too.
    pub fn on_resume(&self, resumed: impl FnMut(usize) + Send + 'static) {
        *lock(&self.shared.on_resume) = Box::new(resumed);
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The readers' names for `usbip attach -b`, in the order given: `1-1`, `1-2` and so on.
    pub fn bus_ids(&self) -> Vec<String> {
        self.shared.exports.iter().map(|export| export.listing.bus_id.0.clone()).collect()
    }
}

impl Drop for UsbIpServer {
    fn drop(&mut self) {
        self.shared.stopping.store(true, Ordering::SeqCst);
        // Only a connection ends a wait for one.
        let mut address = self.address;
        match address {
            _ if !address.ip().is_unspecified() => {}
            SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        }
        if TcpStream::connect_timeout(&address, HANDOVER).is_ok() {
            let _ = self.listener.take().map(JoinHandle::join);
        }
    }
}

impl Shared {
    fn listen(&self, socket: &TcpListener) {
        std::thread::scope(|scope| {
            let mut clients: Vec<Weak<TcpStream>> = Vec::new();
            for stream in socket.incoming().take_while(|_| !self.stopping.load(Ordering::SeqCst)) {
                clients.retain(|client| client.strong_count() > 0);
                let Ok(stream) = stream.map(Arc::new) else {
                    // Out of file descriptors, most likely, which trying again at once cannot cure.
                    std::thread::sleep(CANCEL_LATENCY);
                    continue;
                };
                if clients.len() < MAX_CONNECTIONS {
                    clients.push(Arc::downgrade(&stream));
                    let serve = move || {
                        self.serve(&stream)
                            .unwrap_or_else(|end| log::debug!("USB/IP client: {end}"));
                    };
                    if let Err(problem) = std::thread::Builder::new().spawn_scoped(scope, serve) {
                        log::warn!("no thread for a USB/IP client: {problem}");
                    }
                }
            }
            for client in clients.iter().filter_map(Weak::upgrade) {
                let _ = client.shutdown(Shutdown::Both);
            }
        });
    }

    fn serve(&self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(CLIENT_PATIENCE))?;
        stream.set_write_timeout(Some(CLIENT_PATIENCE))?;
        if read::<_, { Opening::SIZE }>(&mut stream, Opening::parse)? == Opening::ListDevices {
            let listings: Vec<_> = self.exports.iter().map(|it| it.listing.clone()).collect();
            return stream.write_all(&usbip::device_list(&listings));
        }
        let wanted = read::<_, { BusId::SIZE }>(&mut stream, BusId::parse)?;
        let export = match self.exports.iter().find(|export| export.listing.bus_id == wanted) {
            Some(export) if export.claim() => export,
            Some(_) => return stream.write_all(&usbip::import_reply(Err(Refusal::Busy))),
            None => return stream.write_all(&usbip::import_reply(Err(Refusal::NoSuchDevice))),
        };
        let resumed = || lock(&self.on_resume)(export.listing.number as usize - 1);
        let end = stream
            .write_all(&usbip::import_reply(Ok(&export.listing)))
            .and_then(|()| stream.set_read_timeout(None))
            .and_then(|()| session::run(stream, &*export.transport, &export.device, &resumed));
        export.attached.store(false, Ordering::SeqCst);
        export.detached.ring();
        end
    }
}

impl Export {
    fn claim(&self) -> bool {
        let deadline = Deadline::after(HANDOVER);
        loop {
            let rings = self.detached.rings();
            if !self.attached.swap(true, Ordering::SeqCst) {
                return true;
            }
            if deadline.has_passed() {
                return false;
            }
            self.detached.wait(rings, deadline.remaining());
        }
    }
}

/// Reads a message of `SIZE` bytes.
fn read<T, const SIZE: usize>(
    stream: &mut impl Read,
    parser: impl Fn(&[u8]) -> Parsed<'_, T>,
) -> io::Result<T> {
    let mut bytes = [0; SIZE];
    stream.read_exact(&mut bytes)?;
    whole(parser, &bytes).ok_or_else(|| io::Error::other("not a USB/IP 1.1.1 request"))
}
