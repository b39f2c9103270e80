//! A serial port that gives frames instead of bytes. The simulator's end of a pty is one too.

use std::fmt;
use std::io::{self, Read, Write};
use std::time::Duration;

use serialport::{ClearBuffer, SerialPort, TTYPort};

use crate::error::{Error, ErrorKind, Result};
use crate::wait::Deadline;
use crate::wire::serial::{Flaw, Frame, Scan};

/// A pause this long inside a frame means that the rest is lost. USB adapters hold bytes back for
/// 16 ms, and a busy machine for longer.
const LONGEST_PAUSE: Duration = Duration::from_millis(300);
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);

/// One thing that came down the line.
#[derive(Debug)]
pub enum Heard {
    Frame(Frame),
    Flawed(Flaw),
    /// One byte that belongs to no frame.
    Noise,
}

pub struct Port {
    tty: TTYPort,
    path: String,
    /// As asked for. An adapter reports what its divider gives: a CP2102N, 115384 for 115200.
    speed: u32,
    scan: fn(&[u8]) -> Scan,
    unread: Vec<u8>,
    /// When the frame in `unread` counts as broken off.
    stalled: Deadline,
}

/// Leaves out the unread bytes, which may be a reply.
impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Port({}, {} bit/s)", self.path, self.speed)
    }
}

impl Port {
    pub fn open(path: &str, speed: u32) -> Result<Self> {
        let tty = serialport::new(path, speed).open_native().map_err(|error| {
            use serialport::ErrorKind::{Io, NoDevice};
            let (kind, advice) = match error.kind {
                NoDevice => (ErrorKind::Busy, "close the other program that uses it"),
                Io(io::ErrorKind::PermissionDenied) => {
                    (ErrorKind::PermissionDenied, "join the port's group, usually dialout")
                }
                _ => (ErrorKind::NoReader, "name a serial port, as in serial:/dev/ttyUSB0"),
            };
            Error::new(kind, format!("cannot open {path}: {error}; {advice}"))
        })?;
        Ok(Self::new(tty, path, speed, Frame::scan_from_reader))
    }

    pub fn new(tty: TTYPort, path: &str, speed: u32, scan: fn(&[u8]) -> Scan) -> Self {
        let stalled = Deadline::after(LONGEST_PAUSE);
        Self { tty, path: path.to_owned(), speed, scan, unread: Vec::new(), stalled }
    }

    fn lost(&self, error: impl Into<io::Error>) -> Error {
        let problem = format!("lost {}: {}; check the cable", self.path, error.into());
        Error::new(ErrorKind::Disconnected, problem)
    }

    pub fn speed(&self) -> u32 {
        self.speed
    }

    /// On a pty, what the other end has set.
    #[cfg(feature = "sim")]
    pub fn reported_speed(&self) -> Result<u32> {
        self.tty.baud_rate().map_err(|error| self.lost(error))
    }

    /// Also drops what was received at the old speed.
    pub fn set_speed(&mut self, speed: u32) -> Result<()> {
        self.unread.clear();
        self.tty.set_baud_rate(speed).and_then(|()| self.tty.clear(ClearBuffer::Input)).map_err(
            |error| {
                let problem = format!("{} cannot run at {speed} bit/s: {error}", self.path);
                Error::new(ErrorKind::Unsupported, problem)
            },
        )?;
        self.speed = speed;
        Ok(())
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.tty.set_timeout(WRITE_TIMEOUT).map_err(|error| self.lost(error))?;
        self.tty.write_all(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::TimedOut => {
                Error::new(ErrorKind::Timeout, format!("{} takes no more bytes", self.path))
            }
            _ => self.lost(error),
        })
    }

    /// Whether a frame is on its way in.
    pub fn is_receiving(&self) -> bool {
        !self.unread.is_empty()
    }

    /// The next thing heard, or `None` at the deadline. What has arrived is taken even after it.
    pub fn next(&mut self, deadline: Deadline) -> Result<Option<Heard>> {
        loop {
            let (heard, length) = match (self.scan)(&self.unread) {
                Scan::Frame(frame, length) => (Heard::Frame(frame), length),
                Scan::Flawed(flaw, length) => (Heard::Flawed(flaw), length),
                Scan::Noise => (Heard::Noise, 1),
                Scan::Incomplete => {
                    let until =
                        if self.is_receiving() { deadline.min(self.stalled) } else { deadline };
                    if self.read(until.remaining())? {
                        continue;
                    } else if self.is_receiving() && self.stalled.has_passed() {
                        (Heard::Flawed(Flaw::Unfinished), self.unread.len())
                    } else if deadline.has_passed() {
                        return Ok(None);
                    } else {
                        continue;
                    }
                }
            };
            self.unread.drain(..length);
            return Ok(Some(heard));
        }
    }

    /// Whether any bytes came.
    fn read(&mut self, timeout: Duration) -> Result<bool> {
        let mut buffer = [0; 512];
        self.tty.set_timeout(timeout).map_err(|error| self.lost(error))?;
        match self.tty.read(&mut buffer) {
            Ok(0) => Err(self.lost(io::ErrorKind::UnexpectedEof)),
            Ok(count) => {
                self.unread.extend(&buffer[..count]);
                self.stalled = Deadline::after(LONGEST_PAUSE);
                Ok(true)
            }
            Err(error) => match error.kind() {
                io::ErrorKind::TimedOut | io::ErrorKind::Interrupted => Ok(false),
                _ => Err(self.lost(error)),
            },
        }
    }
}

impl Drop for Port {
    /// A pty keeps its exclusive flag after a close, and would then refuse everyone but root.
    fn drop(&mut self) {
        let _ = self.tty.set_exclusive(false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_adapter_that_rounds_the_speed_still_runs_at_the_one_asked_for() {
        let (mut adapter, host) = TTYPort::pair().unwrap();
        let mut port = Port::new(host, "pty", 9600, Frame::scan_from_reader);
        port.set_speed(115_200).unwrap();
        adapter.set_baud_rate(115_384).unwrap();
        assert_eq!((port.tty.baud_rate().unwrap(), port.speed()), (115_384, 115_200));
    }
}
