//! Files that nearwire has written must stay readable, and be written the same way.

use std::path::{Path, PathBuf};

use nearwire::dump::{CardImage, Format, KeyList};

use crate::{bytes_of, card, hex, parsed, saved_again};

/// Each fixture, and the simulated card it was saved from.
const FIXTURES: [(&str, &str); 14] = [
    ("mini.mfd", "mifare-mini"),
    ("mini.eml", "mifare-mini"),
    ("mini.json", "mifare-mini"),
    ("mini.nfc", "mifare-mini"),
    ("mini.mct", "mifare-mini"),
    ("ev1.bin", "mifare-ultralight-ev1"),
    ("ev1.eml", "mifare-ultralight-ev1"),
    ("ev1.json", "mifare-ultralight-ev1"),
    ("ev1.nfc", "mifare-ultralight-ev1"),
    ("topaz.bin", "topaz"),
    ("topaz.json", "topaz"),
    ("felica-lite-s.nfc", "felica-lite-s"),
    ("felica-lite-s.json", "felica-lite-s"),
    ("desfire.json", "desfire"),
];

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/dumps").join(name)
}

#[test]
fn every_fixture_opens_as_the_card_it_was_saved_from() {
    for (name, source) in FIXTURES {
        let (image, source) = (CardImage::load(path(name)).unwrap().0, card(source));
        let content = |image: &CardImage| {
            (image.kind, image.uid.clone(), image.memory.clone(), image.applications.clone())
        };
        assert_eq!(content(&image), content(&source), "{name}");
        let written = bytes_of(&source, Format::from_path(name).unwrap());
        assert_eq!(written, std::fs::read(path(name)).unwrap(), "{name}");
    }
    assert_eq!(
        KeyList::load(path("keys.dic")).unwrap().iter().last().unwrap()[..],
        hex("D3F7D3F7D3F7")
    );
}

#[test]
fn text_fixtures_read_the_same_however_they_were_saved() {
    for (name, _) in FIXTURES.iter().filter(|row| Format::from_path(row.0).unwrap() != Format::Raw)
    {
        let text = std::fs::read_to_string(path(name)).unwrap();
        for bytes in saved_again(&text) {
            assert_eq!(parsed(bytes), parsed(&text), "{name}");
        }
    }
}
