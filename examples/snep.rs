//! Sends a link from one simulated reader to another over SNEP. Either half works alone with a real peer.
//!
//! `cargo run --example snep`

use std::time::Duration;

use nearwire::ndef::{Content, Record};
use nearwire::peer::{PeerOptions, SNEP_LIMIT};
use nearwire::sim::SimReader;
use nearwire::{OpenOptions, Reader, Result};

const WAIT: Duration = Duration::from_secs(30);

fn send(mut reader: Reader) -> Result<()> {
    let mut link = reader.wait_for_peer(&PeerOptions::default(), WAIT)?;
    link.snep_send(&Record::uri("https://example.com").into())?;
    link.close()
}

fn receive(mut reader: Reader) -> Result<()> {
    let mut link = reader.wait_for_peer(&PeerOptions::default(), WAIT)?;
    for record in link.snep_receive(SNEP_LIMIT, WAIT)?.unwrap_or_default().records() {
        if let Content::Uri(uri) = record.content()? {
            println!("received {uri:?}");
        }
    }
    link.close()
}

fn main() -> Result<()> {
    // A simulated reader vanishes with its last handle, so these stay until both sides are done.
    let (left, right): (SimReader, SimReader) = ("acr122u".parse()?, "acr1252u".parse()?);
    left.face(&right);
    let sender = OpenOptions::new().open_transport(left.clone())?;
    let sender = std::thread::spawn(|| send(sender));
    receive(OpenOptions::new().open_transport(right.clone())?)?;
    sender.join().expect("the sender does not panic")
}
