use proptest::prelude::*;

use super::*;
use crate::testing::atr::use_in_every_way;
use crate::testing::{hex, seeded};
use crate::wire::kind::CardKind;

const SAM: &str =
    "3B DF 18 FF 81 F1 FE 43 00 3F 03 83 4D 49 46 41 52 45 20 50 6C 75 73 20 53 41 4D 3B";

const CORPUS: &[(&str, CardKind)] = &[
    // acr1251u.atr-part3.1 and its twins in the other manuals, F083
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A", CardKind::MifareClassic1k),
    // acr1251u.atr-part3.2 and its twins in the other manuals, F082
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 11 00 3B 00 00 00 00 42", CardKind::Felica),
    // acr122t.atr-part3.2, F062
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 F0 11 00 00 00 00 8A", CardKind::Felica),
    // acr122t.atr-part3.3, F061
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 F0 04 00 00 00 00 9F", CardKind::Topaz),
    // acr1251u.atr-part4-a.1 and its twins in the other manuals, F059
    ("3B 81 80 01 80 80", CardKind::Desfire),
    // acr122t.atr-part4-a.1
    ("3B 86 80 01 06 75 77 81 02 80 00", CardKind::Desfire),
    // acr1251u.atr-part4-b.1 and its twins in the other manuals
    ("3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE", CardKind::Iso14443_4b),
    // acr1251u.atr-part4-b.2 and its twins in the other manuals
    ("3B 88 80 01 00 00 00 00 33 81 81 00 3A", CardKind::Iso14443_4b),
    // acr122t.atr-part4-b.1
    ("3B 8C 80 01 50 12 23 45 56 12 53 54 4E 33 81 C3 55", CardKind::Iso14443_4b),
    // F035
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 00 00 00 00 00 6B", CardKind::Unknown),
    // F056, F057
    ("3B 80 80 01 01", CardKind::Iso14443_4a),
    // F060
    ("3B 8D 80 01 80 73 C0 21 C0 57 59 75 62 69 4B 65 FF 7F", CardKind::Iso14443_4a),
    // F063
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 FF 88 00 00 00 00 1C", CardKind::MifareClassic1k),
    // F064
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 FF 40 00 00 00 00 D4", CardKind::NfcDep),
    // F065
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 FF 20 00 00 00 00 B4", CardKind::Iso14443_4a),
    // F066
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 3A 00 00 00 00 51", CardKind::MifareUltralightC),
    // F067
    ("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 03 00 00 00 00 68", CardKind::MifareUltralight),
    // F068
    (SAM, CardKind::Contact),
];

fn atr(text: &str) -> Atr {
    Atr::parse(&hex(text)).unwrap()
}

#[test]
fn every_atr_of_the_manuals_and_the_field_is_regular_and_named() {
    for &(text, kind) in CORPUS {
        let atr = atr(text);
        assert_eq!((atr.kind(), atr.irregularities()), (kind, &[][..]), "{text}");
        assert!(atr.checksum_ok(), "{text}");
    }
}

#[test]
fn builds_the_manuals_examples() {
    let felica = StorageCard { standard: StorageCard::FELICA, name: 0x003B };
    let expected = atr("3B 8F 80 01 80 4F 0C A0 00 00 03 06 11 00 3B 00 00 00 00 42");
    assert_eq!(Atr::for_storage_card(felica), expected); // acr1251u.atr-part3.2
    assert_eq!(Atr::contactless(&[0x80]), atr("3B 81 80 01 80 80")); // acr1251u.atr-part4-a.1
    let atqb = hex("50 01 02 03 04 1C 2D 94 11 F7 71 85").try_into().unwrap();
    let expected = atr("3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE"); // acr1251u.atr-part4-b.1
    assert_eq!(Atr::for_type_b(&atqb, 0), expected);
}

#[test]
fn knows_the_card_names_that_have_no_worked_example() {
    for (name, kind, text) in [
        (0x0002, CardKind::MifareClassic4k, "MIFARE Classic 4K"),
        (0x0026, CardKind::MifareMini, "MIFARE Mini"),
        (0x0030, CardKind::Topaz, "Topaz or Jewel"),
        (0x0036, CardKind::MifarePlus2k, "MIFARE Plus 2K, security level 1"),
        (0x0039, CardKind::MifarePlus4k, "MIFARE Plus 4K, security level 2"),
        (0xF012, CardKind::Felica, "FeliCa at 424 kbit/s"),
        (0xFF28, CardKind::MifareClassic1k, "JCOP 30"),
    ] {
        let atr = Atr::for_storage_card(StorageCard { standard: StorageCard::TYPE_A, name });
        assert_eq!((atr.kind(), atr.card_name()), (kind, Some(text)));
    }
}

#[test]
fn eight_historical_bytes_of_text_are_not_type_b() {
    assert_eq!(Atr::contactless(b"JCOP31V2").kind(), CardKind::Iso14443_4a);
    assert_eq!(Atr::contactless(&hex("00 73 C8 40 13 00 90 00")).kind(), CardKind::Iso14443_4a);
}

#[test] // F068
fn reads_the_interface_bytes_of_a_t1_sam() {
    let atr = atr(SAM);
    assert_eq!((atr.protocols(), atr.historical()), (&[1][..], &b"MIFARE Plus SAM"[..]));
    assert_eq!((atr.speed().factors(), atr.extra_guard_time()), (Some((372, 12)), 0xFF));
    assert_eq!((atr.information_field_size(), atr.block_waiting_integers()), (254, 0x43));
    assert_eq!((atr.block_checksum(), atr.voltage_classes()), (Checksum::Lrc, Some(0x03)));
    assert_eq!(atr.specific_mode(), None);
}

#[test] // F017
fn a_t0_card_has_no_check_byte() {
    let atr = atr("3B BE 95 00 00 41 03 00 00 00 00 00 00 00 00 00 02 90 00");
    assert_eq!((atr.protocols(), atr.irregularities()), (&[0][..], &[][..]));
    assert_eq!((atr.speed().bit_rate(4000), atr.waiting_integer()), (Some(125_000), 10));
    assert_eq!((atr.kind(), atr.checksum_ok()), (CardKind::Contact, true));
}

#[test] // F002
fn the_placeholder_names_no_card() {
    assert!(atr("3B 00").is_placeholder());
    assert_eq!(atr("3B 00").kind(), CardKind::Unknown);
}

#[test]
fn specific_mode_fixes_protocol_and_speed() {
    assert_eq!(atr("3B 90 96 11 81 96").specific_mode(), Some((1, Speed(0x96))));
    assert_eq!(atr("3B 90 96 10 10").specific_mode(), Some((0, Speed::DEFAULT)));
}

#[test]
fn irregular_atrs_say_how() {
    use AtrIrregularity::*;
    for (text, expected, checksum_ok) in [
        ("3B 81 80 01 80", &[MissingChecksum][..], false),
        ("3B 81 80 01 80 81", &[WrongChecksum { found: 0x81, expected: 0x80 }], false),
        ("3B 83 80 01 80", &[Truncated { missing: 2 }, MissingChecksum], false),
        ("3B 02 14", &[Truncated { missing: 1 }], false),
        ("3B 02 14 50 11", &[Surplus { count: 1 }], true),
    ] {
        let atr = atr(text);
        assert_eq!((atr.irregularities(), atr.checksum_ok()), (expected, checksum_ok), "{text}");
    }
}

#[test]
fn refuses_what_is_no_atr() {
    for text in ["", "3B", "90 00", "3B 8F 80", "3B F0 11"] {
        assert_eq!(Atr::parse(&hex(text)).unwrap_err().kind(), ErrorKind::Malformed, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn never_panics(start in prop_oneof![Just(0x3B), any::<u8>()], rest in prop::collection::vec(any::<u8>(), 0..40)) {
        let bytes = [&[start], &rest[..]].concat();
        let atr = Atr::reported(&bytes);
        prop_assert_eq!(atr.as_bytes(), &bytes);
        use_in_every_way(&atr);
    }

    #[test]
    fn contactless_atrs_round_trip(historical in prop::collection::vec(any::<u8>(), 0..=15)) {
        let atr = Atr::parse(Atr::contactless(&historical).as_bytes()).unwrap();
        prop_assert_eq!(atr.historical(), historical);
        prop_assert!(atr.is_contactless() && atr.irregularities().is_empty());
    }

    #[test]
    fn storage_cards_round_trip(standard: u8, name: u16) {
        let card = StorageCard { standard, name };
        prop_assert_eq!(Atr::for_storage_card(card).storage_card(), Some(card));
    }
}
