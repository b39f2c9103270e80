//! Dump files and key lists: other tools' samples, our own fixtures, and files gone wrong.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod command;
mod corpus;
mod dumping;
mod fixtures;
mod keys;
mod other_tools_fields;
mod reading;
mod writing;

use nearwire::dump::{CardImage, Format};
use nearwire::sim::SimCard;
use support::hex;

/// A card as it leaves the factory.
fn card(name: &str) -> CardImage {
    name.parse::<SimCard>().unwrap().image()
}

fn bytes_of(image: &CardImage, format: Format) -> Vec<u8> {
    image.encode(format).unwrap().0
}

fn text_of(name: &str, format: Format) -> String {
    String::from_utf8(bytes_of(&card(name), format)).unwrap()
}

fn parsed(bytes: impl AsRef<[u8]>) -> CardImage {
    CardImage::parse(bytes.as_ref()).unwrap().0
}

/// `text` as different people and programs would save it.
fn saved_again(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    vec![
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into(),
        text.replace('\n', "\r").into(),
        text.to_lowercase().into(),
        text.to_uppercase().into(),
        format!("\n{}", text.replace('\n', " \t\n\n  ")).into(),
        text.trim_end().into(),
    ]
}
