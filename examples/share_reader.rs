//! Sends APDUs on one thread while another waits for card events of the same reader.
//!
//! `NEARWIRE_READER=sim:acr1252u+iso14443-4a cargo run --example share_reader 100`

use std::time::Duration;

use nearwire::{CardEvent, ErrorKind, Reader};

const GET_CHALLENGE: [u8; 5] = [0x00, 0x84, 0x00, 0x00, 0x08];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let count: u32 = std::env::args().nth(1).map_or(Ok(10), |count| count.parse())?;
    let mut reader = nearwire::open_first()?;
    let mut card = reader.wait_for_card(Duration::from_secs(10))?;
    let canceller = reader.canceller();

    let watcher = std::thread::spawn(move || follow(&mut reader));
    let sent = (0..count).try_for_each(|_| card.transmit(&GET_CHALLENGE).map(drop));
    canceller.cancel();
    let followed = watcher.join().expect("the watcher does not panic");
    sent.and(followed)?;
    println!("{count} answers");
    Ok(())
}

fn follow(reader: &mut Reader) -> nearwire::Result<()> {
    loop {
        match reader.next_event(Duration::MAX) {
            Ok(Some(CardEvent::Removed(_))) => println!("the card has left"),
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::Cancelled => return Ok(()),
            Err(error) => return Err(error),
        }
    }
}
