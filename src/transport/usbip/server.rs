//! Naming a USB/IP server, and getting a device from it.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{Ipv6Addr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use nix::sys::socket::{setsockopt, sockopt};
use nom::number::complete::be_u32;

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::wait::{self, Deadline};
use crate::wire::codec::{Parsed, whole};
use crate::wire::usb::{CLASS_CCID, CLASS_VENDOR};
use crate::wire::usbip::client::Offer;
use crate::wire::usbip::{BusId, DEFAULT_PORT, Opening};

/// For connecting, for a whole answer to a list or an import, and for the rest of any later message.
pub const PATIENCE: Duration = Duration::from_secs(5);
/// Linux resets a device when its last client has gone, and offers it again only then.
const HANDOVER: Duration = Duration::from_secs(2);
const MOST_DEVICES: u32 = 1024;

/// What follows `usbip:` in a selector.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remote {
    host: String,
    port: u16,
    pub bus_id: Option<BusId>,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("cannot be reached ({0}); start the server, or check its address and port")]
    Unreachable(io::Error),
    #[error(
        "broke off or fell silent ({0}); check that a USB/IP server listens there, and has no other client"
    )]
    BrokenOff(io::Error),
    #[error("does not speak USB/IP; check the port")]
    Garbled,
    #[error("offers no free reader; end its other client, or bind a reader with `usbip bind`")]
    NoneFree,
    #[error("offers several readers; add one of the bus ids {0} to the selector, after a slash")]
    Several(String),
    #[error("is busy: another client has that device; end that client")]
    Busy,
    #[error("has no such device to give (status {0}); `usbip list -r` shows what it offers")]
    Refused(u32),
}

/// The selector fits several readers, which no waiting cures.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Ambiguous(String);

impl Problem {
    fn among(several: &[BusId]) -> Self {
        Self::Several(several.iter().map(|bus_id| bus_id.0.as_str()).collect::<Vec<_>>().join(", "))
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::BrokenOff(error)
    }
}

impl Remote {
    /// Reads `HOST[:PORT][/BUSID]`. An IPv6 address stands in brackets where a port follows.
    pub fn parse(text: &str) -> Option<Self> {
        let (address, bus_id) = match text.split_once('/') {
            Some((address, bus_id)) => (address, Some(BusId::new(bus_id)?)),
            None => (text, None),
        };
        let unbracket = |host: &str| host.trim_start_matches('[').trim_end_matches(']').to_owned();
        let is_ipv6 = |host: &str| unbracket(host).parse::<Ipv6Addr>().is_ok();
        let (host, port) = match address.rsplit_once(':') {
            Some((host, port)) if !is_ipv6(address) => (host, port.parse().ok()?),
            _ => (address, DEFAULT_PORT),
        };
        let is_name = host.chars().all(|it| it.is_ascii_alphanumeric() || ".-_".contains(it));
        let is_valid = port != 0 && (is_ipv6(host) || is_name && !host.is_empty());
        is_valid.then(|| Self { host: unbracket(host), port, bus_id })
    }

    /// The connection that carries the device's transfers.
    pub fn import(&self) -> Result<(TcpStream, Offer)> {
        let handover = Deadline::after(HANDOVER);
        loop {
            match self.try_import() {
                Err(Problem::NoneFree | Problem::Busy | Problem::Refused(_))
                    if !handover.has_passed() =>
                {
                    wait::sleep(handover.slice());
                }
                outcome => return outcome.map_err(|problem| self.error(problem)),
            }
        }
    }

    fn error(&self, problem: Problem) -> Error {
        let text = format!("{self} {problem}");
        match problem {
            Problem::Busy => Error::new(ErrorKind::Busy, text).with_remedy(Remedy::Wait),
            Problem::Several(_) => Error::new(ErrorKind::NoReader, Ambiguous(text)),
            _ => Error::new(ErrorKind::NoReader, text),
        }
    }

    fn try_import(&self) -> Result<(TcpStream, Offer), Problem> {
        let bus_id = self.bus_id.clone().map_or_else(|| self.only_reader(), Ok)?;
        let mut talk = self.ask(Opening::Import, &bus_id.encode())?;
        let offer = talk.read(Offer::SIZE, Offer::parse)?;
        Ok((talk.stream, Offer { bus_id, ..offer }))
    }

    /// The readers on offer now; none if the server cannot be asked.
    pub fn readers(&self) -> Vec<Self> {
        let bus_ids = self.bus_ids().inspect_err(|problem| log::debug!("{self} {problem}"));
        let reader = |bus_id| Self { bus_id: Some(bus_id), ..self.clone() };
        bus_ids.unwrap_or_default().into_iter().map(reader).collect()
    }

    fn only_reader(&self) -> Result<BusId, Problem> {
        match &self.bus_ids()?[..] {
            [] => Err(Problem::NoneFree),
            [only] => Ok(only.clone()),
            several => Err(Problem::among(several)),
        }
    }

    fn bus_ids(&self) -> Result<Vec<BusId>, Problem> {
        let mut talk = self.ask(Opening::ListDevices, &[])?;
        let count = talk.read(4, |input| be_u32(input))?;
        let (mut readers, mut possible) = (Vec::new(), Vec::new());
        for _ in 0..Some(count).filter(|&count| count <= MOST_DEVICES).ok_or(Problem::Garbled)? {
            let offer = talk.read(Offer::SIZE, Offer::parse)?;
            let interfaces = talk.bytes(Offer::INTERFACE_SIZE * usize::from(offer.interfaces))?;
            let classes: Vec<u8> = interfaces.into_iter().step_by(Offer::INTERFACE_SIZE).collect();
            let bus_id = BusId::new(&offer.bus_id.0).ok_or(Problem::Garbled)?;
            if classes.contains(&CLASS_CCID) {
                readers.push(bus_id);
            } else if classes.contains(&CLASS_VENDOR) || classes.iter().all(|&class| class == 0) {
                // Emulators list no class. An import resets a device, so only a lone one is tried.
                possible.push(bus_id);
            }
        }
        match (readers.is_empty(), count) {
            (false, _) => Ok(readers),
            (true, 2..) if !possible.is_empty() => Err(Problem::among(&possible)),
            (true, _) => Ok(possible),
        }
    }

    /// A server may close after a list, so each opening gets a connection of its own.
    fn ask(&self, opening: Opening, argument: &[u8]) -> Result<Talk, Problem> {
        const BUSY: u32 = 2;
        let mut stream = self.connect().map_err(Problem::Unreachable)?;
        stream.write_all(&[&opening.encode(), argument].concat())?;
        let mut talk = Talk { stream, deadline: Deadline::after(PATIENCE) };
        match talk.read(Opening::SIZE, |input| opening.parse_status(input))? {
            0 => Ok(talk),
            BUSY => Err(Problem::Busy),
            status => Err(Problem::Refused(status)),
        }
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut connected = Err(io::ErrorKind::NotFound.into());
        for address in (self.host.as_str(), self.port).to_socket_addrs()? {
            connected = connected.or_else(|_| TcpStream::connect_timeout(&address, PATIENCE));
        }
        let stream = connected?;
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(PATIENCE))?;
        // An idle reader sends nothing, so only these show that its machine has gone: in 25 seconds.
        setsockopt(&stream, sockopt::KeepAlive, &true)?;
        setsockopt(&stream, sockopt::TcpKeepIdle, &10)?;
        setsockopt(&stream, sockopt::TcpKeepInterval, &5)?;
        setsockopt(&stream, sockopt::TcpKeepCount, &3)?;
        Ok(stream)
    }
}

/// The selector.
impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "usbip:[{}]:{}", self.host, self.port)?,
            false => write!(f, "usbip:{}:{}", self.host, self.port)?,
        }
        self.bus_id.iter().try_for_each(|bus_id| write!(f, "/{}", bus_id.0))
    }
}

struct Talk {
    stream: TcpStream,
    deadline: Deadline,
}

impl Talk {
    fn bytes(&mut self, len: usize) -> io::Result<Vec<u8>> {
        read_by(&self.stream, len, self.deadline)
    }

    fn read<T>(
        &mut self,
        len: usize,
        parser: impl Fn(&[u8]) -> Parsed<'_, T>,
    ) -> Result<T, Problem> {
        whole(parser, &self.bytes(len)?).ok_or(Problem::Garbled)
    }
}

/// The deadline is for all `len` bytes, so that a server cannot hold on by sending them one by one.
pub fn read_by(mut stream: &TcpStream, len: usize, deadline: Deadline) -> io::Result<Vec<u8>> {
    let (mut bytes, mut filled) = (vec![0; len], 0);
    while filled < len {
        let left = Some(deadline.remaining()).filter(|left| !left.is_zero());
        stream.set_read_timeout(Some(left.ok_or(io::ErrorKind::TimedOut)?))?;
        match stream.read(&mut bytes[filled..]).map_err(|error| (error.kind(), error)) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => filled += count,
            Err((io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock, _)) => {}
            Err((_, error)) => return Err(error),
        }
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selector_names_host_port_and_bus_id() {
        for (text, whole) in [
            ("pi", "usbip:pi:3240"),
            ("pi.local/1-1.4", "usbip:pi.local:3240/1-1.4"),
            ("127.0.0.1:3241/1-1", "usbip:127.0.0.1:3241/1-1"),
            ("::1", "usbip:[::1]:3240"),
            ("[::1]", "usbip:[::1]:3240"),
            ("[::1]:3241/1-1", "usbip:[::1]:3241/1-1"),
        ] {
            assert_eq!(Remote::parse(text).unwrap().to_string(), whole);
        }
        for text in ["", ":3240", "pi:", "pi:0", "pi:70000", "pi/", "p i", "//pi", "pi:1:2"] {
            assert_eq!(Remote::parse(text), None, "{text}");
        }
    }
}
