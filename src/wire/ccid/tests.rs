use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};

fn reply(text: &str) -> Reply {
    Message::parse(&hex(text)).unwrap().into()
}

#[test]
fn commands_match_logged_requests() {
    let logged = [
        (Command::xfr(hex("FF 00 48 00 00")), "6F 05000000 00 00 000000 FF00480000"), // F001
        (Command::PowerOn(Voltage::Automatic), "62 00000000 00 00 000000"),           // F002
        (Command::PowerOn(Voltage::V5), "62 00000000 00 00 010000"),                  // F005
        (Command::Escape(hex("FF 00 51 00 00")), "6B 05000000 00 00 000000 FF00510000"), // F015
    ];
    for (command, bytes) in logged {
        assert_eq!(command.encode(0, 0), hex(bytes));
        assert_eq!(Command::from(Message::parse(&hex(bytes)).unwrap()), command);
    }
}

#[test]
fn every_command_has_the_layout_of_the_specification() {
    let table = [
        (Command::PowerOff, "63 00000000 01 07 000000"),
        (Command::GetSlotStatus, "65 00000000 01 07 000000"),
        (Command::XfrBlock { bwi: 2, level: 0x10, data: vec![] }, "6F 00000000 01 07 021000"),
        (Command::GetParameters, "6C 00000000 01 07 000000"),
        (Command::ResetParameters, "6D 00000000 01 07 000000"),
        (
            Command::SetParameters { protocol: 1, data: hex("1110004D002000") },
            "61 07000000 01 07 010000 1110004D002000",
        ),
        (Command::IccClock { stop: true }, "6E 00000000 01 07 010000"),
        (
            Command::T0Apdu { changes: 3, get_response_class: 0xA0, envelope_class: 0xFF },
            "6A 00000000 01 07 03A0FF",
        ),
        (Command::Secure { bwi: 0, level: 1, data: vec![0] }, "69 01000000 01 07 000100 00"),
        (Command::Mechanical { function: 2 }, "71 00000000 01 07 020000"),
        (Command::Abort, "72 00000000 01 07 000000"),
        (
            Command::SetDataRate { clock_khz: 4000, bits_per_second: 10752 },
            "73 08000000 01 07 000000 A00F0000 002A0000",
        ),
    ];
    for (command, bytes) in table {
        assert_eq!(command.encode(1, 7), hex(bytes));
        assert_eq!(Command::from(Message::parse(&hex(bytes)).unwrap()), command);
    }
}

#[test]
fn the_error_byte_is_junk_on_success() {
    let firmware = reply("80 0A000000 00 00 02FE00 41435231323255323135"); // F001
    assert_eq!((firmware.outcome(), firmware.card()), (Outcome::Done, CardState::Absent));
    assert!(!firmware.is_mute());
    assert_eq!(firmware.data, b"ACR122U215");
    assert_eq!(reply("80 02000000 00 00 008100 3B00").outcome(), Outcome::Done); // F005
}

#[test]
fn an_empty_success_with_fe_is_a_mute_card() {
    assert!(reply("80 00000000 00 00 00FE00").is_mute()); // F014
    assert!(!reply("80 00000000 00 00 00FE10").is_mute(), "it asks for the next piece");
}

#[test]
fn a_refused_escape_is_a_failure() {
    let refusal = reply("83 00000000 00 00 410500"); // F015
    assert_eq!(refusal.outcome(), Outcome::Failed(SlotError(5)));
    assert_eq!(refusal.card(), CardState::Inactive);
}

#[test]
fn notices_have_two_bits_per_slot() {
    let explain = |text| Notice::parse(&hex(text)).unwrap().to_string();
    assert_eq!(explain("50 03"), "NotifySlotChange: slot 0 card arrived");
    assert_eq!(explain("50 02"), "NotifySlotChange: slot 0 card left");
    assert_eq!(
        explain("50 31"),
        "NotifySlotChange: slot 0 card present, slot 1 no card, slot 2 card arrived"
    );
    assert_eq!(explain("51 00 09 01"), "HardwareError: slot 0 seq 9, overcurrent");
    assert!(Notice::parse(&[0x50]).is_err());
}

#[test]
fn reads_the_descriptor_of_an_acr122u() {
    let descriptor = Descriptor::parse(&hex(
        "36210001000702000000a00f0000a00f000000002a000090d0030000000100000000000000000000\
         400002000f010000000000000001",
    ))
    .unwrap();
    assert_eq!((descriptor.slots(), descriptor.level()), (1, Level::ShortApdu));
    assert_eq!((descriptor.supports_protocol(0), descriptor.supports_protocol(1)), (false, true));
    assert_eq!((descriptor.max_payload_len(), descriptor.max_ifsd), (261, 256));
    assert!(descriptor.has(Features::AUTO_NEGOTIATE));
}

#[test]
fn debug_output_holds_no_key() {
    let command = Command::xfr(hex("FF 82 00 00 06 A7 A7 A7 A7 A7 A7"));
    let shown = format!("{command:?} {0:?} {0}", command.to_message(0, 0));
    assert!(!shown.contains("A7") && !shown.contains("167"), "{shown}");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_message_survives_as_command_and_as_reply(
        code in 0x60..0x86u8, slot: u8, seq: u8,
        parameters in prop_oneof![Just([0; 3]), (0..5u8).prop_map(|first| [first, 0, 0]), any::<[u8; 3]>()],
        data in prop_oneof![Just(vec![]), vec(any::<u8>(), 8), vec(any::<u8>(), 0..300)],
    ) {
        let message = Message { slot, seq, ..Message::new(code, parameters, data) };
        let bytes = message.encode();
        prop_assert_eq!(&Message::parse(&bytes).unwrap(), &message);
        prop_assert_eq!(&Command::from(message.clone()).encode(slot, seq), &bytes);
        prop_assert_eq!(&Reply::from(message.clone()).encode(slot, seq), &bytes);
        prop_assert!(message.to_string().starts_with(message.name()));
        prop_assert!(Message::parse(&bytes[..bytes.len() - 1]).is_err());
    }

    #[test]
    fn notices_round_trip(bits in vec(any::<u8>(), 1..4), fault: [u8; 3]) {
        for bytes in [[&[0x50], &bits[..]].concat(), [&[0x51], &fault[..]].concat()] {
            prop_assert_eq!(Notice::parse(&bytes).unwrap().encode(), bytes);
        }
    }

    #[test]
    fn descriptors_round_trip(body in vec(any::<u8>(), 52)) {
        let bytes = [&[0x36, 0x21], &body[..]].concat();
        let descriptor = Descriptor::parse(&bytes).unwrap();
        prop_assert_eq!(descriptor.encode(), bytes);
        prop_assert!((54..=MAX_PAYLOAD_LEN).contains(&descriptor.max_payload_len()));
    }

    #[test]
    fn nothing_panics(bytes in vec(any::<u8>(), 0..70)) {
        let _ = (Message::parse(&bytes), Notice::parse(&bytes), Descriptor::parse(&bytes));
    }
}

#[test]
fn a_list_of_data_rates_is_whole_or_ignored() {
    assert_eq!(data_rates(&hex("00 2A 00 00  16 40 05 00  00 00 00 00")), [10_752, 344_086]);
    assert_eq!(data_rates(&hex("00 2A 00 00  16 40")), [0; 0]);
}
