//! Selects the NDEF application of an ISO 14443-4 card.
//!
//! `cargo run --example send_apdu`, or with no reader:
//! `NEARWIRE_READER=sim:acr1252u+desfire cargo run --example send_apdu`

use std::time::Duration;

use nearwire::hex;

fn main() -> nearwire::Result<()> {
    let mut card = nearwire::open_first()?.wait_for_card(Duration::from_secs(10))?;
    let response = card.transmit(&hex::decode("00 A4 04 00 07 D2760000850101 00")?)?;
    println!(
        "[{}] {} ({})",
        hex::Spaced(&response.data),
        response.status,
        response.status.meaning()
    );
    Ok(())
}
