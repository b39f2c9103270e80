//! The cards against their data sheets and the reader manuals' examples.

mod classic;
mod iso;
mod others;
mod type2;

use proptest::prelude::*;

use super::{Reply, SimCard};
use crate::testing::{hex, seeded};

fn selected(name: &str) -> SimCard {
    let mut card: SimCard = name.parse().unwrap();
    assert!(card.select());
    card
}

/// Plays lines of `frame > reply`, where a reply is hex, `ack`, `nak` or `silence`.
/// `select`, `reset` and `rats` stand for themselves; `apdu` starts a whole command.
#[track_caller]
fn play(card: &mut SimCard, script: &str) {
    for line in script.lines().map(|line| line.split('#').next().unwrap().trim()) {
        let (request, expected) = line.split_once(" > ").unwrap_or((line, ""));
        match request {
            "" => {}
            "select" => assert!(card.select()),
            "reset" => card.reset(),
            "rats" => assert!(card.rats().is_some()),
            _ => {
                let reply = match request.strip_prefix("apdu") {
                    Some(command) => card.apdu(&hex(command)).into(),
                    None => card.frame(&hex(request)),
                };
                match expected.trim() {
                    "ack" => assert_eq!(reply, Reply::Ack, "{line}"),
                    "nak" => assert!(matches!(reply, Reply::Nak(_)), "{line}: {reply:02X?}"),
                    "silence" => assert_eq!(reply, Reply::Silence, "{line}"),
                    data => assert_eq!(reply, Reply::Data(hex(data)), "{line}"),
                }
            }
        }
    }
}

#[test]
fn type_a_anticollision_gives_the_uid_level_by_level() {
    let mut card = selected("ntag216").with_uid(&hex("04 58 69 D2 9C 39 80")).unwrap();
    play(
        &mut card,
        "reset
        30 00 > silence
        26 > 44 00
        93 20 > 88 04 58 69 BD
        93 70 88 04 58 69 BD > 04
        95 20 > D2 9C 39 80 F7
        95 70 D2 9C 39 80 F7 > 00
        30 00 > 045869BD D29C3980 F7480000 E1106D00
        50 00 > silence
        26 > silence
        52 > 44 00",
    );
}

#[test]
fn a_card_leaves_at_the_write_after_its_last_and_stays_once_back() {
    let mut card = selected("ntag215").leave_after_writes(1);
    play(&mut card, "A2 05 11111111 > ack\n A2 06 22222222 > silence\n 30 00 > silence");
    assert!(card.has_left() && !card.select());
    card.come_back();
    play(&mut card, "select\n 3A 05 06 > 11111111 00000000\n A2 06 22222222 > ack");
    assert_eq!(card.writes(), 2);
}

#[test]
fn every_card_is_the_same_after_a_trip_through_its_image() {
    for name in SimCard::names() {
        let card = selected(name);
        let copy = SimCard::from_image(&card.image()).unwrap();
        assert_eq!((copy.image(), copy.identity()), (card.image(), card.identity()), "{name}");
    }
}

#[test]
fn wrong_names_and_uids_say_what_would_do() {
    let message = |result: crate::error::Result<SimCard>| result.unwrap_err().to_string();
    assert!(message("ntag214".parse()).contains("ntag213, ntag215"));
    assert!(message("unknown".parse()).contains("topaz-512"));
    assert!(message(selected("felica").with_uid(&[1; 4])).contains("has 8 bytes, not 4"));
}

#[test]
fn debug_output_shows_no_key() {
    let shown = format!("{:02X?}", selected("mifare-classic-1k"));
    assert!(shown.contains("1024 bytes") && !shown.contains("FF, FF"), "{shown}");
}

/// Frames that get past each card's first checks.
fn frame() -> impl Strategy<Value = Vec<u8>> {
    let codes =
        hex("30 3A A2 A0 1B 39 A5 3E 1A AF C0 C1 B0 02 12 B2 5A BD 3D CD CA DA DF 0A 90 00 80 54");
    let byte = prop_oneof![0..4u8, any::<u8>()];
    (prop::sample::select(codes), prop::collection::vec(byte, 0..10))
        .prop_map(|(code, rest)| [vec![code], rest].concat())
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn no_frame_panics_a_card_or_changes_its_uid(
        name in prop::sample::select(SimCard::names()),
        frames in prop::collection::vec(frame(), 1..40),
    ) {
        let mut card = selected(name);
        let uid = card.uid().to_vec();
        let start = card.image().memory.get(0..7).map(Vec::from).filter(|_| uid.len() != 8);
        for frame in frames {
            card.select();
            card.authenticate(0x60, 0, &[0xFF; 6]);
            card.frame(&frame);
            card.select();
            card.frame(&frame);
            card.frame(&[&frame[..], &uid[..uid.len().min(4)]].concat());
            card.frame(&[&[frame.len() as u8 + 10, 6 + frame[0] % 3][..], &uid, &frame].concat());
            card.select();
            card.rats();
            card.apdu(&hex("5A 01 00 00"));
            card.apdu(&frame);
            card.frame(&frame);
        }
        prop_assert!(start.is_none_or(|start| card.image().memory.get(0..7) == Some(&start[..])));
    }
}
