//! Makes a reader quiet, shows its settings, and blinks when done. No card is needed.
//!
//! `cargo run --example set_up_reader -- sim:acr1252u`, or with no argument for the USB reader.

use nearwire::acs::{Blink, Leds, Setting, Settings};

fn main() -> nearwire::Result<()> {
    let mut reader = match std::env::args().nth(1) {
        Some(selector) => nearwire::open(&selector)?,
        None => nearwire::open_first()?,
    };
    println!("# {}", reader.firmware()?);

    let quiet =
        Settings::new().with(Setting::BeepOnCard, false).with(Setting::PollingInterval, 250);
    for (setting, value) in reader.apply_settings(&quiet)?.iter() {
        println!("# changed {setting} to {value}");
    }
    print!("{}", reader.settings()?);

    reader.blink(&Blink::new(Leds { red: false, green: true }, 1))?;
    Ok(())
}
