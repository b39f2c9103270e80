//! Commands that take long: our own, and those that an earlier process has left running.

use std::time::Duration;

use nearwire::transport::Recovery;
use nearwire::{Canceller, Card, ErrorKind, OpenOptions};

use crate::token::{Firmware, SECOND, Token, slow_apdu};

const ALL: [Firmware; 3] = [Firmware::Conforming, Firmware::Trussed, Firmware::Unlisted];

#[track_caller]
fn serves(card: &mut Card, seconds: u16) {
    assert_eq!(card.transmit(&slow_apdu(seconds)).unwrap().data, seconds.to_be_bytes());
}

#[test]
fn a_command_may_take_a_quarter_of_an_hour_and_no_longer() {
    let token = Token::new(Firmware::Conforming);
    let mut card = token.card(OpenOptions::new()).unwrap();
    serves(&mut card, 14 * 60);
    let error = card.transmit(&slow_apdu(20 * 60)).unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.to_string().contains("more time"));
    serves(&mut card, 1);
    assert!(matches!(token.state().recoveries[..], [Recovery::Abort { .. }]));
}

#[test]
fn a_silent_token_is_given_what_its_atr_allows_unless_a_timeout_is_set() {
    let token = Token::new(Firmware::Conforming);
    token.state().pace = 3600 * SECOND;
    let mut reader = OpenOptions::new().open_transport(token.clone()).unwrap();
    let mut card = reader.card().unwrap();
    // libccid gives this card 224 s at the token's 3.58 MHz.
    serves(&mut card, 224);
    assert!(card.transmit_raw(&slow_apdu(224)).is_ok());
    assert_eq!(card.transmit(&slow_apdu(300)).unwrap_err().kind(), ErrorKind::Timeout);
    serves(&mut card, 0);
    reader.set_timeout(5 * SECOND);
    assert_eq!(card.transmit(&slow_apdu(6)).unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
fn a_flood_of_time_extensions_is_an_error() {
    let token = Token::new(Firmware::Conforming);
    token.state().pace = Duration::from_millis(1);
    let mut card = token.card(OpenOptions::new()).unwrap();
    serves(&mut card, 2);
    assert_eq!(card.transmit(&slow_apdu(60)).unwrap_err().kind(), ErrorKind::Timeout);
}

#[test]
fn a_slot_that_is_busy_is_waited_for() {
    for (is_quiet, seconds) in [(true, 20), (false, 600)] {
        let token = Token::new(Firmware::Conforming);
        token.state().is_quiet = is_quiet;
        token.abandon(seconds, Duration::ZERO);
        serves(&mut token.card(OpenOptions::new()).unwrap(), 0);
        assert_eq!(token.state().recoveries, []);
    }
}

#[test]
fn a_slot_that_stays_busy_is_aborted_at_the_deadline() {
    for (is_quiet, deadline) in [(true, 30), (false, 900)] {
        let token = Token::new(Firmware::Conforming);
        token.state().is_quiet = is_quiet;
        token.abandon(3600, SECOND);
        serves(&mut token.card(OpenOptions::new()).unwrap(), 0);
        let state = token.state();
        assert!(matches!(state.recoveries[..], [Recovery::Abort { .. }]));
        assert!(state.now.abs_diff(SECOND * deadline) < SECOND * deadline / 2, "{:?}", state.now);
    }
}

#[test]
fn what_a_killed_process_left_running_is_waited_out() {
    for firmware in ALL {
        // Without a request waiting, nothing gives an unlisted token away.
        let soonest = if firmware == Firmware::Unlisted { 10 } else { 0 };
        for tenths in soonest..70 {
            let token = Token::new(firmware);
            token.abandon(6, SECOND * tenths / 10);
            serves(&mut token.card(OpenOptions::new()).unwrap(), 0);
            assert_eq!(token.state().recoveries, [], "{firmware:?}, {tenths}");
        }
    }
}

#[test]
fn a_token_that_has_fallen_silent_unread_is_given_half_a_minute() {
    let token = Token::new(Firmware::Trussed);
    token.abandon(30, 5 * SECOND);
    serves(&mut token.card(OpenOptions::new()).unwrap(), 0);
}

#[test]
fn a_command_that_we_gave_up_on_is_never_taken_for_the_next() {
    for firmware in ALL {
        for (timeout, reopens) in [(2500, false), (2500, true), (500, false), (500, true)] {
            if firmware == Firmware::Unlisted && (reopens || timeout < 1000) {
                continue;
            }
            let token = Token::new(firmware);
            let mut reader = OpenOptions::new().open_transport(token.clone()).unwrap();
            let mut card = reader.card().unwrap();
            reader.set_timeout(Duration::from_millis(timeout));
            assert_eq!(card.transmit(&slow_apdu(100)).unwrap_err().kind(), ErrorKind::Timeout);
            reader.set_timeout(120 * SECOND);
            if reopens {
                drop((card, reader));
                card = token.card(OpenOptions::new()).unwrap();
            }
            serves(&mut card, 0);
        }
    }
}

#[test]
fn a_token_that_outlasts_the_wait_is_left_to_work() {
    let token = Token::new(Firmware::Trussed);
    token.abandon(25 * 60, SECOND);
    assert_eq!(token.card(OpenOptions::new()).unwrap_err().kind(), ErrorKind::Busy);
    serves(&mut token.card(OpenOptions::new()).unwrap(), 0);
    assert_eq!(token.state().recoveries, []);
}

#[test]
fn the_wait_for_a_slow_command_can_be_cancelled() {
    for firmware in ALL {
        let (token, canceller) = (Token::new(firmware), Canceller::new());
        token.state().cancel_at = Some((60 * SECOND, canceller.clone()));
        let mut card = token.card(OpenOptions::new().canceller(canceller)).unwrap();
        assert_eq!(card.transmit(&slow_apdu(600)).unwrap_err().kind(), ErrorKind::Cancelled);
        drop(card);
        assert!(token.state().now < 62 * SECOND, "{firmware:?}");
    }
}
