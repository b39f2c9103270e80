//! Commands to the reader from opening it to closing it, which is where the time goes.

use nearwire::sim::SimCard;
use nearwire::tag::Tag;

use crate::rig::{Rig, message};

fn commands(model: &str, card: SimCard, job: impl FnOnce(&mut Tag)) -> usize {
    let Rig { sim, mut card } = Rig::with(model, card);
    job(&mut Tag::new(&mut card));
    drop(card);
    sim.command_count()
}

fn holding(name: &str, len: usize) -> SimCard {
    let mut rig = Rig::new("acr122u", name);
    rig.tag().write_ndef(&message(len, 0)).unwrap();
    SimCard::from_image(&rig.image()).unwrap()
}

#[test]
fn a_classic_1k_dump() {
    let count = |model| {
        commands(model, "mifare-classic-1k".parse().unwrap(), |tag| {
            assert_eq!(tag.dump(drop).unwrap().memory.unknown_count(), 0);
        })
    };
    assert_eq!(["acr122u", "acr1251u", "acr1252u"].map(count), [84, 52, 52]);
}

#[test]
fn a_400_byte_message_from_an_ntag215() {
    let count = |model| {
        commands(model, holding("ntag215", 400), |tag| {
            assert_eq!(tag.read_ndef().unwrap(), message(400, 0))
        })
    };
    assert_eq!(["acr122u", "acr1251u", "acr1252u"].map(count), [6, 29, 9]);
}

#[test]
fn a_short_message_opens_no_session() {
    assert_eq!(
        commands("acr1252u", holding("ntag213", 20), |tag| drop(tag.read_ndef().unwrap())),
        5
    );
}

#[test]
fn the_key_that_worked_is_tried_first() {
    let mut rig = Rig::new("acr122u", "mifare-classic-1k");
    rig.tag().format_ndef(|_| ()).unwrap();
    let card = SimCard::from_image(&rig.image()).unwrap();
    let reading = commands("acr1252u", card, |tag| drop(tag.read(4, 60).unwrap()));
    // Two wrong keys in the first sector; then each sector is an authentication and two reads.
    assert_eq!(reading, 3 + 2 * 5 + 1 + 15 * 3);
}
