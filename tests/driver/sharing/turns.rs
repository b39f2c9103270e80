//! Whose turn it is, and waiting for it.

use std::sync::{Barrier, Mutex};
use std::thread;
use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::tag::Tag;
use nearwire::trace::{Secrets, TraceFile};
use nearwire::{Canceller, ErrorKind, Model, OpenOptions, Reader, Result, SlotKind};

use super::{Desk, LONG, finds_bytes, leave_bytes};

fn impatient() -> OpenOptions {
    OpenOptions::new().share(Duration::from_millis(100))
}

#[test]
fn turns_never_interleave() {
    for setup in
        ["acr1252u+iso14443-4a", "tpdu+contact", "tpdu+contact-t0", "acr122u-v1+iso14443-4a"]
    {
        let desk = Desk::new(setup);
        let work = |count| {
            let mut reader = desk.open();
            let mut card = reader.card().unwrap();
            for _ in 0..30 {
                let _turn = reader.turn().unwrap();
                leave_bytes(&mut card, count).unwrap();
                thread::yield_now();
                assert!(finds_bytes(&mut card, count).unwrap(), "{setup}");
            }
        };
        thread::scope(|scope| (1..=5).for_each(|count| _ = scope.spawn(move || work(count))));
    }
}

#[test]
fn turns_are_given_in_the_order_of_asking_and_not_of_joining() {
    let desk = Desk::new("acr1252u");
    let (holder, served) = (desk.open(), Mutex::new(Vec::new()));
    let waiters = [(); 4].map(|()| desk.open());
    let (order, is_asking) = ([2, 0, 3, 1], Barrier::new(2));
    let wait = |number: usize| {
        is_asking.wait();
        let _turn = waiters[number].turn().unwrap();
        served.lock().unwrap().push(number);
    };
    thread::scope(|scope| {
        let _turn = holder.turn().unwrap();
        for number in order {
            scope.spawn(move || wait(number));
            is_asking.wait();
            thread::sleep(Duration::from_millis(400));
        }
    });
    assert_eq!(*served.lock().unwrap(), order);
}

#[test]
fn a_wait_for_the_turn_ends_and_names_the_holder() {
    let desk = Desk::new("acr122u+ntag213");
    let holder = desk.open();
    let turn = holder.turn().unwrap();
    let mut waiter = desk.open_with(impatient());
    let error = waiter.card().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Busy);
    assert!(error.to_string().contains(&format!("(pid {})", std::process::id())), "{error}");

    drop(turn);
    assert!(desk.open().card().is_ok());
}

#[test]
fn a_wait_for_the_turn_or_a_card_can_be_cancelled() {
    let waits: [fn(&mut Reader) -> Result<()>; 2] =
        [|reader| reader.turn().map(drop), |reader| reader.next_event(Duration::MAX).map(drop)];
    for wait in waits {
        let (desk, canceller) = (Desk::new("acr1252u"), Canceller::new());
        let mut holder = desk.open();
        assert!(holder.next_event(Duration::ZERO).unwrap().is_none());
        let _turn = holder.turn().unwrap();
        let mut waiter =
            desk.open_with(OpenOptions::new().share(Duration::MAX).canceller(canceller.child()));
        let waiting = thread::spawn(move || wait(&mut waiter));
        thread::sleep(Duration::from_millis(400));
        canceller.cancel();
        assert_eq!(waiting.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn a_tag_is_one_turn() {
    let desk = Desk::new("acr1252u+ntag213");
    let (mut card, other) = (desk.open().card().unwrap(), desk.open_with(impatient()));
    let mut tag = Tag::new(&mut card);
    tag.identify().unwrap();
    assert_eq!(other.turn().unwrap_err().kind(), ErrorKind::Busy);
    drop(tag);
    assert!(desk.open().turn().is_ok());
}

#[test]
fn a_turn_at_the_sam_leaves_the_contactless_slot_free() {
    let desk = Desk::new("acr1252u+ntag213");
    let sam = desk.open_with(OpenOptions::new().share(LONG).slot(SlotKind::Sam));
    let _turn = sam.turn().unwrap();
    assert!(desk.open().card().is_ok());
}

#[test]
fn two_programs_cannot_drive_a_reader_as_different_models() {
    let desk = Desk::new("acr1252u");
    let _first = desk.open();
    let second = OpenOptions::new().share(LONG).model(Model::Generic).open(&desk.selector);
    assert_eq!(second.unwrap_err().kind(), ErrorKind::Busy);
}

fn everyday_jobs(mut reader: Reader) {
    let mut card = reader.card().unwrap();
    if card.uid().is_ok() {
        Tag::new(&mut card).dump(|_| ()).unwrap();
    } else {
        leave_bytes(&mut card, 1).unwrap();
    }
    reader.card().unwrap().reset().unwrap();
    assert!(reader.next_event(Duration::ZERO).unwrap().is_some());
    assert!(reader.next_event(Duration::ZERO).unwrap().is_none());
}

#[test]
fn a_program_that_is_alone_sends_what_it_would_without_sharing() {
    let tags = ["acr122u", "acr122u-v1", "acr1251u", "acr1252u", "acr1552u"]
        .map(|model| ["ntag213", "mifare-classic-1k"].map(|card| format!("{model}+{card}")));
    for setup in tags.as_flattened().iter().map(String::as_str).chain(["tpdu+contact"]) {
        let [alone, sharing] =
            [OpenOptions::new(), OpenOptions::new().share(LONG)].map(|options| {
                let desk = Desk::new(setup);
                everyday_jobs(desk.open_with(options));
                let commands = desk.sim.take_commands().into_iter();
                commands.map(|it| (it.code, it.parameters, it.data)).collect::<Vec<_>>()
            });
        assert_eq!(alone, sharing, "{setup}");
    }
}

#[test]
fn the_trace_of_a_program_that_was_alone_replays() {
    let (desk, folder) = (Desk::new("acr1252u"), tempfile::tempdir().unwrap());
    let path = folder.path().join("alone.pcapng");
    let trace = TraceFile::create(&path, Secrets::Masked, Existing::Keep).unwrap();
    let job =
        |mut reader: Reader| Tag::new(&mut reader.wait_for_card(LONG).unwrap()).read(4, 8).unwrap();
    let reader = desk.open_with(OpenOptions::new().share(LONG).trace(trace));
    let live = thread::spawn(move || job(reader));
    thread::sleep(Duration::from_millis(900));
    desk.sim.place("ntag213".parse().unwrap()).unwrap();
    let live = live.join().unwrap();

    let replay = nearwire::transport::Replay::open(&path).unwrap();
    assert_eq!(job(OpenOptions::new().open_transport(replay.clone()).unwrap()), live);
    replay.finish().unwrap();
}
