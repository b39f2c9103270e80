//! Transcripts: each line is a command, `>`, and the reader's reply.

use std::collections::VecDeque;

use proptest::prelude::*;

use super::fault::Fault;
use super::*;
use crate::error::ErrorKind;
use crate::testing::{hex, seeded};
use crate::wire::ccid::{CardState, Command, Outcome, Reply, code};
use crate::wire::codec::xor;
use crate::wire::hex::Spaced;

const CHARACTER: u32 = 0x0000_0030;
const TPDU: u32 = 0x0001_0030;
const TPDU_AUTOMATIC: u32 = 0x0001_04FE;
const ACS_SAM: u32 = 0x0002_04BA;
const T0_ATR: &str = "3B 02 14 50";
/// T=1 with IFSC 4.
const T1_ATR: &str = "3B 80 81 11 04 14";
/// F068
const SAM_ATR: &str = "3BDF18FF81F1FE43003F03834D494641524520506C75732053414D3B";

fn descriptor(features: u32) -> Descriptor {
    let blank = Descriptor::parse(&[&[0x36, 0x21][..], &[0; 52]].concat()).unwrap();
    Descriptor {
        voltages: 7,
        protocols: 3,
        default_clock: 4000,
        max_data_rate: 344_086,
        max_ifsd: 247,
        max_message_length: 271,
        features,
        ..blank
    }
}

/// A command is its type, three header bytes and data; a reply is its three header bytes and data.
/// `xfr` stands for a plain XfrBlock, `ok` for success, and `*` for the LRC of the data.
struct Transcript(VecDeque<(Vec<u8>, Vec<u8>)>);

impl Transcript {
    fn new(text: &str) -> Self {
        let bytes = |text: &str, header_len| {
            let spelt = text.replace("xfr", "6F 000000").replace("ok", "000000");
            let mut bytes = hex(&spelt.replace('*', ""));
            bytes.extend(text.contains('*').then(|| xor(&bytes[header_len..])));
            bytes
        };
        let lines = text.lines().filter_map(|line| line.split_once('>'));
        Self(lines.map(|(command, reply)| (bytes(command, 4), bytes(reply, 3))).collect())
    }
}

impl SlotAccess for Transcript {
    fn exchange(&mut self, command: &Command, _: Duration) -> Result<Reply> {
        let (expected, reply) = self.0.pop_front().expect("the transcript goes on");
        let sent = command.encode(0, 0);
        assert_eq!(
            Spaced(&[&sent[..1], &sent[7..]].concat()).to_string(),
            Spaced(&expected).to_string()
        );
        let (code, data) = (command.reply_code().unwrap(), reply[3..].to_vec());
        Ok(Reply { code, status: reply[0], error: reply[1], parameter: reply[2], data })
    }
}

/// Plays all of `text`, and gives what came of activation or else of each APDU.
fn play(descriptor: Descriptor, apdus: &[&str], text: &str) -> Vec<Result<Vec<u8>, ErrorKind>> {
    let mut link = Transcript::new(text);
    let results = match activate(&mut link, &descriptor) {
        Ok(mut card) => apdus.iter().map(|apdu| card.transmit(&mut link, &hex(apdu))).collect(),
        Err(error) => vec![Err(error)],
    };
    assert_eq!(link.0.len(), 0, "lines left over");
    results.into_iter().map(|result| result.map_err(|error| error.kind())).collect()
}

fn activates(descriptor: Descriptor, text: &str) {
    assert_eq!(play(descriptor, &[], text), []);
}

fn with_card(atr: &str, apdus: &[&str], text: &str) -> Vec<Result<Vec<u8>, ErrorKind>> {
    play(descriptor(TPDU_AUTOMATIC), apdus, &format!("62 000000 > ok {atr}\n{text}"))
}

#[test]
fn the_host_does_all_that_the_reader_does_not() {
    activates(
        descriptor(TPDU),
        &format!(
            "
        62 010000 > ok {SAM_ATR}
        xfr FF 11 18 F6 > ok FF 11 18 F6
        61 010000 18 10 FF 43 00 FE 00 > ok
        xfr 00 C1 01 F7 37 > ok 00 E1 01 F7 17"
        ),
    );
}

#[test]
fn an_acs_sam_slot_falls_back_to_the_default_speed() {
    activates(
        descriptor(ACS_SAM),
        &format!(
            "
        62 000000 > ok {SAM_ATR}
        61 010000 18 10 FF 43 00 FE 00 > 40 0A 00
        63 000000 > 01 00 00
        62 000000 > ok {SAM_ATR}
        61 010000 11 10 FF 43 00 FE 00 > ok"
        ),
    );
}

#[test]
fn a_fast_card_is_slowed_to_the_readers_limit() {
    activates(
        Descriptor { max_data_rate: 125_000, ..descriptor(TPDU) },
        "
        62 010000 > ok 3B 10 97
        xfr FF 10 95 7A > ok FF 10 95 7A
        61 000000 95 00 00 0A 00 > ok",
    );
}

#[test]
fn a_card_that_ignores_pps_is_reset_and_left_at_its_defaults() {
    activates(
        descriptor(TPDU),
        "
        62 010000 > ok 3B 90 13 80 01 02
        xfr FF 11 13 FD > 40 FE 00
        63 000000 > ok
        62 010000 > ok 3B 90 13 80 01 02
        xfr FF 01 FE > 40 FE 00
        63 000000 > ok
        62 010000 > ok 3B 90 13 80 01 02
        61 000000 11 00 00 0A 00 > ok",
    );
}

#[test]
fn specific_mode_gets_no_pps() {
    activates(descriptor(TPDU), "62 010000 > ok 3B 90 13 10 80 \n 61 000000 13 00 00 0A 00 > ok");
}

#[test]
fn voltages_are_tried_in_turn_and_the_class_indicator_is_obeyed() {
    activates(
        descriptor(TPDU),
        "
        62 010000 > 41 FE 00
        63 000000 > ok
        62 020000 > ok 3B 80 80 1F 04 1B
        63 000000 > ok
        62 030000 > ok 3B 80 80 1F 04 1B
        61 000000 11 00 00 0A 00 > ok",
    );
}

#[test]
fn an_empty_slot_or_sam_socket_is_no_card() {
    for text in ["62 000000 > 42 FE 00", "62 000000 > 41 FE 00\n63 000000 > ok\n62 000000 > ok"] {
        assert_eq!(play(descriptor(ACS_SAM), &[], text), [Err(ErrorKind::NoCard)]);
    }
}

#[test]
fn a_reader_that_negotiates_is_asked_which_protocol_it_chose() {
    let text = "6C 000000 > 00 00 00 11 00 00 0A 00 \n xfr 00 44 00 00 > ok 90 00";
    assert_eq!(with_card("3B 80 80 01 01", &["00440000"], text), [Ok(hex("9000"))]);
}

#[test]
fn t0_carries_every_case() {
    for (apdu, tpdu) in [
        ("00 44 00 00", "00 44 00 00"),
        ("00 B0 00 00 00", "00 B0 00 00 00"),
        ("00 D6 00 00 01 AA", "00 D6 00 00 01 AA"),
        ("00 A4 04 00 01 AA 00", "00 A4 04 00 01 AA"),
        ("00 B0 00 00 00 0010", "00 B0 00 00 10"),
        ("00 B0 00 00 00 0400", "00 B0 00 00 00"),
        ("00 A4 04 00 00 0001 AA 0000", "00 A4 04 00 01 AA"),
    ] {
        assert_eq!(
            with_card(T0_ATR, &[apdu], &format!("xfr {tpdu} > ok 61 10")),
            [Ok(hex("6110"))]
        );
    }
    assert_eq!(with_card(T0_ATR, &["00 D6 00 00 05 AA"], ""), [Err(ErrorKind::InvalidInput)]);
}

#[test]
fn t0_puts_long_data_in_envelopes_and_stops_at_a_refusal() {
    let apdu = format!("00 D6 00 00 00 0100 {}", "AA".repeat(256));
    let first = format!("xfr 00 C2 00 00 FF 00 D6 00 00 00 0100 {}", "AA".repeat(248));
    let all = format!(
        "{first} > ok 9000
        xfr 00 C2 00 00 08 AAAAAAAAAAAAAAAA > ok 9000
        xfr 00 C2 00 00 > ok 6581"
    );
    assert_eq!(with_card(T0_ATR, &[&apdu], &all), [Ok(hex("6581"))]);
    assert_eq!(with_card(T0_ATR, &[&apdu], &format!("{first} > ok 6D00")), [Ok(hex("6D00"))]);
}

#[test]
fn t0_by_character_obeys_procedure_bytes() {
    let results = play(
        descriptor(CHARACTER),
        &["00D6000003AABBCC", "00B0000002"],
        &format!(
            "
        62 010000 > ok {T0_ATR}
        61 000000 11 00 00 0A 00 > ok
        6F 000100 00 D6 00 00 03 > ok 60
        6F 000100 > ok 29
        6F 000100 AA > ok D6
        6F 000100 BB CC > ok 90
        6F 000100 > ok 00
        6F 000100 00 B0 00 00 02 > ok B0
        6F 000300 > ok 12 34 90
        6F 000100 > ok 00"
        ),
    );
    assert_eq!(results, [Ok(hex("9000")), Ok(hex("12349000"))]);
}

#[test]
fn t1_by_character_reads_the_prologue_first() {
    let results = play(
        Descriptor { max_ifsd: 0, ..descriptor(CHARACTER) },
        &["00440000"],
        &format!(
            "
        62 010000 > ok {T1_ATR}
        61 010000 11 10 00 4D 00 04 00 > ok
        6F 000300 00 00 04 00440000 * > ok 00 00 02
        6F 000300 > ok 90 00 92"
        ),
    );
    assert_eq!(results, [Ok(hex("9000"))]);
}

#[test]
fn t1_chains_both_ways_and_grants_requests() {
    let results = with_card(
        T1_ATR,
        &["00D6000006 010203040506", "00440000"],
        "
        xfr 00 20 04 00D60000 * > ok 00 C1 01 08 *
        xfr 00 E1 01 08 * > ok 00 90 00 *
        xfr 00 40 07 06010203040506 * > ok 00 C3 01 05 *
        6F 050000 00 E3 01 05 * > ok 00 20 01 AB *
        xfr 00 90 00 * > ok 00 40 02 9000 *
        xfr 00 00 04 00440000 * > ok 00 00 02 6A82 *",
    );
    assert_eq!(results, [Ok(hex("AB9000")), Ok(hex("6A82"))]);
}

#[test]
fn t1_mends_damage_in_either_direction() {
    let results = with_card(
        T1_ATR,
        &["00440000"],
        "
        xfr 00 00 04 00440000 * > ok 00 81 00 *
        xfr 00 00 04 00440000 * > ok 00 00 02 9000 FF
        xfr 00 81 00 * > 40 FE 00
        xfr 00 82 00 * > ok 00 00 02 9000 *",
    );
    assert_eq!(results, [Ok(hex("9000"))]);
}

#[test]
fn t1_gives_up_without_repeating_and_resynchronises_for_the_next_command() {
    let results = with_card(
        T1_ATR,
        &["00440000", "00460000"],
        "
        xfr 00 00 04 00440000 * > 40 FD 00
        xfr 00 81 00 * > 40 FD 00
        xfr 00 81 00 * > 40 FD 00
        xfr 00 81 00 * > 40 FD 00
        xfr 00 C0 00 * > ok 00 E0 00 *
        xfr 00 00 04 00460000 * > ok 00 00 02 9000 *",
    );
    assert_eq!(results, [Err(ErrorKind::NoResponse), Ok(hex("9000"))]);
}

#[test]
fn t1_reports_an_abort_and_a_removal() {
    let results = with_card(
        T1_ATR,
        &["00440000", "00440000"],
        "
        xfr 00 00 04 00440000 * > ok 00 C2 00 *
        xfr 00 E2 00 * > ok 00 90 00 *
        xfr 00 C0 00 * > 42 FE 00",
    );
    assert_eq!(results, [Err(ErrorKind::Refused), Err(ErrorKind::CardRemoved)]);
}

/// Answers the power-on, and then goes round its other answers for ever.
struct Repeater(Vec<u8>, std::iter::Cycle<std::vec::IntoIter<Vec<u8>>>);

impl SlotAccess for Repeater {
    fn exchange(&mut self, command: &Command, _: Duration) -> Result<Reply> {
        let data = match command {
            Command::PowerOn(_) => self.0.clone(),
            _ => self.1.next().unwrap(),
        };
        Ok(Reply::new(code::DATA_BLOCK, CardState::Active, Outcome::Done, data))
    }
}

fn repeat(features: u32, atr: Vec<u8>, answers: Vec<Vec<u8>>) -> Result<Vec<u8>> {
    let mut link = Repeater(atr, answers.into_iter().cycle());
    activate(&mut link, &descriptor(features))?.transmit(&mut link, &hex("00B0000002"))
}

#[test]
fn a_card_cannot_stall_for_ever() {
    for (features, atr, answer) in
        [(TPDU_AUTOMATIC, T1_ATR, "00 C3 01 01 C3"), (CHARACTER, T0_ATR, "60")]
    {
        let error = repeat(features, hex(atr), vec![hex(answer)]).unwrap_err();
        assert!(matches!(error.detail(), Some(Fault::Endless)), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, ..seeded() })]
    #[test]
    fn no_card_causes_a_panic_or_a_hang(
        features in prop::sample::select(vec![CHARACTER, TPDU, TPDU_AUTOMATIC]),
        atr in prop::collection::vec(any::<u8>(), 1..12),
        answers in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..6), 1..4),
    ) {
        let _ = repeat(features, [&[0x3B], &atr[..]].concat(), answers);
    }
}
