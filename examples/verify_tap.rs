//! Sets a simulated NTAG 424 DNA up, taps it twice, and checks the links as a server would.

use std::collections::HashMap;

use nearwire::keys::{KeyFile, TapTemplate, TapVerifier};
use nearwire::ndef::Content;
use nearwire::tag::Tag;

fn main() -> nearwire::Result<()> {
    let template: TapTemplate = "https://example.com/t?p={picc}&m={mac}".parse()?;
    // For a real tag, call `keys.save(path)` first: without them it can never be changed again.
    let keys = KeyFile::generate()?;
    let mut card = nearwire::open("sim:acr1252u+ntag424")?.card()?;
    Tag::new(&mut card).ntag424()?.set_up_permanently(&template, &keys)?;

    let mut links = Vec::new();
    for _ in 0..2 {
        for record in Tag::new(&mut card).read_ndef()?.records() {
            if let Content::Uri(link) = record.content()? {
                links.push(link);
            }
        }
    }
    // Anyone who has seen a link can send it again.
    links.push(links[0].clone());

    let verifier =
        TapVerifier::new(template, keys.key(KeyFile::META_KEY)?, keys.key(KeyFile::FILE_KEY)?)?;
    let mut last_counters = HashMap::new();
    for link in links {
        let tap = verifier.verify(&link)?;
        let last = last_counters.entry(tap.uid).or_insert(0);
        match tap.check_counter(*last) {
            Ok(()) => println!("tap {} is genuine", tap.counter),
            Err(error) => println!("refused: {error}"),
        }
        *last = tap.counter.max(*last);
    }
    Ok(())
}
