use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::ccid::Message;
use crate::wire::codec::{Command, whole};

fn pinned(frame: Frame, text: &str, scan: fn(&[u8]) -> Scan) {
    let bytes = hex(text);
    assert_eq!(frame.encode(), bytes);
    assert_eq!(scan(&bytes), Scan::Frame(frame, bytes.len()));
}

#[test] // acm1281s-c7.serial-ack.1, serial-err-*.1 and serial-nak.1
fn status_frames_match_the_manual() {
    pinned(Frame::Accepted, "02 00 00 03", Frame::scan_from_reader);
    pinned(Frame::Rejected(Flaw::Checksum), "02 FF FF 03", Frame::scan_from_reader);
    pinned(Frame::Rejected(Flaw::Length), "02 FE FE 03", Frame::scan_from_reader);
    pinned(Frame::Rejected(Flaw::End), "02 FD FD 03", Frame::scan_from_reader);
    pinned(Frame::Rejected(Flaw::Unfinished), "02 99 99 03", Frame::scan_from_reader);
    pinned(Frame::Resend, "02 00 00 00 00 00 00 00 00 00 00 00 03", Frame::scan_from_host);
}

#[test]
fn messages_match_the_acr1281s_specification() {
    let command = "6B 06 00 00 00 01 00 00 00 00 E0 00 00 28 01 05";
    pinned(Frame::Message(hex(command)), &format!("02 {command} A0 03"), Frame::scan_from_host);
    let reply = "83 06 00 00 00 01 00 02 00 00 E1 00 00 00 01 05";
    pinned(Frame::Message(hex(reply)), &format!("02 {reply} 63 03"), Frame::scan_from_reader);
    pinned(Frame::CardEvent(0x03), "02 50 03 53 03", Frame::scan_from_reader);
}

#[test]
fn each_flaw_is_named() {
    for (text, expected) in [
        ("02 65 00000000 00 00 000000 64 03", Scan::Flawed(Flaw::Checksum, 13)),
        ("02 65 00000000 00 00 000000 65 04", Scan::Flawed(Flaw::End, 13)),
        ("02 6F 14010000", Scan::Flawed(Flaw::Length, 6)),
        ("02 6F 13010000", Scan::Incomplete),
        ("03", Scan::Noise),
    ] {
        assert_eq!(Frame::scan_from_host(&hex(text)), expected, "{text}");
    }
}

#[test]
fn a_stray_start_byte_does_not_swallow_the_next_frame() {
    for text in ["02 02 00 00 03", "02 80 02 00 00 03", "02 50 02 00 00 03"] {
        assert_eq!(Frame::scan_from_reader(&hex(text)), Scan::Noise, "{text}");
    }
}

#[test]
fn the_mode_matches_the_manual() {
    let mode = Mode::new(115_200, false).unwrap();
    assert_eq!(mode.encode(), hex("44 04"));
    assert_eq!(mode.parse_response(&hex("90 04")).unwrap(), mode);
    assert_eq!(Mode::new(230_400, true).unwrap().encode(), hex("44 86"));
    assert!(mode.parse_response(&hex("63 00")).is_err() && Mode::parse(&hex("44 07")).is_err());
    assert!(Mode::new(4800, false).unwrap_err().to_string().contains("230400"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn messages_round_trip_however_they_are_cut(
        code in 0x80..=0x84_u8,
        data in prop::collection::vec(any::<u8>(), 0..=MOST_DATA),
        cut: prop::sample::Index,
    ) {
        let frame = Frame::Message(Message::new(code, [0; 3], data).encode());
        let bytes = frame.encode();
        for scan in [Frame::scan_from_host, Frame::scan_from_reader] {
            prop_assert_eq!(scan(&bytes), Scan::Frame(frame.clone(), bytes.len()));
            prop_assert_eq!(scan(&bytes[..cut.index(bytes.len())]), Scan::Incomplete);
        }
    }

    #[test]
    fn modes_round_trip(speed in prop::sample::select(&SPEEDS[..]), events: bool) {
        let mode = whole(Mode::parse, &Mode::new(speed, events).unwrap().encode()).unwrap();
        prop_assert_eq!((mode.speed(), mode.card_events()), (speed, events));
        prop_assert_eq!(mode.parse_response(&mode.encode_response(&mode)).unwrap(), mode);
    }

    #[test]
    fn never_panics(rest in prop::collection::vec(prop_oneof![Just(0), any::<u8>()], 0..20)) {
        let bytes = [STX, &rest].concat();
        let _ = (Frame::scan_from_host(&bytes), Frame::scan_from_reader(&bytes), Mode::parse(&rest));
    }
}
