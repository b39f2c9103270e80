//! Bare NFC-DEP between two simulated readers, in active mode at 424 kbit/s.
//!
//! `cargo run --example nfc_dep`

use std::time::Duration;

use nearwire::peer::{Mode, PeerOptions, Speed};
use nearwire::sim::SimReader;
use nearwire::{OpenOptions, Result};

const WAIT: Duration = Duration::from_secs(30);

fn shout_back(sim: SimReader, options: &PeerOptions) -> Result<()> {
    let mut reader = OpenOptions::new().open_transport(sim)?;
    let mut target = reader.dep_target(options, &[], WAIT)?;
    while let Some(message) = target.receive(WAIT)? {
        target.answer(&message.to_ascii_uppercase())?;
    }
    target.close()
}

fn main() -> Result<()> {
    let mut options = PeerOptions::default();
    (options.mode, options.speed) = (Mode::Active, Speed::Kbps424);
    // A simulated reader vanishes with its last handle, so these stay until both sides are done.
    let (near, far): (SimReader, SimReader) = ("acr122u".parse()?, "acr1252u".parse()?);
    near.face(&far);

    std::thread::scope(|scope| {
        let target = scope.spawn(|| shout_back(far.clone(), &options));
        let mut reader = OpenOptions::new().open_transport(near.clone())?;
        let mut initiator = reader.dep_initiator(&options, &[], WAIT)?;
        println!("{}", String::from_utf8_lossy(&initiator.exchange(b"hello")?));
        initiator.release()?;
        target.join().expect("the target does not panic")
    })
}
