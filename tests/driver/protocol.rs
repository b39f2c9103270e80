//! CCID rules, byte for byte, on an extended-APDU reader.

use nearwire::{Card, ErrorKind, StatusWord};

use crate::support::{Transcript, hex, real};

const CONNECT: &str = "
    > 65 00000000 00 ss 000000
    < 81 00000000 00 ss 010000
    > 62 00000000 00 ss 000000
    < 80 06000000 00 ss 000000  3B 81 80 01 80 80
    > 6F 05000000 00 ss 000000  FF CA 00 00 00
    < 80 09000000 00 ss 000000  04 A9 3E 5A 1B 64 80 90 00  # F072
";
const SEND_READ: &str = "> 6F 05000000 00 ss 000000  00 B0 00 00 02";
const READ: [u8; 5] = [0x00, 0xB0, 0x00, 0x00, 0x02];
const ANSWER: &str = "< 80 04000000 00 ss 000000  AB CD 90 00";
const STATUS: &str = "> 65 00000000 00 ss 000000";
const STATUS_OK: &str = "< 81 00000000 00 ss 000000";
const ABORT: &str = "= Abort \n > 72 00000000 00 ss 000000";
const SAME_CARD: &str = "
    > 6F 05000000 00 ss 000000  FF CA 00 00 00
    < 80 09000000 00 ss 000000  04 A9 3E 5A 1B 64 80 90 00
";

/// Plays `lines` after connecting, and checks that all were used.
#[track_caller]
fn play(lines: &[&str], test: impl FnOnce(&mut Card)) {
    let transcript = Transcript::new(real::ACR1252U, &[CONNECT, &lines.join("\n")].concat());
    test(&mut transcript.open().card().unwrap());
    transcript.finish();
}

#[track_caller]
fn reads_the_answer(lines: &[&str]) {
    play(&[&[SEND_READ], lines].concat(), |card| {
        assert_eq!(card.transmit(&READ).unwrap().data, [0xAB, 0xCD])
    });
}

/// The reader is put back in step when it is closed.
#[track_caller]
fn fails(reply: &str, kind: ErrorKind) {
    play(&[SEND_READ, reply, STATUS, STATUS_OK], |card| {
        assert_eq!(card.transmit(&READ).unwrap_err().kind(), kind)
    });
}

#[test]
fn a_uid_takes_three_commands() {
    play(&[], |card| assert_eq!(card.uid().unwrap().to_string(), "04A93E5A1B6480"));
}

#[test]
fn what_the_last_process_left_is_drained() {
    let left = "< 80 06000000 00 07 000000  DE AD BE EF 90 00 \n < 81 00000000 00 08 000000";
    let transcript = Transcript::new(real::ACR1252U, &[left, CONNECT].concat());
    assert_eq!(transcript.open().card().unwrap().uid().unwrap().to_string(), "04A93E5A1B6480");
    transcript.finish();
}

#[test]
fn stale_replies_are_dropped() {
    reads_the_answer(&[
        "< 80 04000000 00 pp 000000  11 11 90 00",
        "< 80 04000000 01 ss 000000  22 22 90 00",
        ANSWER,
    ]);
}

#[test]
fn time_extensions_are_waited_out_without_resending() {
    reads_the_answer(&[
        "< 80 00000000 00 ss 800100",
        "~",
        "< 81 00000000 00 ss 800000",
        "~",
        ANSWER,
    ]);
}

#[test]
fn a_reply_may_come_in_any_pieces() {
    reads_the_answer(&["<", "< 80 0400", "<", "< 0000 00 ss 000000 AB", "~", "< CD 90 00"]);
    reads_the_answer(&["< 80 00000000 00 ss 800100  80 04000000 00 ss 000000  AB CD 90 00"]);
}

#[test]
fn zero_padding_is_dropped() {
    reads_the_answer(&["< 80 04000000 00 ss 000000  AB CD 90 00  00 00 00 00 00 00 00"]);
}

#[test]
fn a_cut_reply_is_not_joined_to_the_next() {
    reads_the_answer(&["< 80 0C000000 00 pp 000000  11 11", ANSWER]);
}

#[test]
fn a_wrong_length_or_type_is_an_error_and_never_an_answer() {
    fails("< 80 02000000 00 ss 000000  AB CD 90 00", ErrorKind::Malformed);
    fails("< 80 03000000 00 ss 000000  AB CD 90 00", ErrorKind::Malformed);
    fails("< 80 FFFFFFFF 00 ss 000000  AB CD 90 00", ErrorKind::Malformed);
    fails("< 83 04000000 00 ss 000000  AB CD 90 00", ErrorKind::Malformed);
}

/// broadcom-5880-cut-reply.log
#[test]
fn a_reply_that_ends_early_is_named_as_such_without_the_wait_for_a_slow_card() {
    let cut = format!("< 80 02010000 00 ss 000000 {}", "5A".repeat(54));
    play(&[SEND_READ, &cut, "~", "~", STATUS, STATUS_OK], |card| {
        let error = card.transmit(&READ).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(["258", "54"].iter().all(|count| error.to_string().contains(count)), "{error}");
    });
}

/// kobil-wrong-slot.log
#[test]
fn a_refusal_with_rubbish_for_slot_and_sequence_number_is_the_answer() {
    play(&[SEND_READ, "< 81 00000000 D4 D5 400038"], |card| {
        assert_eq!(card.transmit(&READ).unwrap_err().kind(), ErrorKind::Refused);
    });
    reads_the_answer(&["< 81 00000000 01 pp 400000", "< 80 02000000 D4 D5 000000 90 00", ANSWER]);
}

/// acr1252u-sam-aborted.log
#[test]
fn a_refusal_as_aborted_with_no_abort_starts_no_recovery() {
    play(
        &[SEND_READ, "< 80 00000000 00 ss 40FF00", STATUS, STATUS_OK, SEND_READ, ANSWER],
        |card| {
            let error = card.transmit(&READ).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Refused);
            assert!(!error.to_string().contains("abort"), "{error}");
            assert!(card.transmit(&READ).unwrap().status.is_ok());
        },
    );
}

/// acr33u-padded-reply.log, whose zeros fill many reads.
#[test]
fn padding_that_outgrows_a_read_does_not_spoil_the_next_reply() {
    let zeros = format!("< {}", "00".repeat(1088));
    let padded = format!("{ANSWER} {}", "00".repeat(1074));
    let rest = [&zeros[..]; 45].join("\n");
    play(&[SEND_READ, &padded, SEND_READ, &rest, ANSWER], |card| {
        (0..2).for_each(|_| assert_eq!(card.transmit(&READ).unwrap().data, [0xAB, 0xCD]));
    });
}

#[test]
fn a_hardware_error_notice_ends_the_wait() {
    let transcript = Transcript::new(
        real::ACR1252U,
        &[CONNECT, SEND_READ, "! 51 00 ss 01", STATUS, STATUS_OK].join("\n"),
    );
    let error = transcript.open().card().unwrap().transmit(&READ).unwrap_err();
    assert!(error.to_string().contains("hardware fault"), "{error}");
    transcript.finish();
}

#[test]
fn an_apdu_whose_reply_is_lost_is_not_sent_again() {
    play(&[SEND_READ, STATUS, STATUS_OK, SEND_READ, ANSWER, SAME_CARD], |card| {
        assert_eq!(card.transmit(&READ).unwrap_err().kind(), ErrorKind::Timeout);
        assert!(card.transmit(&READ).unwrap().status.is_ok());
    });
}

#[test]
fn recovery_goes_in_steps_and_resets_last() {
    let ladder = [
        STATUS,
        STATUS,
        ABORT,
        STATUS,
        "= ClearHalt",
        STATUS,
        "= Reopen",
        STATUS,
        "= Reset",
        STATUS,
    ];
    let revived = Transcript::new(
        real::ACR1252U,
        &[&ladder[..], &[STATUS_OK, STATUS, STATUS_OK]].concat().join("\n"),
    );
    revived.open();
    revived.finish();

    let dead = Transcript::new(real::ACR1252U, &ladder.join("\n"));
    let error = nearwire::OpenOptions::new().open_transport(dead.clone()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoReader);
    assert!(error.to_string().contains("unplug it"), "{error}");
    dead.finish();
}

#[test]
fn a_slot_that_is_busy_with_a_command_that_we_gave_up_on_is_aborted() {
    let busy = "< 81 00000000 00 ss 40E000";
    let aborted = "< 80 00000000 00 pp 40FF00 \n < 81 00000000 00 ss 000000";
    play(&[SEND_READ, STATUS, busy, ABORT, aborted, STATUS, STATUS_OK], |card| {
        assert_eq!(card.transmit(&READ).unwrap_err().kind(), ErrorKind::Timeout);
    });
}

#[test]
fn an_apdu_that_a_busy_slot_turned_away_is_sent_once_it_is_free() {
    let busy = "< 81 00000000 00 ss 40E000";
    let lines = [SEND_READ, busy, STATUS, busy, STATUS, STATUS_OK, SEND_READ, ANSWER, SAME_CARD];
    play(&lines, |card| assert_eq!(card.transmit(&READ).unwrap().data, [0xAB, 0xCD]));
}

#[test]
fn a_refusal_may_be_of_any_type_and_a_success_may_not() {
    for code in ["6C", "6F", "00", "83"] {
        play(&[SEND_READ, &format!("< {code} 00000000 00 ss 400000")], |card| {
            assert_eq!(card.transmit(&READ).unwrap_err().kind(), ErrorKind::Refused, "{code}");
        });
    }
    reads_the_answer(&["< 6C 00000000 00 pp 400000", "< 6C 00000000 00 ss 800100", ANSWER]);
    fails("< 6C 00000000 00 ss 000000", ErrorKind::Malformed);
    fails("< 6C 02000000 00 ss 000000  90 00", ErrorKind::Malformed);
}

#[test]
fn a_power_on_may_take_a_minute() {
    // Each read that times out counts for a quarter of a second.
    let slow = CONNECT.replace("< 80 06", &format!("{}< 80 06", "~\n".repeat(4 * 55)));
    let transcript = Transcript::new(real::ACR1252U, &slow);
    transcript.open().card().unwrap();
    transcript.finish();
}

#[test]
fn long_apdus_are_chained_both_ways() {
    let apdu = [hex("80 D2 00 00 00 04 00"), vec![0x5A; 1024]].concat();
    let piece = |index: usize| nearwire::hex::encode(apdu.chunks(512).nth(index).unwrap());
    let script = format!(
        "> 6F 00020000 00 ss 000100 {} \n < 80 00000000 00 ss 000010
         > 6F 00020000 00 ss 000300 {} \n < 80 00000000 00 ss 000010
         > 6F 07000000 00 ss 000200 {} \n < 80 02000000 00 ss 000001  01 02
         > 6F 00000000 00 ss 001000    \n < 80 02000000 00 ss 000003  03 90
         > 6F 00000000 00 ss 001000    \n < 80 01000000 00 ss 000002  00",
        piece(0),
        piece(1),
        piece(2),
    );
    play(&[&script], |card| {
        let response = card.transmit(&apdu).unwrap();
        assert_eq!((response.data, response.status), (vec![1, 2, 3], StatusWord::OK));
    });
}

#[test]
fn follows_61_and_6c_unless_raw() {
    let script = "
        > 6F 05000000 00 ss 000000  00 B0 00 00 02 \n < 80 02000000 00 ss 000000  6C 01
        > 6F 05000000 00 ss 000000  00 B0 00 00 01 \n < 80 03000000 00 ss 000000  AA 61 01
        > 6F 05000000 00 ss 000000  00 C0 00 00 01 \n < 80 03000000 00 ss 000000  BB 90 00
        > 6F 05000000 00 ss 000000  00 B0 00 00 02 \n < 80 02000000 00 ss 000000  61 05";
    play(&[script], |card| {
        assert_eq!(card.transmit(&READ).unwrap().encode(), hex("AA BB 90 00"));
        assert_eq!(card.transmit_raw(&READ).unwrap(), hex("61 05"));
    });
}

#[test]
fn get_response_goes_in_the_class_that_the_card_knows() {
    // The command's class, its answer, and the classes of GET RESPONSE. All but the last are refused.
    for (class, announcement, fetches) in [
        ("C0", "61 01", &["C0"][..]),
        ("A0", "9F 01", &["A0"]),
        ("F0", "61 01", &["F0"]),
        ("84", "61 01", &["00"]),
        ("C0", "61 01", &["C0", "40"]),
        ("BC", "61 01", &["00", "BC"]),
    ] {
        let command = format!("{class} A4 00 00 00");
        let send = |apdu: &str| format!("> 6F 05000000 00 ss 000000 {apdu}");
        let fetches: Vec<_> = fetches.iter().map(|it| send(&format!("{it} C0 00 00 01"))).collect();
        let lines = [
            &send(&command)[..],
            &format!("< 80 02000000 00 ss 000000 {announcement}"),
            &fetches.join("\n < 80 02000000 00 ss 000000 6E 00 \n"),
            "< 80 03000000 00 ss 000000 AA 90 00",
        ];
        play(&lines, |card| {
            assert_eq!(card.transmit(&hex(&command)).unwrap().encode(), hex("AA 90 00"));
        });
    }
}

#[test]
fn only_a_gsm_card_announces_data_with_9f() {
    play(&[SEND_READ, "< 80 02000000 00 ss 000000  9F 14"], |card| {
        assert_eq!(card.transmit(&READ).unwrap().encode(), hex("9F 14"));
    });
}

#[test]
fn a_contactless_card_may_be_silent_for_as_long_as_libccid_allows() {
    // That is 201 s for this ATR at 4 MHz. Each read that times out counts for a quarter of a second.
    reads_the_answer(&[&"~\n".repeat(4 * 201), ANSWER]);
}

#[test]
fn a_card_that_announces_data_for_ever_is_an_error() {
    let again =
        "> 6F 05000000 00 ss 000000  00 C0 00 00 01 \n < 80 02000000 00 ss 000000  61 01 \n";
    play(&[SEND_READ, "< 80 02000000 00 ss 000000  61 01", &again.repeat(1024)], |card| {
        assert_eq!(card.transmit(&READ).unwrap_err().kind(), ErrorKind::Malformed);
    });
}

#[test]
fn failures_are_told_apart() {
    let cases = [
        ("42FE", ErrorKind::CardRemoved),
        ("41FE", ErrorKind::NoResponse),
        ("40C3", ErrorKind::Refused),
    ];
    for (status, kind) in cases {
        play(&[SEND_READ, &format!("< 81 00000000 00 ss {status}00")], |card| {
            assert_eq!(card.transmit(&READ).unwrap_err().kind(), kind, "{status}");
        });
    }
}

#[test]
fn a_notice_from_before_we_came_does_not_cost_the_card() {
    play(&["! 50 02", "! 50 03", SAME_CARD, SEND_READ, ANSWER], |card| {
        assert!(card.transmit(&READ).unwrap().status.is_ok());
    });
}

#[test]
fn an_empty_answer_can_be_told_from_a_mute_card() {
    for (status, is_empty) in
        [("000000", true), ("008100", true), ("40FE00", false), ("00FE00", false)]
    {
        play(&[SEND_READ, &format!("< 80 00000000 00 ss {status}")], |card| {
            let error = card.transmit_raw(&READ).unwrap_err();
            assert_eq!((error.kind(), error.is_empty_answer()), (ErrorKind::NoResponse, is_empty));
        });
    }
}
