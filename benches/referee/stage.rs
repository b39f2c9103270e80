//! Simulated readers on the guest's USB bus.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use nearwire::OpenOptions;
use nearwire::sim::{SimCard, SimClock, SimModel, SimReader, UsbIpServer};

use crate::Result;
use crate::process::{command, finish, wait_for};

/// A reader that stays attached until this is dropped.
pub struct Plugged {
    pub sim: SimReader,
    pub selector: String,
    pub node: String,
    server: Option<UsbIpServer>,
    /// The same reader, for a program that speaks USB/IP itself.
    direct: UsbIpServer,
    /// How long the reader takes to find a card.
    polling_time: Duration,
}

impl Plugged {
    pub fn new(model: SimModel) -> Result<Self> {
        let sim = SimReader::new(model);
        let serve = || UsbIpServer::start(([127, 0, 0, 1], 0).into(), vec![Arc::new(sim.clone())]);
        let (server, direct) = (serve()?, serve()?);
        let (tcp_port, before) = (server.address().port().to_string(), ports());
        let attach = ["--tcp-port", &tcp_port, "attach", "-r", "127.0.0.1", "-b", "1-1"];
        finish(command("usbip", &attach))?;
        let port =
            wait_for("a new reader", || ports().into_iter().find(|it| !before.contains(it)))?;
        let number = |name| -> Result<u8> {
            Ok(fs::read_to_string(format!("{DEVICES}/{port}/{name}"))?.trim().parse()?)
        };
        // This one can be read only when the kernel has finished with the device.
        wait_for("its interfaces", || number("bNumInterfaces").ok())?;
        let node = format!("/dev/bus/usb/{:03}/{:03}", number("busnum")?, number("devnum")?);
        Ok(Self {
            sim,
            selector: format!("usb:{port}"),
            node,
            server: Some(server),
            direct,
            polling_time: Duration::ZERO,
        })
    }

    /// From now on it takes time, by the simulator's model.
    pub fn take_time(&mut self) {
        self.sim.set_clock(&SimClock::real());
        self.polling_time = Duration::from_millis(600);
    }

    pub fn direct_selector(&self) -> String {
        format!("usbip:{}", self.direct.address())
    }

    pub fn card(&self) -> Result<SimCard> {
        Ok(self.sim.card().ok_or("the card has gone")?)
    }

    /// Undoes all that the last contestant did: the firmware restarts, with no card and nothing to say.
    pub fn clear(&self) -> Result<()> {
        const QUIET: Duration = Duration::from_millis(30);
        self.sim.remove();
        self.sim.plug_in();
        let link = OpenOptions::new().connect(&self.selector.parse()?)?;
        while link.receive(0, &mut [0; 1024], Duration::from_millis(1))?.is_some() {}
        while link.notice(0, QUIET)?.is_some() {}
        Ok(())
    }

    /// As a user would leave it: the card is on the reader, and the notice of that is unread.
    pub fn present(&self, card: &SimCard) -> Result<()> {
        self.clear()?;
        self.sim.place(card.clone())?;
        std::thread::sleep(self.polling_time);
        Ok(())
    }
}

impl Drop for Plugged {
    fn drop(&mut self) {
        self.server = None;
        let _ = wait_for("the reader to go", || (!Path::new(&self.node).exists()).then_some(()));
    }
}

const DEVICES: &str = "/sys/bus/usb/devices";

/// The port path of each USB device, such as `1-2`.
fn ports() -> Vec<String> {
    let entries = fs::read_dir(DEVICES).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(|name| name.contains('-') && !name.contains(':')).collect()
}
