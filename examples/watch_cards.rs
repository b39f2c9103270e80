//! Prints cards as they come and go, until none has for five seconds.
//!
//! `cargo run --example watch_cards`, or with no reader:
//! `NEARWIRE_READER=sim:acr122u+ntag213 cargo run --example watch_cards`
//!
//! A service would use `nearwire::Watch`, which also outlives re-plugs.

use std::time::Duration;

use nearwire::CardEvent;

fn main() -> nearwire::Result<()> {
    let mut reader = nearwire::open_first()?;
    while let Some(event) = reader.next_event(Duration::from_secs(5))? {
        match event {
            CardEvent::Inserted(card) => println!("{} came, with ATR {}", card.kind(), card.atr()),
            CardEvent::Removed(_) => println!("it left"),
            _ => {}
        }
    }
    Ok(())
}
