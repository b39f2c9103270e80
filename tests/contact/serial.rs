//! The ACM1281S through a pty.

use std::time::Duration;

use nearwire::sim::{PtyServer, SerialFault, SimReader};
use nearwire::transport::{Fault, Faults};
use nearwire::{CardEvent, ErrorKind, Model, Reader, SlotKind};

use super::support::{hex, nearwire};
use super::{apdu, echoing};

const PATIENCE: Duration = Duration::from_secs(60);

fn serve(selector: &str) -> (SimReader, PtyServer) {
    let sim: SimReader = selector.parse().unwrap();
    (sim.clone(), PtyServer::start(sim).unwrap())
}

fn open(server: &PtyServer, suffix: &str) -> Reader {
    nearwire::open(&format!("serial:{}{suffix}", server.path())).unwrap()
}

/// Sends one APDU under each list of faults. Every one has to come back right, having run once.
fn survives(cases: impl IntoIterator<Item = Vec<SerialFault>>, command: &[u8]) {
    let (sim, server) = serve("acm1281s");
    let (card, runs) = echoing("iso14443-4a");
    sim.place(card).unwrap();
    let mut card = open(&server, "").card().unwrap();
    for faults in cases {
        let before = runs();
        faults.iter().for_each(|fault| server.inject(fault.clone()));
        assert_eq!(card.transmit(command).unwrap().data, command, "{faults:?}");
        assert_eq!((runs(), server.pending_faults()), (before + 1, 0), "{faults:?}");
    }
}

/// The frame that answers `apdu(1)`.
const REPLY_LEN: usize = 21;

#[test]
fn the_command_reads_a_card() {
    let (sim, server) = serve("acm1281s+mifare-classic-1k");
    let run = nearwire(&["-r", &format!("serial:{}", server.path()), "uid"]);
    assert_eq!(hex(&run.stdout), sim.card().unwrap().uid());
}

#[test]
fn the_served_reader_outlives_a_lost_reply() {
    let faults = Faults::new("acm1281s+felica".parse::<SimReader>().unwrap(), 1);
    let server = PtyServer::start(faults.clone()).unwrap();
    let mut reader = open(&server, "");
    faults.inject(Fault::LostReply);
    assert_eq!(reader.firmware().unwrap().as_str(), "ACR1281S_V308.0");
    assert_eq!(faults.injected(), 1);
}

#[test]
fn it_has_three_slots() {
    let (_, server) = serve("acm1281s+contact");
    let reader = open(&server, "");
    assert_eq!(
        (reader.model(), reader.slots()),
        (Model::Acm1281s, &[SlotKind::Picc, SlotKind::Icc, SlotKind::Sam][..])
    );
    let mut sam = reader.slot(SlotKind::Sam).unwrap().card().unwrap();
    assert_eq!(sam.transmit(&hex("00 84 00 00 08")).unwrap().data.len(), 8);
}

#[test]
fn a_reply_may_be_split_at_every_byte_and_hold_framing_bytes() {
    survives([vec![SerialFault::SplitReply]], &apdu(255));
}

#[test]
fn a_reply_may_be_damaged_at_any_byte() {
    let damage = |at| [0x01, 0x80].map(|mask| vec![SerialFault::DamagedReply { at, mask }]);
    survives((0..REPLY_LEN).flat_map(damage), &apdu(1));
}

#[test]
fn a_reply_may_stop_at_any_byte() {
    survives((0..REPLY_LEN).map(|count| vec![SerialFault::CutReply(count)]), &apdu(1));
}

#[test]
fn noise_is_passed_over() {
    let noises = [
        "FF 00 03",
        "02",
        "02 02 02",
        "02 80",
        "02 80 05 00 00 00",
        "02 50",
        "02 80 FF 00 00 00 00",
    ];
    let noise = |text| SerialFault::Noise(hex(text));
    survives(
        noises.into_iter().flat_map(|text| [vec![noise(text)], vec![noise("00"), noise(text)]]),
        &apdu(1),
    );
}

#[test]
fn a_rejected_command_is_sent_again_and_an_unacknowledged_one_is_not() {
    survives([vec![SerialFault::DamagedCommand; 3], vec![SerialFault::LostStatus]], &apdu(1));
}

#[test]
fn card_data_in_a_damaged_reply_cannot_pass_for_a_rejection() {
    let faults = vec![SerialFault::LostStatus, SerialFault::DamagedReply { at: 0, mask: 0xFF }];
    survives([faults], &hex("80 10 00 00 04 02 FF FF 03"));
}

#[test]
fn a_line_that_stays_bad_is_an_error_and_the_command_runs_at_most_once() {
    let damaged = SerialFault::DamagedReply { at: 12, mask: 1 };
    for (fault, words, expected) in
        [(SerialFault::DamagedCommand, "did not run", 0), (damaged, "may have run", 1)]
    {
        let (sim, server) = serve("acm1281s");
        let (card, runs) = echoing("iso14443-4a");
        sim.place(card).unwrap();
        let mut card = open(&server, "").card().unwrap();
        (0..4).for_each(|_| server.inject(fault.clone()));
        let error = card.transmit(&apdu(1)).unwrap_err();
        assert!(error.to_string().contains(words) && runs() == expected, "{error}");
    }
}

#[test]
fn every_speed_is_taken_up_and_given_back() {
    let (_, server) = serve("acm1281s+ntag213");
    for speed in [9600, 19_200, 38_400, 57_600, 115_200, 128_000, 230_400] {
        let card = open(&server, &format!("@{speed}")).card().unwrap();
        assert_eq!((card.uid().unwrap().as_bytes().len(), server.speed()), (7, speed));
        drop(card);
        assert_eq!(server.speed(), 9600);
    }
}

#[test]
fn a_speed_set_by_escape_stays_and_is_found_again() {
    let (_, server) = serve("acm1281s+ntag213");
    let mut reader = open(&server, "@19200");
    assert_eq!(reader.escape(&hex("44 06")).unwrap(), hex("90 06"));
    reader.card().unwrap();
    drop(reader);
    open(&server, "").card().unwrap();
    assert_eq!(server.speed(), 230_400);
}

#[test]
fn cards_are_noticed_by_polling_and_by_events() {
    for suffix in ["", ",events"] {
        let (sim, server) = serve("acm1281s");
        let mut reader = open(&server, suffix);
        assert!(reader.next_event(Duration::ZERO).unwrap().is_none());
        sim.place("ntag213".parse().unwrap()).unwrap();
        assert!(matches!(reader.next_event(PATIENCE).unwrap(), Some(CardEvent::Inserted(_))));
        sim.remove();
        assert!(matches!(reader.next_event(PATIENCE).unwrap(), Some(CardEvent::Removed(_))));
    }
}

#[test]
fn what_cannot_be_opened_says_why() {
    let (sim, server) = serve("acm1281s");
    let selector = format!("serial:{}", server.path());
    let first = open(&server, "");
    assert_eq!(nearwire::open(&selector).unwrap_err().kind(), ErrorKind::Busy);
    drop(first);
    nearwire(&["-r", &format!("{selector}@4800"), "uid"]).fails(2, "115200");
    nearwire(&["-r", "serial:/dev/null", "uid"]).fails(3, "name a serial port");
    sim.unplug();
    nearwire(&["-r", &selector, "uid"]).fails(3, "at any speed");
}
