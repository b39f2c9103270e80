//! Readers that are slower than the simulator to wake a tag, as real ones may be.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nearwire::acs::{Setting, Settings};
use nearwire::ccid::Message;
use nearwire::sim::{Defective, SimCard, SimClock, SimReader};
use nearwire::tag::Tag;
use nearwire::{CardKind, ErrorKind, OpenOptions};

use crate::rig::message;

const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const SLOT_STATUS: u8 = 0x65;
const DATA_BLOCK: u8 = 0x80;

/// After the first power-on it gives the ATR from memory, and never touches the field.
fn never_cycles_the_field(sim: &SimReader) -> Defective {
    let (mut was_powered, mut atr) = (false, None);
    Defective::new(sim.clone())
        .with_commands(move |command| {
            let is_power = matches!(command.code, POWER_ON | POWER_OFF);
            if is_power && std::mem::replace(&mut was_powered, true) {
                command.code = SLOT_STATUS;
            }
        })
        .with_replies(move |command, mut reply| {
            if command.code == POWER_ON {
                reply.data = atr.get_or_insert(reply.data).clone();
                reply.code = DATA_BLOCK;
            }
            vec![reply.encode()]
        })
}

#[test]
fn an_acr122u_whose_power_off_wakes_no_tag() {
    let sim: SimReader = "acr122u+mifare-ultralight".parse().unwrap();
    let mut reader = OpenOptions::new().open_transport(never_cycles_the_field(&sim)).unwrap();
    let mut card = reader.card().unwrap();
    let mut tag = Tag::new(&mut card);
    // This chip halts at each probe, and at each read past its end.
    assert_eq!(tag.identify().unwrap().kind, CardKind::MifareUltralight);
    tag.format_ndef(|_| {}).unwrap();
    tag.write_ndef(&message(40, 1)).unwrap();
    assert_eq!(tag.dump(|_| {}).unwrap().memory, sim.card().unwrap().image().memory);
}

#[test]
fn a_card_is_waited_for_as_long_as_the_polling_interval() {
    let sim: SimReader = "acr1252u+ntag213".parse().unwrap();
    let blind_until = Arc::new(Mutex::new(Instant::now()));
    let until = blind_until.clone();
    let slow = Defective::new(sim.clone()).with_replies(move |command, mut reply| {
        if command.code == POWER_ON && Instant::now() < *until.lock().unwrap() {
            let no_card = Message::new(DATA_BLOCK, [0x42, 0xFE, 0], []);
            (reply.parameters, reply.data) = (no_card.parameters, no_card.data);
        }
        vec![reply.encode()]
    });
    let mut reader = OpenOptions::new().open_transport(slow).unwrap();
    reader.apply_settings(&Settings::new().with(Setting::PollingInterval, 2500)).unwrap();
    let mut card = reader.card().unwrap();

    *blind_until.lock().unwrap() = Instant::now() + Duration::from_secs(1);
    card.reset().unwrap();
    sim.remove();
    assert_eq!(card.reset().unwrap_err().kind(), ErrorKind::CardRemoved);
}

#[test]
fn a_type_b_card_that_is_swapped_between_two_polls_is_not_taken_for_the_same() {
    const UPDATE_BINARY: u8 = 0xD6;
    let (clock, sim): (_, SimReader) =
        (SimClock::simulated(), "acr1252u+iso14443-4b".parse().unwrap());
    let _on_clock = clock.enter();
    sim.set_clock(&clock);
    let twin = "iso14443-4b".parse::<SimCard>().unwrap().with_uid(&[1, 2, 3, 4]).unwrap();
    let (hand, mut twin) = (sim.clone(), Some(twin));
    let link = Defective::new(sim.clone()).with_commands(move |command| {
        if let Some(card) = twin.take_if(|_| command.data.get(1) == Some(&UPDATE_BINARY)) {
            hand.place(card).unwrap();
        }
    });
    let mut card = OpenOptions::new().open_transport(link).unwrap().card().unwrap();
    for _ in 0..2 {
        let written = Tag::new(&mut card).write_ndef(&message(40, 1));
        assert_eq!(written.unwrap_err().kind(), ErrorKind::CardRemoved);
    }
    assert_eq!(sim.card().unwrap().writes(), 0);
}
