//! A record that is damaged. From outside, a test cannot tell which record is its own.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use crate::share::Folder;
use crate::transport::Transport;
use crate::transport::lending::Lendable;
use crate::{ErrorKind, OpenOptions, Selector};

#[test]
fn after_damage_to_the_record_the_card_is_reset_and_its_user_is_told() {
    let damages: [fn(&File); 3] = [
        |record| record.set_len(0).unwrap(),
        |record| record.write_all_at(&[0xA5; 40], 8).unwrap(),
        |record| {
            record.write_all_at(&vec![0xFF; record.metadata().unwrap().len() as usize], 0).unwrap()
        },
    ];
    for (setup, damage) in ["sim:tpdu+contact", "sim:acr1252u+iso14443-4a"]
        .map(|it| damages.map(|damage| (it, damage)))
        .concat()
    {
        let selector: Selector = setup.parse().unwrap();
        let path =
            Folder::of_this_user().unwrap().record_of(&selector.simulator().unwrap().identity(), 0);
        let open = || OpenOptions::new().share(Duration::from_secs(60)).open(&selector).unwrap();
        let mut card = open().card().unwrap();
        assert_eq!(card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).unwrap(), [0x61, 0x01]);

        // A holder writes the baton anew as it passes it on, so this waits until it lies free.
        // If our own process has picked it up by then, it is done again.
        let told = (0..100).find_map(|_| {
            let other = open();
            drop((other.turn().unwrap(), other));
            damage(&File::options().write(true).open(&path).unwrap());
            card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).err()
        });
        assert_eq!(told.map(|error| error.kind()), Some(ErrorKind::CardReset), "{setup}");
        assert_eq!(card.transmit_raw(&[0x00, 0xC0, 0x00, 0x00, 0x01]).unwrap(), [0x69, 0x85]);

        drop(card);
        let stem = path.file_name().unwrap().to_str().unwrap().to_owned();
        let is_tidy = || {
            let mut left = fs::read_dir(path.parent().unwrap()).unwrap();
            !left.any(|it| it.unwrap().file_name().to_string_lossy().starts_with(&stem))
        };
        // A member's own thread may be the last to let go of the reader.
        let is_tidy_after_a_pause = |_| {
            std::thread::sleep(Duration::from_millis(10));
            is_tidy()
        };
        assert!((0..3000).any(is_tidy_after_a_pause), "the last member tidies up");
    }
}

#[test]
fn a_contact_card_that_was_swapped_while_the_state_was_lost_counts_as_removed() {
    let attempt = |_| {
        let selector: Selector = "sim:tpdu+contact".parse().unwrap();
        let sim = selector.simulator().unwrap();
        let path = Folder::of_this_user().unwrap().record_of(&sim.identity(), 0);
        let open = || OpenOptions::new().share(Duration::from_secs(60)).open(&selector).unwrap();
        let mut card = open().card().unwrap();
        card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).unwrap();

        // The other reads the notices of the swap, and they are lost with its state.
        let other = open();
        let turn = other.turn().unwrap();
        sim.place("contact".parse().unwrap()).unwrap();
        while sim.notice(0, Duration::ZERO).unwrap().is_some() {}
        drop((turn, other));
        File::options().write(true).open(&path).unwrap().write_all_at(&[0xA5; 40], 8).unwrap();
        card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).unwrap_err();
        card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).map_err(|error| error.kind())
    };
    // As above, our own process may pick the baton up before the damage.
    let mut outcomes = (0..100).map(attempt);
    let decided = outcomes.find(|it| matches!(it, Ok(_) | Err(ErrorKind::CardRemoved)));
    assert_eq!(decided, Some(Err(ErrorKind::CardRemoved)));
}

#[test]
fn a_program_that_waited_to_learn_the_readers_generation_inherits_its_card() {
    const INTRODUCTION_AT: u64 = 8192;
    let selector: Selector = "sim:acr122u-v1+iso14443-4a".parse().unwrap();
    let path =
        Folder::of_this_user().unwrap().record_of(&selector.simulator().unwrap().identity(), 0);
    let open = || OpenOptions::new().share(Duration::from_secs(60)).open(&selector).unwrap();
    let mut first = open();
    let mut card = first.card().unwrap();
    assert_eq!(card.transmit_raw(&[0x80, 0xD8, 0x00, 0x01]).unwrap(), [0x61, 0x01]);

    // The second starts as if the first were still opening the reader.
    let record = File::options().read(true).write(true).open(&path).unwrap();
    let mut introduction = [0; 64];
    record.read_exact_at(&mut introduction, INTRODUCTION_AT).unwrap();
    record.write_all_at(&[0; 64], INTRODUCTION_AT).unwrap();
    let turn = first.turn().unwrap();
    std::thread::scope(|scope| {
        let second = scope.spawn(|| open().card().map(|card| card.insertion()));
        std::thread::sleep(Duration::from_millis(300));
        record.write_all_at(&introduction, INTRODUCTION_AT).unwrap();
        drop(turn);
        assert_eq!(second.join().unwrap().unwrap(), card.insertion());
    });
    assert_eq!(card.transmit_raw(&[0x00, 0xC0, 0x00, 0x00, 0x01]).unwrap(), [0x00, 0x90, 0x00]);
}
