//! What a change of hands does to the card.

use nearwire::acs::KeyType;
use nearwire::internal::Connection;
use nearwire::{ErrorKind, diagnose};

use super::{Desk, LONG, POWER_OFF, finds_bytes, leave_bytes};

const APDU_CARDS: [&str; 5] = [
    "acr122u+iso14443-4a",
    "acr122u-v1+iso14443-4a",
    "acr1252u+iso14443-4a",
    "tpdu+contact",
    "tpdu+contact-t0",
];

#[test]
fn a_connected_card_keeps_its_session_while_others_come_and_go() {
    for setup in APDU_CARDS {
        let desk = Desk::new(setup);
        let mut card = desk.open().card().unwrap();
        leave_bytes(&mut card, 5).unwrap();
        desk.power_commands();

        let options = nearwire::OpenOptions::new().share(LONG);
        assert!(diagnose(&desk.selector, &options).iter().all(|finding| finding.ok), "{setup}");
        assert!(desk.open().next_event(LONG).unwrap().is_some());
        let mut visitor = desk.open().card().unwrap();
        assert!(finds_bytes(&mut visitor, 5).unwrap(), "{setup}");
        // Each side sends an odd number of blocks, so T=1 needs the other's sequence numbers.
        assert!(!finds_bytes(&mut visitor, 5).unwrap());
        leave_bytes(&mut visitor, 7).unwrap();
        drop(visitor);
        assert!(finds_bytes(&mut card, 7).unwrap(), "{setup}");
        assert_eq!(desk.power_commands(), [0; 0], "{setup}");
    }
}

#[test]
fn a_session_that_nobody_is_connected_to_is_not_passed_on() {
    for setup in APDU_CARDS {
        let desk = Desk::new(setup);
        let mut early = desk.open().card().unwrap();
        leave_bytes(&mut desk.open().card().unwrap(), 5).unwrap();
        assert!(!finds_bytes(&mut early, 5).unwrap(), "{setup}");

        leave_bytes(&mut early, 5).unwrap();
        let _stays = early.reader();
        drop(early);
        assert!(!finds_bytes(&mut desk.open().card().unwrap(), 5).unwrap(), "{setup}");
    }
}

#[test]
fn a_reset_by_another_program_is_told_once_and_sends_nothing() {
    for setup in APDU_CARDS {
        let desk = Desk::new(setup);
        let mut card = desk.open().card().unwrap();
        leave_bytes(&mut card, 5).unwrap();
        desk.open().card().unwrap().reset().unwrap();
        desk.sim.take_commands();
        assert_eq!(finds_bytes(&mut card, 5).unwrap_err().kind(), ErrorKind::CardReset, "{setup}");
        assert_eq!(desk.sim.take_commands().len(), 0);
        assert!(!finds_bytes(&mut card, 5).unwrap());

        card.reset().unwrap();
        leave_bytes(&mut card, 5).expect("its own reset is no news");
    }
}

#[test]
fn a_loaded_key_is_forgotten_after_the_turn_of_another() {
    let desk = Desk::new("acr1252u+mifare-classic-1k");
    let (mut card, mut other) = (desk.open().card().unwrap(), desk.open().card().unwrap());
    card.authenticate(4, KeyType::A, &[0xFF; 6]).unwrap();
    (0..2).for_each(|slot| other.load_key(slot, &[0x11; 6]).unwrap());
    card.authenticate(8, KeyType::A, &[0xFF; 6]).unwrap();
}

#[test]
fn only_the_last_program_to_leave_switches_a_contact_card_off() {
    let desk = Desk::new("tpdu+contact");
    let (mut card, last) = (desk.open().card().unwrap(), desk.open());
    leave_bytes(&mut card, 5).unwrap();
    desk.power_commands();
    drop(card);
    assert_eq!(desk.power_commands(), [0; 0]);
    drop(last);
    assert_eq!(desk.power_commands(), [POWER_OFF]);
}

#[test]
fn a_card_that_a_program_has_to_itself_is_refused_until_it_lets_go() {
    let desk = Desk::new("tpdu+contact");
    let (mut owner, mut other) = (desk.open(), desk.open());
    let mut early = other.card().unwrap();
    let company = owner.company().unwrap();
    owner.card().unwrap();
    company.set_connection(Some(Connection::Exclusive));
    assert_eq!(other.card().unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(leave_bytes(&mut early, 1).unwrap_err().kind(), ErrorKind::Busy);

    let waiting = std::thread::spawn(move || other.wait_for_card(LONG).map(drop));
    company.set_connection(None);
    waiting.join().unwrap().unwrap();
}

#[test]
fn a_tag_that_is_swapped_under_a_connection_is_not_taken_for_the_old_one() {
    for is_passthrough in [false, true] {
        let desk = Desk::new("acr122u+ntag213");
        let (mut connected, mut other) = (desk.open().card().unwrap(), desk.open());
        connected.read_binary(4, 4).unwrap();
        // After a beep, notices may be echoes, and prove no removal.
        other.beep(std::time::Duration::from_millis(1)).unwrap();
        let uid = [4, 9, 9, 9, 9, 9, 9];
        desk.sim
            .place("ntag213".parse::<nearwire::sim::SimCard>().unwrap().with_uid(&uid).unwrap())
            .unwrap();
        other.set_passthrough(is_passthrough);
        assert_eq!(other.card().unwrap().uid().unwrap().as_bytes(), uid);
    }
}
