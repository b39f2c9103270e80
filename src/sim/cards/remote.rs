//! The connection to a card that is a program, by the vpcd protocol.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

use super::SimCard;
use crate::wait::{CANCEL_LATENCY, Canceller, lock};
use crate::wire::atr::Atr;
use crate::wire::kind::{CardKind, SlotKind};
use crate::wire::vpcd::{self, Control, Received};

/// For a whole answer. jCardSim sleeps for 3 s after it connects, and may have a key to make.
const PATIENCE: Duration = Duration::from_secs(10);
const WRONG_LENGTH: [u8; 2] = [0x67, 0x00];
/// T0, TA, TB and TC of an ATS: frames of 256 bytes, at any rate.
const ATS_INTERFACE: [u8; 4] = [0x78, 0x77, 0x81, 0x02];

/// An answer may hold a key, so none of these quotes it.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("it closed the connection")]
    Closed,
    #[error(
        "it closed the connection after {0} bytes of an answer; check the length that it sends"
    )]
    CutShort(usize),
    #[error(
        "it sent {0} bytes and no whole answer in {PATIENCE:?}; check that it runs, and the length that it sends"
    )]
    Stalled(usize),
    #[error("it announced {0} bytes and sent more; check the length that it sends")]
    Overlong(usize),
    #[error("it spoke unasked; only an APDU and the request for the ATR get an answer")]
    Unasked,
    #[error("its ATR has {0} bytes, and needs 2 to 33")]
    AtrLength(usize),
    #[error("its answer has {0} bytes, and needs a status word")]
    NoStatus(usize),
    #[error("{0}")]
    Io(#[from] io::Error),
}

/// Clones are the same card. Any fault ends the connection, since the two are then out of step.
#[derive(Debug, Clone)]
pub struct Remote(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    connection: Mutex<Connection>,
    has_left: AtomicBool,
}

#[derive(Debug)]
struct Connection {
    stream: TcpStream,
    is_powered: bool,
    canceller: Canceller,
}

impl Remote {
    pub fn new(stream: TcpStream, canceller: Canceller) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(CANCEL_LATENCY))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        let connection = Mutex::new(Connection { stream, is_powered: false, canceller });
        Ok(Self(Arc::new(Shared { connection, has_left: false.into() })))
    }

    /// The card as it appears in `slot`. On an antenna, its ATS has the ATR's historical bytes.
    pub fn card_for(&self, slot: SlotKind) -> Option<SimCard> {
        let atr = self.attempt(Connection::atr)?;
        let card = if slot == SlotKind::Picc {
            let atr = Atr::reported(&atr);
            let body = [&ATS_INTERFACE, atr.historical()].concat();
            let ats = [&[body.len() as u8 + 1], &body[..]].concat();
            SimCard::new(CardKind::Iso14443_4a).ok()?.with_ats(&ats)
        } else {
            SimCard::new(CardKind::Contact).ok()?.with_atr(&atr)
        };
        Some(SimCard { remote: Some(self.clone()), ..card })
    }

    pub fn is(&self, card: &SimCard) -> bool {
        card.remote.as_ref().is_some_and(|other| Arc::ptr_eq(&self.0, &other.0))
    }

    pub fn has_left(&self) -> bool {
        self.0.has_left.load(Ordering::SeqCst)
    }

    /// Finds out whether the program has gone, without a word to it.
    pub fn is_connected(&self) -> bool {
        self.attempt(|connection| connection.check_silence()).is_some()
    }

    /// A cold or warm reset. Gives the ATR, which may differ from the last.
    pub(super) fn power_on(&self) -> Option<Vec<u8>> {
        self.attempt(|connection| {
            let was_powered = std::mem::replace(&mut connection.is_powered, true);
            connection.tell(if was_powered { Control::Reset } else { Control::PowerOn })?;
            connection.atr()
        })
    }

    pub(super) fn power_off(&self) {
        self.attempt(|connection| match std::mem::take(&mut connection.is_powered) {
            true => connection.tell(Control::PowerOff),
            false => Ok(()),
        });
    }

    pub(super) fn apdu(&self, command: &[u8]) -> Option<Vec<u8>> {
        let Some(message) = vpcd::encode_apdu(command).map(Zeroizing::new) else {
            return Some(WRONG_LENGTH.to_vec());
        };
        self.attempt(|connection| {
            // On an antenna, the program hears of the field only when there is work for it.
            if !std::mem::replace(&mut connection.is_powered, true) {
                connection.tell(Control::PowerOn)?;
            }
            match connection.ask(&message)? {
                answer if answer.len() < 2 => Err(Fault::NoStatus(answer.len())),
                answer => Ok(answer),
            }
        })
    }

    fn attempt<T>(&self, action: impl FnOnce(&mut Connection) -> Result<T, Fault>) -> Option<T> {
        let mut connection = lock(&self.0.connection);
        if self.has_left() {
            return None;
        }
        let outcome = action(&mut connection).inspect_err(|fault| {
            let level = if let Fault::Closed = fault { log::Level::Info } else { log::Level::Warn };
            log::log!(level, "the vpcd card is taken out: {fault}");
            let _ = connection.stream.shutdown(std::net::Shutdown::Both);
            self.0.has_left.store(true, Ordering::SeqCst);
        });
        outcome.ok()
    }
}

impl Connection {
    fn tell(&mut self, control: Control) -> Result<(), Fault> {
        Ok(self.stream.write_all(&control.encode())?)
    }

    fn atr(&mut self) -> Result<Vec<u8>, Fault> {
        match self.ask(&Control::Atr.encode())? {
            atr if (2..=33).contains(&atr.len()) => Ok(atr),
            other => Err(Fault::AtrLength(other.len())),
        }
    }

    fn check_silence(&self) -> Result<(), Fault> {
        self.stream.set_nonblocking(true)?;
        let peeked = self.stream.peek(&mut [0]);
        self.stream.set_nonblocking(false)?;
        match peeked {
            Ok(0) => Err(Fault::Closed),
            Ok(_) => Err(Fault::Unasked),
            Err(error) => bear(error),
        }
    }

    /// The length field keeps what is gathered here to 64 KiB and one read.
    fn ask(&mut self, message: &[u8]) -> Result<Vec<u8>, Fault> {
        self.check_silence()?;
        // One write: vicc takes a message with one call.
        self.stream.write_all(message)?;
        // The program lives in real time, whatever clock the reader is on.
        let start = Instant::now();
        let (mut received, mut buffer) = (Zeroizing::new(Vec::new()), Zeroizing::new([0; 4096]));
        loop {
            match Received::parse(&received) {
                Received::Answer(answer) => return Ok(answer.to_vec()),
                Received::Overlong { announced } => return Err(Fault::Overlong(announced)),
                _ if self.canceller.is_cancelled() => return Err(Fault::Closed),
                _ if start.elapsed() > PATIENCE => return Err(Fault::Stalled(received.len())),
                Received::Incomplete => {}
            }
            match self.stream.read(&mut *buffer) {
                Ok(0) if received.is_empty() => return Err(Fault::Closed),
                Ok(0) => return Err(Fault::CutShort(received.len())),
                Ok(count) => received.extend(&buffer[..count]),
                Err(error) => bear(error)?,
            }
        }
    }
}

/// Passes over a read that merely found nothing.
fn bear(error: io::Error) -> Result<(), Fault> {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted => Ok(()),
        ErrorKind::ConnectionReset => Err(Fault::Closed),
        _ => Err(error.into()),
    }
}
