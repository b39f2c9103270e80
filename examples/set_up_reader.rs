//! Makes a reader quiet, shows its settings, and blinks when done. No card is needed.
//!
//! `cargo run --example set_up_reader`, or with no reader:
//! `NEARWIRE_READER=sim:acr1252u cargo run --example set_up_reader`

use nearwire::acs::{Blink, Leds, Setting, Settings};

fn main() -> nearwire::Result<()> {
    let mut reader = nearwire::open_first()?;
    println!("# {}", reader.firmware()?);

    let quiet = Settings::new().with(Setting::BeepOnCard, false);
    for (setting, value) in reader.apply_settings(&quiet)?.iter() {
        println!("# changed {setting} to {value}");
    }
    print!("{}", reader.settings()?);

    reader.blink(&Blink::new(Leds { red: false, green: true }, 1))?;
    Ok(())
}
