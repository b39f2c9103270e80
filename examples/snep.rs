//! Sends a link to a peer, or with no argument prints the message that a peer sends.
//!
//! `cargo run --example snep -- https://example.com`, and on a facing reader `cargo run --example snep`

use std::time::Duration;

use nearwire::ndef::Record;
use nearwire::peer::{PeerOptions, SNEP_LIMIT};

const WAIT: Duration = Duration::from_secs(30);

fn main() -> nearwire::Result<()> {
    let mut reader = nearwire::open_first()?;
    let mut link = reader.wait_for_peer(&PeerOptions::default(), WAIT)?;
    match std::env::args().nth(1) {
        Some(uri) => link.snep_send(&Record::uri(&uri).into())?,
        None => println!("{:?}", link.snep_receive(SNEP_LIMIT, WAIT)?),
    }
    link.close()
}
