//! Identifies a tag and reads all of it that the standard keys open.
//!
//! `cargo run --example dump_tag`, or with no reader:
//! `NEARWIRE_READER=sim:acr1252u+mifare-mini cargo run --example dump_tag`

use std::time::Duration;

use nearwire::tag::Tag;

fn main() -> nearwire::Result<()> {
    let mut card = nearwire::open_first()?.wait_for_card(Duration::from_secs(10))?;
    let mut tag = Tag::new(&mut card);
    let identity = tag.identify()?;
    println!("{} ({})", identity.product, identity.certainty);

    let memory = tag.dump(|progress| eprint!("\r{} of {}", progress.done, progress.total))?.memory;
    eprintln!();
    println!("{} bytes, {} unknown", memory.len(), memory.unknown_count());
    Ok(())
}
