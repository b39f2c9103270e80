//! The port at which a program connects to be a simulated reader's card.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Mutex;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::SimReader;
use super::cards::Remote;
use crate::error::{Result, invalid};
use crate::wait::{Canceller, lock};
use crate::wire::kind::SlotKind;

/// How soon a program's coming or going is noticed.
const LOOK_INTERVAL: Duration = Duration::from_millis(20);

/// It opens only when the reader is used, so that to read a selector takes no port.
pub struct CardPort {
    port: u16,
    slot: SlotKind,
    /// A handle that does not own this port, which would else never close.
    reader: SimReader,
    listening: Mutex<Option<(SocketAddr, JoinHandle<()>)>>,
    closing: Canceller,
}

impl CardPort {
    /// `text` is `PORT` or `PORT:SLOT`.
    pub fn new(text: &str, reader: SimReader) -> Result<Self> {
        let (port, named) = text.split_once(':').map_or((text, None), |(p, slot)| (p, Some(slot)));
        let slots = [SlotKind::Picc, SlotKind::Icc, SlotKind::Sam];
        let slots: Vec<_> = slots.into_iter().filter(|&slot| reader.has_slot(slot)).collect();
        let names: Vec<_> = slots.iter().map(SlotKind::to_string).collect();
        let port = port.parse().map_err(|_| {
            invalid(
                "write vpcd:PORT, such as vpcd:35963; it listens on 127.0.0.1 and takes no host",
            )
        })?;
        let index =
            names.iter().position(|it| named.is_none_or(|name| it.eq_ignore_ascii_case(name)));
        let index = index.ok_or_else(|| {
            invalid(format!(
                "after vpcd:PORT, name one of the reader's slots: {}",
                names.join(", ")
            ))
        })?;
        let (listening, closing) = (Mutex::default(), Canceller::new());
        Ok(Self { port, slot: slots[index], reader, listening, closing })
    }

    pub fn listen(&self) -> Result<SocketAddr> {
        let mut listening = lock(&self.listening);
        if let Some((address, _)) = *listening {
            return Ok(address);
        }
        let started = self.start().map_err(|error| {
            let port = self.port;
            invalid(format!("cannot listen for a card on port {port}: {error}; choose another"))
        })?;
        log::info!("listening for a vpcd card on {}", started.0);
        Ok(listening.insert(started).0)
    }

    fn start(&self) -> std::io::Result<(SocketAddr, JoinHandle<()>)> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port))?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let (reader, slot, closing) = (self.reader.clone(), self.slot, self.closing.clone());
        let serve = move || {
            while pause(&closing) {
                let accepted = listener.accept();
                if let Ok(remote) = accepted.and_then(|it| Remote::new(it.0, closing.clone())) {
                    hold(&reader, slot, &remote, &closing);
                }
            }
        };
        Ok((address, thread::Builder::new().name("vpcd".to_owned()).spawn(serve)?))
    }
}

/// Keeps the card in its slot for as long as it is connected. The next one waits its turn.
fn hold(reader: &SimReader, slot: SlotKind, remote: &Remote, closing: &Canceller) {
    if remote.card_for(slot).is_some_and(|card| reader.place_in(slot, card).is_ok()) {
        while remote.is_connected() && pause(closing) {}
        reader.remove_if(slot, |card| remote.is(card));
    }
}

/// False once the port is to close.
fn pause(closing: &Canceller) -> bool {
    thread::park_timeout(LOOK_INTERVAL);
    !closing.is_cancelled()
}

/// The port is free again when this returns.
impl Drop for CardPort {
    fn drop(&mut self) {
        self.closing.cancel();
        if let Some((_, server)) = lock(&self.listening).take() {
            server.thread().unpark();
            let _ = server.join();
        }
    }
}
