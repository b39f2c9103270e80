//! Key lists.

use nearwire::dump::{Format, KeyList};

use crate::{bytes_of, card, hex, saved_again};

fn joined<'a>(keys: impl Iterator<Item = &'a [u8; 6]>) -> Vec<u8> {
    keys.flatten().copied().collect()
}

#[test]
fn a_list_reads_the_same_however_it_was_saved() {
    let long = "49454D4B41455242214E4143554F5946";
    let text = format!("# clés\n{long}\nA0A1A2A3A4A5 # MAD\n\nd3 f7 d3 f7 d3 f7\n0xA0A1A2A3A4A5\n");
    let latin1 = text.chars().map(|c| c as u8).collect();
    for bytes in saved_again(&text).into_iter().chain([latin1]) {
        let list = KeyList::parse(&bytes).unwrap();
        assert_eq!(joined(list.iter()), hex("A0A1A2A3A4A5 D3F7D3F7D3F7"));
        assert_eq!(format!("{list:?}"), "KeyList(2 keys)");
    }
}

#[test]
fn a_mistyped_key_is_refused_by_its_line_and_not_quoted() {
    for (text, line) in [("FFFFFFFFFFFF\n\nA1B2C3D4E5F\n", 3), ("A1B2C3D4E5FG\nFFFFFFFFFFFF", 1)] {
        let message = KeyList::parse(text.as_bytes()).unwrap_err().to_string();
        assert!(message.starts_with(&format!("line {line} should be a key")), "{message}");
        assert!(!message.contains("A1B2"), "{message}");
    }
    assert!(KeyList::parse(b"# nothing\n").unwrap_err().to_string().contains("empty"));
}

#[test]
fn a_key_table_has_every_key_a_and_then_every_key_b() {
    // Some of these bytes pass for the start of UTF-16 text, or of a comment.
    for first in [*b"\xFF\xFEabcd", *b"A\0BCDE", *b"#\xA1\xA2\xA3\xA4\xA5"] {
        let table = [&first[..], &[0xAA; 15 * 6], &[0xBB; 16 * 6]].concat();
        let list = KeyList::parse(&table).unwrap();
        assert_eq!(joined(list.for_sector(0)), [first, [0xBB; 6]].concat());
    }
}

#[test]
fn a_flipper_key_file_gives_keys_by_sector() {
    let text = "Filetype: Flipper NFC keys\nVersion: 1\nMifare Classic type: 1K\n\
        Key A sector 0: A0 A1 A2 A3 A4 A5\nKey B sector 3: B0 B1 B2 B3 B4 B5\n";
    let list = KeyList::parse(text.as_bytes()).unwrap();
    assert_eq!((list.len(), joined(list.for_sector(3))), (2, hex("B0B1B2B3B4B5")));
}

#[test]
fn a_dump_gives_only_the_keys_it_knows() {
    let mut image = card("mifare-classic-4k");
    image.memory.set(4090, &[0xB7; 6]);
    image.memory.forget(4080..4086);
    let list = KeyList::parse(&bytes_of(&image, Format::Mct)).unwrap();
    assert_eq!((list.len(), joined(list.for_sector(39))), (2, vec![0xB7; 6]));

    let refusal = KeyList::parse(&bytes_of(&card("mifare-ultralight-c"), Format::Raw)).unwrap_err();
    assert!(refusal.to_string().contains("Ultralight C holds no MIFARE Classic key"));
}
