use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use super::*;
use crate::error::ErrorKind;
use crate::testing::{hex, seeded};
use crate::wire::codec::whole;

#[test]
fn tells_the_seven_cases_apart() {
    let cases = [
        ("00 70 00 00", "", None, false),
        ("00 84 00 00 08", "", Some(8), false), // acr1251u.iso-dep-apdu.1
        ("00 A4 00 0C 02 3F 00", "3F00", None, false), // F073
        ("00 A4 04 00 03 A0 A1 A2 00", "A0A1A2", Some(256), false), // F053
        ("00 B0 00 00 00 00 00", "", Some(65536), true),
        ("00 D6 00 00 00 00 01 AA", "AA", None, true),
        ("00 2A 00 00 00 00 01 AA 01 00", "AA", Some(256), true),
    ];
    for (bytes, data, le, extended) in cases {
        let apdu = whole(Apdu::parse, &hex(bytes)).unwrap();
        assert_eq!((&apdu.data, apdu.le, apdu.extended), (&hex(data), le, extended), "{bytes}");
        assert_eq!(apdu.encode(), hex(bytes));
    }
}

#[test]
fn rejects_lengths_that_do_not_add_up() {
    for bytes in ["00 A4 04", "00 A4 04 00 03 A0", "00 A4 04 00 01 A0 00 00", "00 B0 00 00 00 01"] {
        assert_eq!(whole(Apdu::parse, &hex(bytes)), None, "{bytes}");
    }
}

#[test]
fn get_response_stays_on_the_channel() {
    for (cla, expected) in [(0x00, 0x00), (0x8D, 0x01), (0xC5, 0x45), (0x65, 0x45), (0x94, 0x00)] {
        assert_eq!(Apdu::new([cla, 0, 0, 0], [], None).fetching_classes().0, expected);
    }
}

#[test]
fn a_refusal_names_the_command_and_the_reason() {
    let error = Response::data_of("Get Data", &hex("6A 81")).unwrap_err(); // F024
    assert_eq!(error.to_string(), "Get Data was refused with 6A81 (function not supported)");
    assert_eq!(StatusWord::of_error(&error), Some(StatusWord(0x6A81)));
    assert_eq!(Response::data_of("Get Data", &[0x90]).unwrap_err().kind(), ErrorKind::Malformed);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn commands_round_trip(
        header: [u8; 4],
        data in vec(any::<u8>(), 0..300),
        le in option::of(prop_oneof![1..=257usize, Just(65536)]),
    ) {
        let apdu = Apdu::new(header, data, le);
        prop_assert_eq!(whole(Apdu::parse, &apdu.encode()), Some(apdu));
    }

    #[test]
    fn responses_round_trip(data: Vec<u8>, status: u16) {
        let response = Response::new(data, StatusWord(status));
        prop_assert!(!response.status.meaning().is_empty());
        prop_assert_eq!(whole(Response::parse, &response.encode()), Some(response));
    }

    #[test]
    fn whatever_parses_encodes_to_the_same_bytes(bytes in vec(0..4u8, 0..12)) {
        if let Some(apdu) = whole(Apdu::parse, &bytes) {
            prop_assert_eq!(apdu.encode(), bytes);
        }
    }
}
