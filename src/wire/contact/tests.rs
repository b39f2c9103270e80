use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::atr::{Atr, Checksum, Speed};
use crate::wire::codec::whole;

#[test]
fn blocks_have_the_standards_bytes() {
    for (block, bytes) in [
        (Block::Request(Control::FieldSize(254)), "00 C1 01 FE 3E"),
        (Block::Response(Control::FieldSize(254)), "00 E1 01 FE 1E"),
        (Block::Request(Control::Resynchronise), "00 C0 00 C0"),
        (Block::Request(Control::Abort), "00 C2 00 C2"),
        (Block::Response(Control::MoreTime(2)), "00 E3 01 02 E0"),
        (Block::Ready { sequence: true, complaint: None }, "00 90 00 90"),
        (Block::Ready { sequence: false, complaint: Some(Complaint::Damaged) }, "00 81 00 81"),
        (
            Block::Information { sequence: true, more: false, data: hex("9000") },
            "00 40 02 90 00 D2",
        ),
        (Block::Information { sequence: false, more: true, data: hex("01") }, "00 20 01 01 20"),
    ] {
        assert_eq!(block.encode(Checksum::Lrc), hex(bytes));
        assert_eq!(Block::parse(&hex(bytes), Checksum::Lrc), Ok(block));
    }
}

#[test]
fn the_crc_has_the_catalogued_check_value() {
    assert_eq!(Checksum::Crc.of(b"123456789"), [0x6F, 0x91]); // CRC-16/MCRF4XX
}

#[test]
fn a_card_accepts_pps_by_echo_or_without_the_speed() {
    let request = Pps { protocol: 1, speed: Some(Speed(0x18)) };
    assert_eq!(request.encode(), hex("FF 11 18 F6"));
    let agreed = |answer| whole(Pps::parse, &hex(answer)).and_then(|answer| request.agreed(answer));
    assert_eq!(agreed("FF 11 18 F6"), Some(Speed(0x18)));
    assert_eq!(agreed("FF 01 FE"), Some(Speed::DEFAULT));
    for refusal in ["FF 11 18 F7", "FF 10 18 F7", "FF 11 13 FD", "6E 00", ""] {
        assert_eq!(agreed(refusal), None, "{refusal}");
    }
}

#[test]
fn parameters_default_as_in_the_ccid_specification() {
    let atr = Atr::reported(&hex("3B 80 80 01 01"));
    assert_eq!(Parameters::from_atr(&atr, 0, Speed::DEFAULT).encode(), hex("11 00 00 0A 00"));
    assert_eq!(Parameters::from_atr(&atr, 1, Speed::DEFAULT).encode(), hex("11 10 00 4D 00 20 00"));
}

#[test]
fn the_timeout_outlasts_the_cards_waiting_time() {
    // BWI 9 allows 2^9 x 960 x 372 cycles, which is 45.7 s at 4 MHz.
    let slow = Parameters::parse(1, &hex("11 10 00 90 00 20 00")).unwrap().timeout(4000);
    assert!((Duration::from_secs(46)..Duration::from_secs(60)).contains(&slow), "{slow:?}");
}

#[test]
fn the_longest_timeout_is_at_least_libccids() {
    // Seconds by the formulas of its T0_card_timeout and T1_card_timeout, at 4 MHz.
    for (protocol, parameters, libccid) in [
        (0, "11 00 00 0A 00", 232.2),
        (0, "96 00 FF FF 00", 8147.0),
        (1, "11 10 00 4D 00 20 00", 201.1),
        (1, "18 10 FF 75 00 FE 00", 13.1),
    ] {
        let ours = Parameters::parse(protocol, &hex(parameters)).unwrap().longest_timeout(4000);
        assert!((libccid..libccid * 1.01 + 6.0).contains(&ours.as_secs_f64()), "{ours:?}");
    }
}

fn control() -> impl Strategy<Value = Control> {
    prop_oneof![
        Just(Control::Resynchronise),
        Just(Control::Abort),
        (1..=254_u8).prop_map(Control::FieldSize),
        any::<u8>().prop_map(Control::MoreTime),
    ]
}

fn block() -> impl Strategy<Value = Block> {
    let complaints = [None, Some(Complaint::Damaged), Some(Complaint::Other)];
    prop_oneof![
        (any::<(bool, bool)>(), prop::collection::vec(any::<u8>(), 0..=254))
            .prop_map(|((sequence, more), data)| Block::Information { sequence, more, data }),
        (any::<bool>(), prop::sample::select(complaints.to_vec()))
            .prop_map(|(sequence, complaint)| Block::Ready { sequence, complaint }),
        control().prop_map(Block::Request),
        control().prop_map(Block::Response),
    ]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn blocks_round_trip_and_show_a_flipped_bit(block in block(), crc: bool, at: prop::sample::Index, bit in 0..8_u8) {
        let checksum = if crc { Checksum::Crc } else { Checksum::Lrc };
        let mut bytes = block.encode(checksum);
        prop_assert_eq!(Block::parse(&bytes, checksum), Ok(block));
        *at.get_mut(&mut bytes) ^= 1_u8 << bit;
        prop_assert!(Block::parse(&bytes, checksum).is_err());
    }

    #[test]
    fn pps_round_trips(protocol in 0..16_u8, speed: Option<u8>) {
        let pps = Pps { protocol, speed: speed.map(Speed) };
        prop_assert_eq!(whole(Pps::parse, &pps.encode()), Some(pps));
    }

    #[test]
    fn parameters_round_trip_and_give_a_bounded_timeout(protocol in 0..2_u8, bytes: [u8; 7], clock: u32) {
        let parameters = Parameters::parse(protocol, &bytes[..5 + 2 * usize::from(protocol)]).unwrap();
        prop_assert_eq!(Parameters::parse(protocol, &parameters.encode()), Some(parameters));
        prop_assert!(parameters.timeout(clock % 5000) < Duration::from_secs(600));
    }

    #[test]
    fn never_panics(bytes in prop::collection::vec(any::<u8>(), 0..12), protocol in 0..3_u8) {
        let _ = (Pps::parse(&bytes), Parameters::parse(protocol, &bytes));
        let _ = (Block::parse(&bytes, Checksum::Lrc), Block::parse(&bytes, Checksum::Crc));
    }
}
