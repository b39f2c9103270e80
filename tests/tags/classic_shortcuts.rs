//! An ACR1252U writes several blocks at once, and wakes a Classic in a session. No log confirms
//! either, so the jobs have to work on firmware that does neither.

use nearwire::ccid::Message;
use nearwire::dump::CardImage;
use nearwire::sim::{Defective, SimCard, SimReader};
use nearwire::tag::{KeyRing, Tag};
use nearwire::{ErrorKind, OpenOptions, Result};

use crate::support::{hex, pace};

const SESSION: [u8; 2] = [0xFF, 0xC2];
const SWITCH_PROTOCOL: [u8; 4] = [0xFF, 0xC2, 0x00, 0x02];
const END_SESSION: [u8; 7] = [0xFF, 0xC2, 0x00, 0x00, 0x02, 0x82, 0x00];
const GET_UID: [u8; 2] = [0xFF, 0xCA];
const LOAD_KEY: [u8; 2] = [0xFF, 0x82];
const UPDATE_BINARY: [u8; 2] = [0xFF, 0xD6];
const KEYS: u8 = 5;
/// No key of the ring opens it.
const SHUT_SECTOR: usize = 2;

/// A Mini that takes the ring's last key, as key A.
fn keyed_card() -> SimCard {
    let mut image = "mifare-mini".parse::<SimCard>().unwrap().image();
    for sector in 0..5 {
        image.memory.set(64 * sector + 48, &[if sector == SHUT_SECTOR { 0x77 } else { KEYS }; 6]);
    }
    SimCard::from_image(&image).unwrap()
}

fn reader_with(card: SimCard) -> SimReader {
    let sim: SimReader = "acr1252u".parse().unwrap();
    sim.place(card).unwrap();
    pace::paced(sim)
}

fn ring() -> KeyRing {
    let mut keys = KeyRing::empty();
    (1..=KEYS).for_each(|byte| keys.add(&[byte; 6]));
    keys
}

/// Gives the power cycles that it took.
#[track_caller]
fn assert_dumps(firmware: impl FnOnce(Defective) -> Defective) -> usize {
    let sim = reader_with(keyed_card());
    let link = firmware(Defective::new(sim.clone()));
    let mut card = OpenOptions::new().open_transport(link).unwrap().card().unwrap();
    let dump = Tag::with_keys(&mut card, ring()).dump(drop).unwrap().memory;
    for sector in 0..5 {
        let whole = 64 * sector..64 * (sector + 1);
        let truth = keyed_card().image().memory;
        assert_eq!(dump.get(whole.clone()), truth.get(whole).filter(|_| sector != SHUT_SECTOR));
    }
    assert!(!sim.status().in_session);
    sim.totals().power_cycles
}

#[test]
fn sound_firmware_needs_no_power_cycle_even_for_a_sector_that_stays_shut() {
    assert_eq!(assert_dumps(|sound| sound), 0);
}

#[test]
fn the_right_key_is_found_if_the_session_only_seems_to_wake_the_card() {
    let version = hex("FF C2 00 00 02 80 00");
    let is_idle = |firmware: Defective| {
        firmware.with_commands(move |command| {
            if command.data.starts_with(&SWITCH_PROTOCOL) {
                command.data = version.clone();
            }
        })
    };
    assert!(assert_dumps(is_idle) > 0);
}

#[test]
fn the_right_key_is_found_on_firmware_with_no_sessions() {
    let has_none = |firmware: Defective| {
        firmware.with_commands(|command| {
            if command.data.starts_with(&SESSION) {
                command.data[1] = 0xC3;
            }
        })
    };
    assert!(assert_dumps(has_none) > 0);
}

#[test]
fn the_right_key_is_found_if_the_session_cannot_switch_protocols() {
    let refuses = |command: &Message, mut reply: Message| {
        if command.data.starts_with(&SWITCH_PROTOCOL) {
            reply.data = hex("C0 03 01 6A 81 90 00");
        }
        vec![reply.encode()]
    };
    assert!(assert_dumps(|firmware| firmware.with_replies(refuses)) > 0);
}

#[test]
fn the_right_key_is_found_if_the_firmware_loses_the_card_after_a_session() {
    for first_to_fail in [GET_UID, LOAD_KEY] {
        let mut has_ended = false;
        let loses_it = move |command: &Message, mut reply: Message| {
            has_ended |= command.data == END_SESSION;
            if command.data.starts_with(&first_to_fail) && std::mem::take(&mut has_ended) {
                (reply.parameters, reply.data) = ([0x42, 0xFE, 0], Vec::new());
            }
            vec![reply.encode()]
        };
        assert!(assert_dumps(|firmware| firmware.with_replies(loses_it)) > 0);
    }
}

#[test]
fn a_card_that_is_swapped_in_as_the_first_is_woken_gets_no_write() {
    for trigger in [&SESSION[..], &SWITCH_PROTOCOL, &END_SESSION] {
        let sim = reader_with(keyed_card());
        let (hand, trigger) = (sim.clone(), trigger.to_vec());
        let mut other = Some(keyed_card().with_uid(&[1, 2, 3, 4]).unwrap());
        let link = Defective::new(sim.clone()).with_commands(move |command| {
            if let Some(card) = other.take_if(|_| command.data.starts_with(&trigger)) {
                hand.place(card).unwrap();
            }
        });
        let mut card = OpenOptions::new().open_transport(link).unwrap().card().unwrap();
        let written = Tag::with_keys(&mut card, ring()).write(4, &[0x5A; 16]);
        assert_eq!(written.unwrap_err().kind(), ErrorKind::CardRemoved);
        assert_eq!(sim.card().unwrap().writes(), 0);
    }
}

/// Writes blocks 4 to 6 through firmware that does `change` to each write of several.
fn write_sector(change: fn(&mut Vec<u8>), status: &'static str) -> (Result<()>, CardImage, usize) {
    let sim = reader_with("mifare-mini".parse().unwrap());
    let is_long =
        |command: &Message| command.data.starts_with(&UPDATE_BINARY) && command.data[4] > 16;
    let link = Defective::new(sim.clone())
        .with_commands(move |command| {
            if is_long(command) {
                change(&mut command.data);
            }
        })
        .with_replies(move |command, mut reply| {
            if is_long(command) {
                reply.data = hex(status);
            }
            vec![reply.encode()]
        });
    let mut card = OpenOptions::new().open_transport(link).unwrap().card().unwrap();
    let outcome = Tag::new(&mut card).write(4, &[0x5A; 48]);
    (outcome, sim.card().unwrap().image(), sim.card().unwrap().writes())
}

#[test]
fn firmware_that_refuses_a_write_of_several_blocks_gets_them_one_by_one() {
    for status in ["6300", "6700", "6A81"] {
        let (outcome, image, writes) = write_sector(|command| command[1] = 0xC3, status);
        outcome.unwrap();
        assert_eq!((image.memory.get(64..112), writes), (Some(&[0x5A; 48][..]), 3), "{status}");
    }
}

#[test]
fn a_write_of_several_blocks_that_stops_halfway_is_counted_and_not_repeated() {
    let only_two = |command: &mut Vec<u8>| {
        command.truncate(5 + 32);
        command[4] = 32;
    };
    for status in ["6300", "6700", "6A81"] {
        let (outcome, _, writes) = write_sector(only_two, status);
        assert_eq!(writes, 2, "{status}");
        let error = outcome.unwrap_err();
        assert!(error.to_string().contains("after 2 of 3 blocks"), "{error}");
        assert!(status != "6300" || error.kind() == ErrorKind::Refused, "{error}");
    }
}
