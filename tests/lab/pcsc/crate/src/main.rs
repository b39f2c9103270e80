//! Prints the first reader's name and its card's UID, through the `pcsc` crate.

use pcsc::{Context, Protocols, Scope, ShareMode};

fn main() -> Result<(), pcsc::Error> {
    let context = Context::establish(Scope::User)?;
    let reader = context.list_readers_owned()?.remove(0);
    let mut card = context.connect(&reader, ShareMode::Shared, Protocols::ANY)?;
    let mut room = [0; 16];
    let answer = card.transaction()?.transmit(&[0xFF, 0xCA, 0, 0, 0], &mut room)?;
    println!("{reader:?} {answer:02X?}");
    Ok(())
}
