//! Shows a link to phones for ten seconds, and prints what they write over it.
//!
//! `cargo run --example emulate_tag`, or with no reader:
//! `NEARWIRE_READER=sim:acr1252u cargo run --example emulate_tag`

use std::time::Duration;

use nearwire::ndef::Record;
use nearwire::peer::EmulationOptions;

fn main() -> nearwire::Result<()> {
    let mut reader = nearwire::open_first()?;
    let message = Record::uri("https://example.com").into();
    let mut emulation = reader.emulate(&message, &EmulationOptions::default())?;
    println!("playing a tag of type {}", emulation.tag_type());
    while let Some(written) = emulation.wait_for_write(Duration::from_secs(10))? {
        println!("written: {written:?}");
    }
    emulation.stop().map(drop)
}
