//! Waits for a card and prints its UID.
//!
//! `cargo run --example read_uid`, or with no reader:
//! `NEARWIRE_READER=sim:acr122u+ntag213 cargo run --example read_uid`

use std::time::Duration;

fn main() -> nearwire::Result<()> {
    let mut reader = nearwire::open_first()?;
    let card = reader.wait_for_card(Duration::from_secs(10))?;
    println!("{}", card.uid()?);
    Ok(())
}
