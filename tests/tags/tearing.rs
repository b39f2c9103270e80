//! The card leaves after every possible number of writes.

use nearwire::ErrorKind;
use nearwire::dump::CardImage;
use nearwire::ndef::Message;
use nearwire::sim::SimCard;
use nearwire::tag::Tag;

use crate::rig::{Rig, message, patched};

/// Runs `job` on copies of a card that leave after 0, 1, 2... writes, until it gets through.
/// Gives each card that left, with the error.
fn torn(
    model: &str,
    start: &CardImage,
    job: impl Fn(&mut Tag) -> nearwire::Result<()>,
) -> Vec<(Rig, String)> {
    let mut cards = Vec::new();
    loop {
        let mut rig =
            Rig::with(model, SimCard::from_image(start).unwrap().leave_after_writes(cards.len()));
        let Err(error) = job(&mut rig.tag()) else { return cards };
        assert_eq!(error.kind(), ErrorKind::CardRemoved, "{error}");
        cards.push((rig.moved_to(model), error.to_string()));
    }
}

fn never_mixes(model: &str, card: SimCard, lengths: &[(usize, usize)]) {
    for &(old, new) in lengths {
        let (old, new) = (message(old, 1), message(new, 2));
        let mut rig = Rig::with(model, card.clone());
        rig.tag().format_ndef(|_| ()).unwrap();
        rig.tag().write_ndef(&old).unwrap();
        let cards = torn(model, &rig.image(), |tag| tag.write_ndef(&new));
        assert!(cards.len() >= 3, "{model} {card:?}: {} writes", cards.len());
        for (writes, (mut rig, error)) in cards.into_iter().enumerate() {
            let expected = if writes == 0 { old.clone() } else { Message::default() };
            assert_eq!(rig.tag().read_ndef().unwrap(), expected, "{model} {card:?} after {writes}");
            assert_eq!(rig.image().ndef().unwrap(), Some(expected));
            assert!(error.contains("stopped after") && error.contains("empty"), "{error}");
        }
    }
}

fn card(name: &str) -> SimCard {
    name.parse().unwrap()
}

#[test]
fn type1() {
    never_mixes("acr122u", card("topaz-96"), &[(20, 90), (60, 20)]);
    never_mixes("acr122u", card("topaz-512"), &[(20, 30)]);
}

#[test]
fn type2() {
    never_mixes("acr122u", card("ntag215"), &[(20, 300), (300, 254), (280, 255)]);
    for model in ["acr1251u", "acr1252u", "acr1552u"] {
        never_mixes(model, card("ntag213"), &[(30, 30)]);
    }
    never_mixes("acr122u", card("mifare-ultralight"), &[(46, 46)]);
}

#[test]
fn type2_with_a_length_that_spans_two_pages() {
    for start in ["FD00 0300FE", "FD0100 0300FE"] {
        let mut rig = Rig::with("acr122u", patched("ntag215", &[(16, start)]));
        let (old, new) = (message(270, 1), message(256, 2));
        rig.tag().write_ndef(&old).unwrap();
        for (mut rig, _) in torn("acr122u", &rig.image(), |tag| tag.write_ndef(&new)) {
            let found = rig.tag().read_ndef().unwrap();
            assert!(found == old || found.is_empty());
        }
    }
}

#[test]
fn type3() {
    never_mixes("acr122u", card("felica"), &[(20, 400), (400, 20)]);
    never_mixes("acr1252u", card("felica-lite-s"), &[(100, 208)]);
}

#[test]
fn type4() {
    never_mixes("acr122u", card("desfire"), &[(20, 400), (400, 20)]);
    never_mixes("acr1252u", card("iso14443-4a"), &[(300, 1000)]);
    never_mixes("acr1552u", card("ntag424"), &[(200, 250)]);
    never_mixes("acr1251u", card("iso14443-4b"), &[(300, 300)]);
}

#[test]
fn type5() {
    never_mixes("acr1552u", card("icode-slix2"), &[(20, 290), (290, 254), (60, 20)]);
    never_mixes("acr1552u", card("iso15693"), &[(30, 30)]);
}

#[test]
fn classic() {
    never_mixes("acr1552u", card("mifare-classic-1k"), &[(60, 100)]);
    never_mixes("acr122u", card("mifare-classic-1k"), &[(20, 300), (300, 60)]);
    never_mixes("acr1252u", card("mifare-mini"), &[(100, 190)]);
}

#[test]
fn a_format_that_was_cut_short_can_be_run_again() {
    for name in ["mifare-mini", "mifare-ultralight-c", "desfire-blank"] {
        let cards = torn("acr122u", &card(name).image(), |tag| tag.format_ndef(|_| ()));
        assert!(cards.len() >= 3, "{name}");
        for (mut rig, _) in cards {
            rig.refuses(ErrorKind::Unsupported, "not formatted", |tag| tag.read_ndef());
            rig.tag().format_ndef(|_| ()).unwrap();
            rig.tag().write_ndef(&message(100, 0)).unwrap();
        }
    }
}

#[test]
fn a_password_protects_nothing_until_it_is_known_to_work() {
    let mut protection = nearwire::tag::Protection::default();
    protection.reads_too = true;
    let set = |tag: &mut Tag| tag.type2()?.set_password_permanently(b"open", *b"ok", protection);
    let cards = torn("acr1252u", &card("ntag213").image(), set);
    assert_eq!(cards.len(), 4);
    for (mut rig, _) in cards {
        rig.tag().write(4, b"free").unwrap();
    }
}
