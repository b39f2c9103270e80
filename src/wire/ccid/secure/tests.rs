use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::laws::bytes;

/// From a published log of libccid with an HP keyboard.
#[test]
fn a_real_structure_becomes_the_payload_that_was_logged() {
    let structure = hex("1E 1E 02 00 00 10 04 02 00 00 00 00 00 00 00 05 00 00 00 00 20 00 81 00");
    let payload = hex("00 1E 02 00 00 10 04 02 00 00 00 00 00 40 05 00 20 00 81 00");
    let asked = Secure::parse_part_10(PinOperation::Verify, &structure).unwrap();
    assert_eq!((asked.timeout, asked.fewest_digits, asked.most_digits), (30, 4, 16));
    let sent = Secure { prologue: [0x00, 0x40, 0x05], ..asked };
    assert_eq!(sent.encode(), payload);
    assert_eq!(Secure::parse(&payload), Some(sent));
}

#[test]
fn a_structure_that_does_not_hang_together_is_refused() {
    let change = |count: &str, apdu: &str| {
        let text = format!("00 00 82 08 00 00 08 08 04 03 02 {count} 0904 000102 000000 {apdu}");
        PinEntry::from_part_10(PinOperation::Change, &hex(&text)).is_ok()
    };
    assert!(change("03", "04000000 00240080") && change("FF", "04000000 00240080"));
    assert!(!change("04", "04000000 00240080"));
    for apdu in ["03000000 002400", "05000000 00240080", "04000000 0024008000", "FFFFFFFF 00", ""] {
        assert!(!change("03", apdu), "{apdu}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn payloads_survive_a_round_trip(
        fields in any::<[u8; 19]>(),
        is_change: bool,
        has_all_indexes: bool,
        message_count in prop::sample::select(&[0, 1, 2, 3, 0xFF][..]),
        data in bytes(32),
    ) {
        let operation = if is_change { PinOperation::Change } else { PinOperation::Verify };
        let head = &[&fields[..], &[0]].concat()[..if is_change { 20 } else { 15 }];
        let apdu = [&[0, 0x24, 0, 0x81, data.len() as u8], &data[..]].concat();
        let structure = [head, &(apdu.len() as u32).to_le_bytes(), &apdu].concat();
        let mut secure = Secure::parse_part_10(operation, &structure).unwrap();
        prop_assert_eq!(&secure.template, &apdu);
        secure.message_count = message_count;
        if !has_all_indexes {
            secure.messages.truncate(indexes_for(message_count));
        }
        prop_assert_eq!(Secure::parse(&secure.encode()), Some(secure));
    }

    #[test]
    fn whatever_parses_encodes_to_the_same_bytes(operation in 0..3_u8, rest in bytes(40)) {
        let payload = [&[operation], &rest[..]].concat();
        if let Some(secure) = Secure::parse(&payload) {
            prop_assert_eq!(secure.encode(), payload);
        }
    }
}
