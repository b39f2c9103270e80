//! Serves a simulated reader on a pseudo-terminal, with the framing of the ACM1281S-C7.

mod uart;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use serialport::{SerialPort, TTYPort};

use crate::error::{Error, ErrorKind, Result};
use crate::transport::Transport;
use crate::transport::serial::port::Port;
use crate::wait::{Canceller, lock};
use crate::wire::serial::{Frame, Mode};
use uart::Uart;

/// Something that goes wrong on a serial line.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SerialFault {
    /// The next command arrives with a bad checksum, and is rejected.
    DamagedCommand,
    /// The next command is taken, but the status frame that says so is lost.
    LostStatus,
    /// These bytes come before the next frame.
    Noise(Vec<u8>),
    /// The next reply has the bits of `mask` flipped in its byte `at`, counted round the frame.
    DamagedReply {
        /// 0 is the start byte.
        at: usize,
        /// The bits to flip.
        mask: u8,
    },
    /// The next reply stops after this many bytes.
    CutReply(usize),
    /// The next reply comes one byte at a time.
    SplitReply,
}

/// What the serving thread shares with its handle.
#[derive(Debug, Default)]
struct Shared {
    mode: Mode,
    faults: VecDeque<SerialFault>,
}

/// A simulated serial reader that any program can open as a terminal device. It stops on drop.
///
/// Like the real one it starts at 9600 bit/s, and does not understand a host at another speed.
#[derive(Debug)]
pub struct PtyServer {
    path: String,
    shared: Arc<Mutex<Shared>>,
    stop: Canceller,
    thread: Option<JoinHandle<()>>,
    /// Held open, because the master's reads fail whenever nobody has this end.
    _terminal: TTYPort,
}

impl PtyServer {
    /// Serves the first interface of `reader`, which should be a simulated `acm1281s`.
    pub fn start(reader: impl Transport + 'static) -> Result<Self> {
        let failed = |error| Error::new(ErrorKind::Io, format!("cannot make a pty: {error}"));
        let (master, mut terminal) = TTYPort::pair().map_err(failed)?;
        terminal.set_baud_rate(Mode::default().speed()).map_err(failed)?;
        let path = terminal.name().unwrap_or_default();
        let (shared, stop) = (Arc::default(), Canceller::new());
        let port = Port::new(master, &path, crate::wire::serial::SPEEDS[0], Frame::scan_from_host);
        let reader = Box::new(reader);
        let mut uart =
            Uart { reader, port, shared: Arc::clone(&shared), stop: stop.clone(), last: None };
        let thread = Some(std::thread::spawn(move || uart.run()));
        Ok(Self { path, shared, stop, thread, _terminal: terminal })
    }

    /// The terminal device, such as `/dev/pts/3`.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The speed at which the reader now runs, in bit/s.
    pub fn speed(&self) -> u32 {
        lock(&self.shared).mode.speed()
    }

    /// Makes `fault` happen once. Faults happen in the order given, each at its first chance.
    pub fn inject(&self, fault: SerialFault) {
        lock(&self.shared).faults.push_back(fault);
    }

    /// How many injected faults have yet to happen.
    pub fn pending_faults(&self) -> usize {
        lock(&self.shared).faults.len()
    }
}

impl Drop for PtyServer {
    fn drop(&mut self) {
        self.stop.cancel();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
