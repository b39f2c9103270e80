//! Writes a URI to a tag, formatting it first if it is blank, and reads it back.
//!
//! `cargo run --example write_uri https://example.com`, or with no reader:
//! `NEARWIRE_READER=sim:acr122u+ntag213 cargo run --example write_uri https://example.com`

use std::time::Duration;

use nearwire::ErrorKind;
use nearwire::ndef::{Content, Record};
use nearwire::tag::Tag;
use nearwire::text::Printable;

fn main() -> nearwire::Result<()> {
    let uri = std::env::args().nth(1).unwrap_or_else(|| "https://example.com".into());
    let mut card = nearwire::open_first()?.wait_for_card(Duration::from_secs(10))?;
    let mut tag = Tag::new(&mut card);
    if tag.ndef_info().is_err_and(|error| error.kind() == ErrorKind::Unsupported) {
        tag.format_ndef(|what| eprintln!("{what}"))?;
    }
    tag.write_ndef(&Record::uri(&uri).into())?;

    for record in tag.read_ndef()?.records() {
        if let Content::Uri(uri) = record.content()? {
            println!("{}", Printable(&uri));
        }
    }
    Ok(())
}
