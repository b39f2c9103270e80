//! The USB/IP server against a client that says anything. Both are in this process.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use nearwire::Result;
use nearwire::sim::{SimReader, UsbIpServer};
use nearwire::transport::{Description, Recovery, Transport};

/// A reader that can be swapped for a new one, and that never keeps the server waiting.
#[derive(Debug)]
struct Renewable(Description, Mutex<SimReader>);

fn new_reader() -> SimReader {
    "acr1252u+ntag213".parse().unwrap()
}

static READER: LazyLock<Arc<Renewable>> =
    LazyLock::new(|| Arc::new(Renewable(new_reader().description().clone(), new_reader().into())));

pub(crate) static SERVER: LazyLock<UsbIpServer> = LazyLock::new(|| {
    UsbIpServer::start((Ipv4Addr::LOCALHOST, 0).into(), vec![READER.clone()]).unwrap()
});

/// The input is all that the client sends.
pub fn run(input: &[u8]) {
    *READER.1.lock().unwrap() = new_reader();
    let mut stream = TcpStream::connect(SERVER.address()).unwrap();
    stream.set_nodelay(true).unwrap();
    stream.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    // Filler completes any transfer and is then no request, so the server must hang up. If the
    // client did, each run would hold a port for a minute.
    let mut sent = stream.write_all(&[input, &[0xFF; 64]].concat());
    while sent.is_ok() {
        match stream.read(&mut [0; 4096]) {
            Ok(1..) => {}
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                sent = stream.write_all(&[0xFF; 1 << 16]);
            }
            _ => return,
        }
    }
}

impl Transport for Renewable {
    fn description(&self) -> &Description {
        &self.0
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        self.1.lock().unwrap().send(interface, message, timeout)
    }

    fn receive(&self, interface: usize, buffer: &mut [u8], _: Duration) -> Result<Option<usize>> {
        self.1.lock().unwrap().receive(interface, buffer, Duration::ZERO)
    }

    fn notice(&self, interface: usize, _: Duration) -> Result<Option<Vec<u8>>> {
        self.1.lock().unwrap().notice(interface, Duration::ZERO)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.1.lock().unwrap().recover(interface, step)
    }
}
