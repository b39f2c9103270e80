//! Several programs that wait for cards.

use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use nearwire::internal::Lender;
use nearwire::sim::SimCard;
use nearwire::tag::Tag;
use nearwire::{Canceller, CardEvent, ErrorKind, OpenOptions, Reader, Watch};

use super::{Desk, LONG, finds_bytes, leave_bytes};

fn tag(number: u8) -> SimCard {
    "ntag213".parse::<SimCard>().unwrap().with_uid(&[4, 1, 2, 3, 4, 5, number]).unwrap()
}

/// Whether the tag has come, and its number.
fn next(reader: &mut Reader) -> (bool, u8) {
    match reader.next_event(LONG).unwrap().unwrap() {
        CardEvent::Inserted(card) => (true, card.uid().unwrap().as_bytes()[6]),
        CardEvent::Removed(uid) => (false, uid.unwrap().as_bytes()[6]),
        other => panic!("{other:?}"),
    }
}

#[test]
fn every_waiter_sees_every_tap_once_and_gives_way_to_work() {
    const WAITERS: usize = 3;
    const TAPS: u8 = 6;
    for model in ["acr122u", "acr1252u", "acr122u-v1"] {
        let desk = Desk::new(model);
        let (events, seen) = mpsc::channel();
        let expect = |event| {
            (0..WAITERS).for_each(|_| assert_eq!(seen.recv_timeout(LONG), Ok(event), "{model}"))
        };
        let waiters = [(); WAITERS].map(|()| {
            let (mut reader, events) = (desk.open(), events.clone());
            thread::spawn(move || {
                (0..2 * TAPS).for_each(|_| events.send(next(&mut reader)).unwrap());
                assert!(reader.next_event(Duration::ZERO).unwrap().is_none());
            })
        });
        for number in 0..TAPS {
            desk.sim.place(tag(number)).unwrap();
            expect((true, number));
            // Identifying it takes a power cycle on some models, which is no tap.
            Tag::new(&mut desk.open().card().unwrap()).identify().unwrap();
            desk.sim.remove();
            expect((false, number));
        }
        waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
    }
}

#[test]
fn a_waiter_that_was_busy_is_told_of_the_taps_that_it_missed() {
    let desk = Desk::new("acr1252u");
    let (mut quick, mut slow) = (desk.open(), desk.open());
    assert!(slow.next_event(Duration::ZERO).unwrap().is_none());
    for number in 0..3 {
        desk.sim.place(tag(number)).unwrap();
        assert_eq!(next(&mut quick), (true, number));
        desk.sim.remove();
        assert_eq!(next(&mut quick), (false, number));
    }
    let Some(CardEvent::Inserted(mut gone)) = slow.next_event(LONG).unwrap() else { panic!() };
    assert_eq!(gone.read_binary(4, 4).unwrap_err().kind(), ErrorKind::CardRemoved);
    assert_eq!([(); 4].map(|()| next(&mut slow)), [(false, 0), (true, 1), (false, 1), (true, 2)]);
}

#[test]
fn a_waiter_listens_for_itself_beside_a_program_that_is_idle_or_has_left() {
    let desk = Desk::new("acr122u");
    let (mut waiter, mut idle) = (desk.open(), desk.open());
    assert!(waiter.next_event(Duration::ZERO).unwrap().is_none());
    let waiting = thread::spawn(move || [next(&mut waiter), next(&mut waiter)]);
    desk.sim.place(tag(1)).unwrap();
    let card = idle.wait_for_card(LONG).unwrap();
    thread::sleep(Duration::from_millis(500));
    drop((card, idle));
    desk.sim.remove();
    assert_eq!(waiting.join().unwrap(), [(true, 1), (false, 1)]);
}

#[test]
fn waiters_send_an_idle_reader_nothing() {
    let desk = Desk::new("acr1252u+ntag213");
    let readers = [(); 3].map(|()| {
        let mut reader = desk.open();
        assert!(reader.next_event(LONG).unwrap().is_some());
        reader
    });
    desk.sim.take_commands();
    let wait =
        |mut reader: Reader| thread::spawn(move || reader.next_event(Duration::from_secs(1)));
    readers.map(wait).into_iter().for_each(|it| assert!(it.join().unwrap().unwrap().is_none()));
    assert_eq!(desk.sim.take_commands(), []);
}

#[test]
fn a_job_that_powers_the_card_afresh_is_no_tap() {
    let desk = Desk::new("acr1252u");
    let card = "iso14443-4a".parse::<SimCard>().unwrap();
    desk.sim.place(card.clone().with_uid(&[8, 1, 2, 3]).unwrap()).unwrap();
    let mut waiter = desk.open();
    assert!(waiter.next_event(LONG).unwrap().is_some());
    leave_bytes(&mut desk.open().card().unwrap(), 1).unwrap();

    let canceller = Canceller::new();
    let mut cancelled = desk.open_with(OpenOptions::new().share(LONG).canceller(canceller.clone()));
    let turn = cancelled.turn().unwrap();
    canceller.cancel();
    assert_eq!(cancelled.card().unwrap_err().kind(), ErrorKind::Cancelled);
    drop(turn);
    assert!(!finds_bytes(&mut desk.open().card().unwrap(), 1).unwrap());
    assert!(waiter.next_event(Duration::ZERO).unwrap().is_none());
}

#[test]
fn a_request_that_borrows_a_watchs_reader_gets_its_turns_beside_other_work() {
    let (desk, stop) = (Desk::new("acr1252u+iso14443-4a"), Canceller::new());
    let lender = Arc::<Lender>::default();
    let options = OpenOptions::new().share(LONG).canceller(stop.clone());
    let watch = Watch::one(desk.selector.clone(), options).lending(Arc::clone(&lender));
    let other = desk.open();
    thread::scope(|scope| {
        scope.spawn(|| watch.run(|_, _| ControlFlow::Continue(())).unwrap());
        scope.spawn(|| {
            while !stop.is_cancelled() {
                drop(other.turn().unwrap());
                thread::sleep(Duration::from_millis(1));
            }
        });
        let request = |_| {
            let loan = lender.borrow((None, None), LONG, &stop)?.unwrap();
            (0..5).try_for_each(|_| {
                loan.reader().turn().map(|_| thread::sleep(Duration::from_millis(5)))
            })
        };
        let served = (0..10).try_for_each(request);
        stop.cancel();
        served.unwrap();
    });
}
