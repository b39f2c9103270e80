//! The ACR122U's habits, with the replies that real ones were logged to give.

use std::time::Duration;

use nearwire::{CardEvent, ErrorKind};

use crate::support::{Transcript, hex, real};

const FIRST_EXCHANGE: &str = "
    > 6F 05000000 00 ss 000000  FF 00 50 00 00
    < 80 01000000 00 ss 02FE00  FF";
const POWER_ON: &str = "> 62 00000000 00 ss 000000";
const NO_TAG: &str = "< 80 02000000 00 ss 028100  3B 00"; // F002
const POWER_OFF: &str = "> 63 00000000 00 ss 000000 \n < 81 00000000 00 ss 028100";
const PHONE: &str = "
    > 62 00000000 00 ss 000000
    < 80 05000000 00 ss 008100  3B 80 80 01 01  # F056
    > 6F 05000000 00 ss 000000  FF CA 00 00 00
    < 80 06000000 00 ss 008100  01 02 03 04 90 00";
const SPACER: &str = "
    > 6F 05000000 00 ss 000000  FF 00 48 00 00
    < 80 0A000000 00 ss 02FE00  41435231323255323135  # F001";

/// The looks at an empty reader within its first polling period.
fn polling_period() -> String {
    [POWER_ON, NO_TAG, ""].join("\n").repeat(7)
}

fn script(lines: &[&str]) -> Transcript {
    Transcript::new(real::ACR122U, &lines.join("\n"))
}

#[test]
fn the_dummy_atr_means_no_card_whatever_the_status_says() {
    let claims_a_card = "< 80 02000000 00 ss 008100  3B 00"; // F005
    let transcript = script(&[
        FIRST_EXCHANGE,
        POWER_ON,
        NO_TAG,
        POWER_OFF,
        POWER_ON,
        claims_a_card,
        &polling_period(),
    ]);
    assert_eq!(transcript.open().card().unwrap_err().kind(), ErrorKind::NoCard);
    transcript.finish();
}

#[test]
fn an_empty_success_is_no_response() {
    let select = "00 A4 04 00 07 F0 01 02 03 04 05 07 00"; // F039
    let send = format!("> 6F 0D000000 00 ss 000000 {select}");
    let transcript = script(&[FIRST_EXCHANGE, PHONE, &send, "< 80 00000000 00 ss 00FE00"]); // F014
    let error = transcript.open().card().unwrap().transmit(&hex(select)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoResponse);
    transcript.finish();
}

#[test]
fn a_long_command_may_be_answered_one_too_low_but_not_by_a_doubled_reply() {
    let apdu = [hex("00 D6 00 00 32"), vec![0; 50]].concat();
    let send = format!("> 6F 37000000 00 ss 000000 {}", nearwire::hex::encode(&apdu));
    let doubled_spacer = "< 80 0A000000 00 pp 02FE00  41435231323255323135";
    let transcript = script(&[
        FIRST_EXCHANGE,
        PHONE,
        SPACER,
        &send,
        doubled_spacer,
        "< 80 02000000 00 pp 008100  6A 82",
        SPACER,
        &send,
        "< 80 02000000 00 ss 008100  90 00",
        // The firmware has shown that it counts correctly.
        &send,
        "< 80 02000000 00 pp 008100  90 00",
        "< 80 02000000 00 ss 008100  69 85",
    ]);
    let mut card = transcript.open().card().unwrap();
    for expected in ["6A82", "9000", "6985"] {
        assert_eq!(card.transmit(&apdu).unwrap().status.to_string(), expected);
    }
    transcript.finish();
}

#[test]
fn an_extended_apdu_is_refused_before_it_is_sent() {
    let transcript = script(&[FIRST_EXCHANGE, PHONE]);
    let apdu = [hex("00 D6 00 00 00 01 2C"), vec![0; 300]].concat();
    let error = transcript.open().card().unwrap().transmit(&apdu).unwrap_err();
    assert!(error.to_string().contains("at most 261"), "{error}");
}

#[test]
fn polling_that_libnfc_or_nfcpy_left_off_is_switched_on() {
    for (left, echo) in
        [("02000000 00 ss 008100  90 00", "90 FF"), ("01000000 00 ss 02FE00  7F", "FF")]
    {
        let first_exchange = format!("> 6F 05000000 00 ss 000000  FF 00 50 00 00 \n < 80 {left}");
        let resume = format!(
            "> 6F 05000000 00 ss 000000  FF 00 51 FF 00 \n < 80 0{}000000 00 ss 02FE00 {echo}",
            hex(echo).len()
        );
        let field_on = "
            > 6F 09000000 00 ss 000000  FF 00 00 00 04 D4 32 01 01
            < 80 04000000 00 ss 028100  D5 33 90 00";
        let transcript = script(&[&first_exchange, POWER_ON, NO_TAG, field_on, &resume, PHONE]);
        assert_eq!(transcript.open().card().unwrap().uid().unwrap().to_string(), "01020304");
        transcript.finish();
    }
}

#[test]
fn an_announced_card_that_is_not_there_yet_is_tried_again() {
    let transcript = script(&[
        FIRST_EXCHANGE,
        POWER_ON,
        NO_TAG,
        POWER_OFF,
        POWER_ON,
        NO_TAG,
        &polling_period(),
        "! 50 03",
        POWER_ON,
        NO_TAG,
        PHONE,
    ]);
    let event = transcript.open().next_event(Duration::from_secs(5)).unwrap();
    assert!(matches!(event, Some(CardEvent::Inserted(_))), "{event:?}");
    transcript.finish();
}

#[test]
fn a_flapping_notice_is_no_event_and_an_idle_reader_is_sent_nothing() {
    let transcript = script(&[
        FIRST_EXCHANGE,
        POWER_ON,
        NO_TAG,
        POWER_OFF,
        POWER_ON,
        NO_TAG,
        &polling_period(),
        "! 50 03",
        POWER_ON,
        NO_TAG,
        "! 50 02",
    ]);
    assert!(transcript.open().next_event(Duration::from_secs(60)).unwrap().is_none());
    transcript.finish();
}

#[test]
fn a_tap_too_short_for_the_uid_is_no_card() {
    let gone = PHONE
        .replace("80 06000000 00 ss 008100  01 02 03 04 90 00", "80 02000000 00 ss 008100  63 00");
    let transcript =
        script(&[FIRST_EXCHANGE, &gone, POWER_OFF, POWER_ON, NO_TAG, &polling_period()]);
    assert_eq!(transcript.open().card().unwrap_err().kind(), ErrorKind::NoCard);
    transcript.finish();
}

#[test]
fn a_refused_escape_goes_by_xfr_block() {
    let transcript = script(&[
        FIRST_EXCHANGE,
        "> 6B 05000000 00 ss 000000  FF 00 48 00 00 \n < 83 00000000 00 ss 410500", // as F015
        SPACER,
    ]);
    assert_eq!(transcript.open().escape(&hex("FF 00 48 00 00")).unwrap(), b"ACR122U215");
    transcript.finish();
}
