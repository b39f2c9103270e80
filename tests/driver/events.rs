//! Cards and readers coming and going.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::time::Duration;

use nearwire::sim::SimCard;
use nearwire::{CardEvent, CardKind, OpenOptions, Selector, Watch, WatchEvent};

use crate::support::simulated;

fn tag(number: u8) -> SimCard {
    SimCard::new(CardKind::MifareClassic1k).unwrap().with_uid(&[0x11, 0x22, 0x33, number]).unwrap()
}

fn describe(event: Option<CardEvent>) -> String {
    match event {
        Some(CardEvent::Inserted(card)) => format!("+{}", card.uid().unwrap()),
        Some(CardEvent::Removed(uid)) => format!("-{}", uid.unwrap()),
        other => format!("{other:?}"),
    }
}

#[test]
fn events_alternate_even_when_a_swap_is_too_quick_to_see() {
    for model in ["acr122u", "acr1251u", "acr1252u", "acm1281s"] {
        let (sim, mut reader) = simulated(model);
        let mut next = |seconds| describe(reader.next_event(Duration::from_secs(seconds)).unwrap());
        assert_eq!(next(0), "None");
        sim.place(tag(1)).unwrap();
        assert_eq!([next(9), next(0)], ["+11223301", "None"], "{model}");
        sim.remove();
        sim.place(tag(2)).unwrap();
        assert_eq!([next(9), next(9)], ["-11223301", "+11223302"], "{model}");
        sim.remove();
        assert_eq!([next(9), next(0)], ["-11223302", "None"], "{model}");
    }
}

#[test]
fn the_same_card_tapped_again_is_a_new_arrival() {
    let (sim, mut reader) = simulated("acr122u");
    sim.place(tag(1)).unwrap();
    let mut next = |millis| describe(reader.next_event(Duration::from_millis(millis)).unwrap());
    assert_eq!([next(9000), next(500)], ["+11223301", "None"]);
    sim.remove();
    sim.place(tag(1)).unwrap();
    assert_eq!([next(9000), next(9000)], ["-11223301", "+11223301"]);
}

#[test]
fn using_a_resting_card_causes_no_events_and_waiting_sends_nothing() {
    for model in ["acr122u", "acr1252u"] {
        let (sim, mut reader) = simulated(&format!("{model}+ntag213"));
        let Some(CardEvent::Inserted(mut card)) = reader.next_event(Duration::ZERO).unwrap() else {
            panic!()
        };
        card.reset().unwrap();
        reader.card().unwrap();
        assert!(reader.next_event(Duration::ZERO).unwrap().is_none());
        let before = sim.command_count();
        assert!(reader.next_event(Duration::from_millis(400)).unwrap().is_none());
        assert_eq!(sim.command_count(), before);
    }
}

#[test]
fn a_watch_starts_before_the_reader_and_outlives_a_replug() {
    let selector: Selector = "sim:acr122u+ntag213".parse().unwrap();
    let sim = selector.simulator().unwrap().clone();
    sim.unplug();
    let seen = Mutex::new(Vec::new());
    let watched = Watch::one(selector, OpenOptions::new()).run(|_, event| {
        let mut seen = seen.lock().unwrap();
        seen.push(match event {
            WatchEvent::Trouble(_) => "absent",
            WatchEvent::ReaderAdded => "added",
            WatchEvent::ReaderRemoved => "removed",
            WatchEvent::CardInserted(_) => "in",
            _ => "out",
        });
        match seen[..] {
            [.., "absent" | "removed"] => sim.plug_in(),
            [_, _, "in"] => sim.unplug(),
            [.., "in"] => return ControlFlow::Break(()),
            _ => {}
        }
        ControlFlow::Continue(())
    });
    watched.unwrap();
    assert_eq!(*seen.lock().unwrap(), ["absent", "added", "in", "out", "removed", "added", "in"]);
}
