//! Tests a small program, a door lock, on the simulator. No reader is needed.
//!
//! `cargo run --example test_on_simulator`

use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::{ErrorKind, OpenOptions, Reader, Result};

const SELECT_BADGE: [u8; 10] = [0x00, 0xA4, 0x04, 0x00, 0x05, 0xF0, b'D', b'O', b'O', b'R'];

/// The program under test. It takes a `Reader`, and cannot tell what is behind it.
fn opens_the_door(reader: &mut Reader) -> Result<bool> {
    match reader.card().and_then(|mut card| card.transmit(&SELECT_BADGE)) {
        Ok(response) => Ok(response.status.is_ok()),
        Err(error) => match error.kind() {
            ErrorKind::NoCard | ErrorKind::CardRemoved | ErrorKind::NoResponse => Ok(false),
            _ => Err(error),
        },
    }
}

fn badge() -> Result<SimCard> {
    let answer =
        |apdu: &[u8]| if apdu == SELECT_BADGE { vec![0x90, 0x00] } else { vec![0x6A, 0x82] };
    Ok("iso14443-4a".parse::<SimCard>()?.with_apdu_handler(answer))
}

/// In your own project this is the body of a `#[test]`.
fn main() -> Result<()> {
    for model in [SimModel::Acr122u, SimModel::Acr1252u] {
        let simulator = SimReader::new(model);
        let mut reader = OpenOptions::new().open_transport(simulator.clone())?;
        assert!(!opens_the_door(&mut reader)?, "there is no card");

        simulator.place(badge()?)?;
        assert!(opens_the_door(&mut reader)?);

        simulator.place("ntag213".parse()?)?;
        assert!(!opens_the_door(&mut reader)?, "a sticker is no badge");

        simulator.unplug();
        assert_eq!(opens_the_door(&mut reader).unwrap_err().kind(), ErrorKind::Disconnected);
        println!("{}: passed, in {} commands", model.id(), simulator.command_count());
    }
    Ok(())
}
