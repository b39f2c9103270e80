//! The simulated reader on the guest's USB bus, with the judge in its card.

use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use nearwire::sim::{SimCard, SimModel, SimReader, UsbIpServer};
use nearwire::transport::{Description, Recovery, Transport};

use crate::Result;
use crate::card::Judge;

const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;

pub struct Bench {
    reader: Tapped,
    server: UsbIpServer,
    blank: SimCard,
    cards: u32,
}

impl Bench {
    pub fn new(model: SimModel, blank: SimCard) -> Result<Self> {
        let reader = Tapped { sim: SimReader::new(model), judge: Arc::default() };
        let server =
            UsbIpServer::start(([127, 0, 0, 1], 0).into(), vec![Arc::new(reader.clone())])?;
        Ok(Self { reader, server, blank, cards: 0 })
    }

    pub fn selector(&self) -> String {
        let Description { vendor_id, product_id, .. } = self.reader.description();
        format!("usb:{vendor_id:04x}:{product_id:04x}")
    }

    pub fn judge(&self) -> MutexGuard<'_, Judge> {
        self.reader.judge.lock().unwrap()
    }

    pub fn has_uids(&self) -> bool {
        !self.blank.uid().is_empty()
    }

    /// The UID of the latest card.
    pub fn uid(&self) -> Vec<u8> {
        let uid = [[0x04, 0, 0].as_slice(), &self.cards.to_be_bytes()].concat();
        if self.has_uids() { uid } else { Vec::new() }
    }

    pub fn place_new_card(&mut self) -> Result {
        self.cards += 1;
        let mut card = self.blank.clone();
        if self.has_uids() {
            card = card.with_uid(&self.uid())?;
        }
        let judge = Arc::clone(&self.reader.judge);
        let card = card.with_apdu_handler(move |apdu| judge.lock().unwrap().answer(apdu));
        Ok(self.reader.sim.place(card)?)
    }

    pub fn remove_card(&self) {
        self.reader.sim.remove();
        self.judge().end_session();
    }

    pub fn is_on_the_bus(&self) -> bool {
        !nearwire::list().is_empty()
    }

    pub fn unplug(&self) {
        self.reader.sim.unplug();
        self.judge().end_session();
    }

    pub fn plug_in(&self) -> Result {
        self.reader.sim.plug_in();
        let port = self.server.address().port().to_string();
        let attach = ["--tcp-port", &port, "attach", "-r", "127.0.0.1", "-b", "1-1"];
        let output = Command::new("usbip").args(attach).output()?;
        if !output.status.success() {
            return Err(format!("usbip: {}", String::from_utf8_lossy(&output.stderr)).into());
        }
        Ok(())
    }
}

/// A reader that tells the judge of each reset of the card.
#[derive(Clone)]
struct Tapped {
    sim: SimReader,
    judge: Arc<Mutex<Judge>>,
}

impl std::fmt::Debug for Tapped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.sim.fmt(f)
    }
}

impl Transport for Tapped {
    fn description(&self) -> &Description {
        self.sim.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> nearwire::Result<()> {
        if interface == 0 && matches!(message, [POWER_ON | POWER_OFF, ..]) {
            self.judge.lock().unwrap().end_session();
        }
        self.sim.send(interface, message, timeout)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> nearwire::Result<Option<usize>> {
        self.sim.receive(interface, buffer, timeout)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> nearwire::Result<Option<Vec<u8>>> {
        self.sim.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> nearwire::Result<()> {
        self.sim.recover(interface, step)
    }
}
