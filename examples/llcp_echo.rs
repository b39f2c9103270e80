//! An LLCP connection between two simulated readers: one offers a service, the other uses it.
//!
//! `cargo run --example llcp_echo`

use std::time::Duration;

use nearwire::peer::PeerOptions;
use nearwire::sim::SimReader;
use nearwire::{OpenOptions, Reader, Result};

const SERVICE: &str = "urn:nfc:xsn:example.com:echo";
const WAIT: Duration = Duration::from_secs(30);

fn serve(mut reader: Reader) -> Result<()> {
    let mut link = reader.wait_for_peer(&PeerOptions::default(), WAIT)?;
    let service = link.listen(SERVICE)?;
    if let Some(connection) = link.accept(service, WAIT)?
        && let Some(data) = link.receive(connection, WAIT)?
    {
        link.send(connection, &data)?;
    }
    link.close()
}

fn main() -> Result<()> {
    // A simulated reader vanishes with its last handle, so these stay until both sides are done.
    let (left, right): (SimReader, SimReader) = ("acr1251u".parse()?, "acr1252u".parse()?);
    left.face(&right);
    let server = OpenOptions::new().open_transport(right.clone())?;
    let server = std::thread::spawn(|| serve(server));

    let mut reader = OpenOptions::new().open_transport(left.clone())?;
    let mut link = reader.wait_for_peer(&PeerOptions::default(), WAIT)?;
    let connection = link.connect(SERVICE)?;
    link.send(connection, b"hello")?;
    let echo = link.receive(connection, WAIT)?.unwrap_or_default();
    println!("{}", String::from_utf8_lossy(&echo));
    link.disconnect(connection)?;
    link.close()?;
    server.join().expect("the server does not panic")
}
