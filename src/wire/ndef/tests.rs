use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::error::ErrorKind;
use crate::testing::{hex, seeded};

fn content(message: &str) -> crate::error::Result<Content> {
    Message::parse(&hex(message)).unwrap().records()[0].content()
}

#[test] // F029, F030
fn a_text_record_matches_a_real_tag() {
    let stored = "D1 01 0E 54 02 65 6E 48 65 6C 6C 6F 4B 69 74 74 79 21";
    assert_eq!(Message::from(Record::text("HelloKitty!", "en").unwrap()).as_bytes(), hex(stored));
    assert_eq!(content(stored).unwrap(), Content::Text(Text::new("HelloKitty!", "en")));
}

#[test] // F079
fn a_uri_record_starts_as_on_a_real_tag() {
    let message = Message::from(Record::uri(&format!("https://boltcard{}", "x".repeat(66))));
    assert_eq!(message.as_bytes()[..13], hex("D1 01 4B 55 04 62 6F 6C 74 63 61 72 64"));
    assert_eq!(message.as_bytes().len(), 0x4F);
}

#[test]
fn a_uri_takes_its_longest_abbreviation() {
    for (uri, code) in [("https://www.a", 2), ("urn:epc:id:a", 0x1E), ("urn:nfc:a", 0x23), ("a", 0)]
    {
        assert_eq!(Record::uri(uri).payload(), [code, b'a'], "{uri}");
    }
    assert_eq!(content("D1 01 02 55 24 61").unwrap(), Content::Uri("a".into()));
}

#[test]
fn the_header_grows_at_256_bytes() {
    let framed = |len| Message::from(Record::mime("a/b", vec![0; len]).unwrap());
    assert_eq!(framed(254).as_bytes()[..4], hex("D2 03 FE 61"));
    assert_eq!(framed(255).as_bytes()[..4], hex("D2 03 FF 61"));
    assert_eq!(framed(256).as_bytes()[..7], hex("C2 03 00000100 61"));
}

#[test]
fn utf16_is_read_in_either_byte_order() {
    for stored in [
        "D1 01 07 54 82 656E FFFE E900",
        "D1 01 07 54 82 656E FEFF 00E9",
        "D1 01 05 54 82 656E 00E9",
    ] {
        let expected = Text { encoding: Encoding::Utf16, ..Text::new("é", "en") };
        assert_eq!(content(stored).unwrap(), Content::Text(expected), "{stored}");
    }
}

#[test]
fn chunks_are_joined_and_their_bytes_kept() {
    let stored = hex("B9 01 02 01 55 69 04 61  26 00 00000001 2E  56 00 01 62");
    let message = Message::parse(&stored).unwrap();
    assert_eq!(message.records(), [Record::uri("https://a.b").with_id(b"i").unwrap()]);
    assert_eq!(message.as_bytes(), stored);
}

#[test]
fn broken_framing_is_named() {
    for (stored, rule) in [
        ("D1 01 05 55 04", "bytes end before"),
        ("C1 01 FFFFFFFF 55", "bytes end before"),
        ("51 01 01 55 00", "begin flag is missing"),
        ("91 01 01 55 00", "end flag is missing"),
        ("91 01 01 55 00 D0 00 00", "set again"),
        ("D0 00 00 00", "more bytes follow"),
        ("F1 01 01 55 00", "before the last chunk"),
        ("D6 00 00", "no first chunk"),
        ("B1 01 01 55 00 51 01 01 55 00", "of its own"),
        ("D0 00 01 00", "empty record"),
        ("D5 01 00 55", "names no type"),
        ("D1 00 00", "type is missing"),
    ] {
        let error = Message::parse(&hex(stored)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(error.to_string().contains(rule), "{stored}: {error}");
    }
}

#[test]
fn a_broken_payload_spoils_only_its_record() {
    for stored in [
        "D1 01 00 55",
        "D1 01 02 54 05 65",
        "D1 01 02 54 00 FF",
        "D1 01 02 54 80 00",
        "D1 02 00 5370",
    ] {
        assert_eq!(content(stored).unwrap_err().kind(), ErrorKind::Malformed, "{stored}");
    }
}

#[test]
fn limits_are_kept() {
    let empties =
        |count| Message::new(vec![Record::new(TypeFormat::Empty, b"", []).unwrap(); count]);
    assert!(Message::parse(empties(Message::MAX_RECORDS).as_bytes()).is_ok());
    assert!(Message::parse(empties(Message::MAX_RECORDS + 1).as_bytes()).is_err());
    let long = Message::from(Record::mime("a/b", vec![0; Message::MAX_LEN]).unwrap());
    assert!(Message::parse(long.as_bytes()).is_err());
    assert!(Record::text("a", "").is_err() && Record::text("a", &"x".repeat(64)).is_err());
    assert!(Record::mime("text", []).is_err() && Record::external("ticket", []).is_err());
}

#[test]
fn an_android_record_is_an_external_one() {
    let record = Record::external("urn:nfc:ext:android.com:pkg", *b"a.b").unwrap();
    assert_eq!(record, Record::android_application("a.b"));
    assert_eq!(record.content().unwrap(), Content::AndroidApplication("a.b".into()));
}

fn any_record() -> impl Strategy<Value = Record> {
    let parts = (0..8u8, vec(any::<u8>(), 0..4), vec(any::<u8>(), 0..3), vec(any::<u8>(), 0..300));
    parts.prop_filter_map("not a record", |(code, name, id, payload)| {
        Record::new(TypeFormat::from_code(code)?, &name, payload).ok()?.with_id(&id).ok()
    })
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn messages_round_trip_and_refuse_truncation(records in vec(any_record(), 0..4), cut in 1..20usize) {
        let message = Message::new(records);
        let bytes = message.as_bytes();
        prop_assert_eq!(&Message::parse(bytes).unwrap(), &message);
        prop_assert!(cut >= bytes.len() || Message::parse(&bytes[..bytes.len() - cut]).is_err());
    }

    #[test]
    fn posters_round_trip(uri: String, text: String, wide: bool) {
        let encoding = if wide { Encoding::Utf16 } else { Encoding::Utf8 };
        let poster = SmartPoster {
            titles: vec![Text { encoding, ..Text::new(&text, "pt-BR") }],
            action: Some(Action::Save),
            others: vec![SmartPoster::new("nested").to_record().unwrap()],
            ..SmartPoster::new(&uri)
        };
        prop_assert_eq!(poster.to_record().unwrap().content().unwrap(), Content::SmartPoster(poster));
    }

    #[test]
    fn noise_is_kept_or_refused(noise: Vec<u8>, name in "U|T|Sp") {
        prop_assert!(Message::parse(&noise).map_or(true, |message| message.as_bytes() == noise));
        let content = Record::new(TypeFormat::WellKnown, name.as_bytes(), noise).unwrap().content();
        prop_assert!(content.map_or(true, |content| content != Content::Other));
    }
}
