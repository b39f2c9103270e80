use std::time::Duration;

use nearwire::ErrorKind;
use nearwire::peer::{Initiator, Mode, PeerOptions, Speed};
use nearwire::sim::SimReader;

use crate::{FAMILIES, LONG, assert_reads_cards, each, facing, open, pattern, together};

fn radio(mode: Mode, speed: Speed) -> PeerOptions {
    let mut options = PeerOptions::default();
    (options.mode, options.speed) = (mode, speed);
    options
}

/// Answers each message with its bytes in reverse, and counts the messages.
fn mirror(sim: &SimReader, options: &PeerOptions) -> usize {
    let mut reader = open(sim);
    let mut target = reader.dep_target(options, b"target", LONG).unwrap();
    assert_eq!(target.peer().general_bytes, b"initiator");
    let mut count = 0;
    while let Some(mut message) = target.receive(LONG).unwrap() {
        message.reverse();
        target.answer(&message).unwrap();
        count += 1;
    }
    target.close().map(|()| count).unwrap()
}

#[track_caller]
fn expect_mirrored(initiator: &mut Initiator, size: usize) {
    let answer = initiator.exchange(&pattern(size)).unwrap();
    assert!(answer.into_iter().rev().eq(pattern(size)), "{size} bytes");
}

/// Runs `work` against a mirror, and gives its outcome and the mirror's count.
fn against_a_mirror<T: Send>(
    models: (&str, &str),
    options: &PeerOptions,
    work: impl FnOnce(&mut Initiator) -> T + Send,
) -> (T, usize) {
    let (left, right) = facing(models.0, models.1);
    let initiate = || {
        let mut reader = open(&left);
        let mut initiator = reader.dep_initiator(options, b"initiator", LONG).unwrap();
        assert_eq!(initiator.peer().general_bytes, b"target");
        let outcome = work(&mut initiator);
        initiator.release().map(|()| outcome).unwrap()
    };
    let outcome = together(initiate, || mirror(&right, options));
    [left, right].iter().for_each(assert_reads_cards);
    outcome
}

#[test]
fn chains_in_both_modes_at_every_speed() {
    const SIZES: [usize; 6] = [1, 250, 251, 252, 253, 1000];
    for mode in [Mode::Passive, Mode::Active] {
        for speed in [Speed::Kbps106, Speed::Kbps212, Speed::Kbps424] {
            each((0..3).map(|n| (FAMILIES[n], FAMILIES[(n + 1) % 3])), |models| {
                let work =
                    |it: &mut Initiator| SIZES.iter().for_each(|&size| expect_mirrored(it, size));
                assert_eq!(against_a_mirror(models, &radio(mode, speed), work).1, SIZES.len());
            });
        }
    }
}

#[test]
fn changes_speed_after_meeting() {
    let mut options = PeerOptions::default();
    options.switch_to = Some(Speed::Kbps424);
    for (initiator, request) in
        [("acr1251u", "E00000460411001203"), ("acr122u", "FF00000005D44E010202")]
    {
        let (left, right) = facing(initiator, "acr1252u");
        let initiate = || {
            let mut reader = open(&left);
            let mut initiator = reader.dep_initiator(&options, b"initiator", LONG).unwrap();
            expect_mirrored(&mut initiator, 300);
            initiator.release().unwrap();
        };
        together(initiate, || mirror(&right, &options));
        for (sim, command) in [(&left, request), (&right, "E0000056021203")] {
            assert!(
                sim.take_commands().iter().any(|it| nearwire::hex::encode(&it.data) == command)
            );
        }
    }
}

#[test]
fn a_deselected_target_wakes_up() {
    let cases = [
        (("acr122u", "acr1251u"), Mode::Active),
        (("acr122u", "acr122u"), Mode::Active),
        (("acr122u", "acr1252u"), Mode::Passive),
        (("acr1252u", "acr122u"), Mode::Passive),
    ];
    each(cases, |(models, mode)| {
        let ((), count) = against_a_mirror(models, &radio(mode, Speed::Kbps212), |initiator| {
            expect_mirrored(initiator, 10);
            initiator.deselect().unwrap();
            initiator.wake().unwrap();
            expect_mirrored(initiator, 20);
        });
        assert_eq!(count, 2);
    });
}

#[test]
fn an_initiator_that_is_dropped_lets_go_of_its_target() {
    let ((left, right), options) = (facing("acr122u", "acr1251u"), PeerOptions::default());
    let initiate = || {
        expect_mirrored(&mut open(&left).dep_initiator(&options, b"initiator", LONG).unwrap(), 5);
    };
    assert_eq!(together(initiate, || mirror(&right, &options)).1, 1);
}

#[test]
fn what_a_reader_cannot_do_is_named() {
    let options = radio(Mode::Active, Speed::Kbps106);
    let (refusal, _) =
        against_a_mirror(("acr1251u", "acr122u"), &options, |it| it.wake().unwrap_err());
    assert_eq!(refusal.kind(), ErrorKind::Unsupported);
    assert!(refusal.to_string().contains("wake a peer in active mode"), "{refusal}");
}

#[test]
fn a_target_in_another_mode_is_not_found() {
    let (left, right) = facing("acr1251u", "acr1252u");
    let mut target = open(&right);
    let mut commands = target.nfc_commands().unwrap();
    commands.enter_target_mode(Some((Mode::Active, Speed::Kbps106))).unwrap();
    let missed = open(&left).dep_initiator(&PeerOptions::default(), &[], Duration::ZERO).map(drop);
    assert_eq!(missed.unwrap_err().kind(), ErrorKind::NoCard);
    assert_eq!(commands.received().unwrap(), None);
}
