//! Commands to the reader from opening it to closing it, which is where the time goes.
//! docs/performance.md shows these counts.

use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::keys::{Cipher, Credential, SecretKey};
use nearwire::sim::SimCard;
use nearwire::tag::{FileAccess, FileLayout, FileMode, FileRight, KeyRing, NewApplication, Tag};
use nearwire::{Card, OpenOptions, Selector};

use crate::rig::{MODELS, Rig, message};
use crate::support::{nearwire, pace, simulated};

const POWER_OFF: &str = "63";

/// The commands and the power cycles of a job.
fn cost(model: &str, card: SimCard, job: impl FnOnce(&mut Card)) -> (usize, usize) {
    let Rig { sim, mut card } = Rig::with(model, card);
    job(&mut card);
    drop(card);
    (sim.command_count(), sim.totals().power_cycles)
}

/// The commands of a job that must not switch the card off.
fn commands(model: &str, card: SimCard, job: impl FnOnce(&mut Tag)) -> usize {
    let (commands, power_cycles) = cost(model, card, |card| job(&mut Tag::new(card)));
    assert_eq!(power_cycles, 0, "{model}");
    commands
}

fn holding(name: &str, len: usize) -> SimCard {
    let mut rig = Rig::new("acr122u", name);
    rig.tag().write_ndef(&message(len, 0)).unwrap();
    SimCard::from_image(&rig.image()).unwrap()
}

/// What one run of the command sends to each model, from its start to its exit. None is a power-off.
/// `CARD` among the arguments stands for a dump of the card.
fn commands_of_process(card: &SimCard, arguments: &str) -> [usize; 5] {
    let folder = tempfile::tempdir().unwrap();
    let [dump, trace] = ["card.json", "trace.pcapng"].map(|name| folder.path().join(name));
    let (dump, trace) = (dump.to_str().unwrap(), trace.to_str().unwrap());
    MODELS.map(|model| {
        card.image().save(dump, Existing::Replace).unwrap();
        let selector = format!("sim:{model}+{dump}");
        let mut all = vec!["--json", "--force", "--trace", trace, "-r", &selector];
        all.extend(arguments.split(' ').map(|word| if word == "CARD" { dump } else { word }));
        assert!(!nearwire(&all).objects().is_empty());
        let messages = nearwire(&["--json", "decode", "trace", trace]).objects();
        let sent = messages.iter().filter(|message| message["direction"] == "command");
        let codes: Vec<_> = sent.map(|message| &message["data"].as_str().unwrap()[..2]).collect();
        assert!(!codes.contains(&POWER_OFF), "{model}");
        codes.len()
    })
}

fn new(name: &str) -> SimCard {
    name.parse().unwrap()
}

#[test]
fn a_uid() {
    assert_eq!(commands_of_process(&new("ntag213"), "uid"), [3, 3, 3, 3, 4]);
    assert_eq!(commands_of_process(&new("ntag213"), "watch --count 1"), [3, 3, 3, 3, 4]);
}

#[test]
fn an_apdu() {
    assert_eq!(
        commands_of_process(&new("desfire"), "apdu 00A4040007D276000085010100"),
        [4, 4, 4, 4, 5]
    );
}

#[test]
fn a_classic_dump() {
    assert_eq!(commands_of_process(&new("mifare-classic-1k"), "dump CARD"), [84, 52, 52, 52, 53]);
    assert_eq!(
        commands_of_process(&new("mifare-classic-4k"), "dump CARD"),
        [300, 124, 124, 124, 125]
    );
}

#[test]
fn a_400_byte_message_from_an_ntag215() {
    assert_eq!(commands_of_process(&holding("ntag215", 400), "ndef read"), [6, 29, 9, 29, 10]);
}

/// The same as [`cost`], where another program has reported the card and keeps the reader
/// open. The job is done `earlier` times before, each time by a program of its own.
fn cost_beside_watch(
    model: &str,
    card: SimCard,
    earlier: usize,
    job: fn(&mut Tag),
) -> (usize, usize) {
    let selector: Selector = format!("sim:{model}").parse().unwrap();
    let sim = selector.simulator().unwrap();
    let open = || OpenOptions::new().share(Duration::from_secs(60)).open(&selector).unwrap();
    sim.place(card).unwrap();
    let mut watch = open();
    assert!(watch.next_event(Duration::ZERO).unwrap().is_some());
    assert!(watch.next_event(Duration::ZERO).unwrap().is_none());
    let run = || job(&mut Tag::new(&mut open().card().unwrap()));
    (0..earlier).for_each(|_| run());
    let before = sim.totals();
    run();
    let after = sim.totals();
    (after.commands - before.commands, after.power_cycles - before.power_cycles)
}

#[test]
fn a_job_beside_a_watch_finds_the_card_powered_and_known() {
    let costs = |card: SimCard, job: fn(&mut Tag)| {
        ["acr122u", "acr1252u"].map(|model| cost_beside_watch(model, card.clone(), 0, job))
    };
    assert_eq!(costs(new("ntag213"), |_| ()), [(0, 0), (0, 0)]);
    let read = |tag: &mut Tag| drop(tag.read_ndef().unwrap());
    assert_eq!(costs(holding("ntag215", 400), read), [(3, 0), (6, 0)]);
    let dump = |tag: &mut Tag| drop(tag.dump(drop).unwrap());
    assert_eq!(costs(new("mifare-classic-1k"), dump), [(81, 0), (49, 0)]);
}

#[test]
fn a_second_job_beside_a_watch_powers_the_card_and_does_not_switch_it_off() {
    let dump = |tag: &mut Tag| drop(tag.dump(drop).unwrap());
    let cost = |model| cost_beside_watch(model, new("mifare-classic-1k"), 1, dump);
    assert_eq!(["acr122u", "acr1252u"].map(cost), [(83, 0), (51, 0)]);
}

#[test]
fn a_write_that_changes_nothing_only_reads() {
    assert_eq!(
        commands_of_process(&new("mifare-classic-1k"), "restore CARD"),
        [67, 36, 36, 36, 37]
    );

    let card = holding("ntag213", 16);
    let same = format!("ndef write --hex {}", nearwire::hex::encode(message(16, 0).as_bytes()));
    assert_eq!(commands_of_process(&card, &same), [6, 6, 6, 6, 7]);
}

#[test]
fn a_link_on_a_new_sticker() {
    let link = nearwire::ndef::Record::uri("https://example.com/a/short/url").into();
    let write = |model| commands(model, new("ntag215"), |tag| tag.write_ndef(&link).unwrap());
    assert_eq!(MODELS.map(write), [16, 18, 18, 18, 19]);
}

#[test]
fn a_400_byte_message_on_a_new_sticker() {
    let write =
        |model| commands(model, new("ntag215"), |tag| tag.write_ndef(&message(400, 1)).unwrap());
    assert_eq!(MODELS.map(write), [113, 160, 160, 160, 161]);
}

#[test]
fn a_sticker_in_a_batch_with_its_beep() {
    let batch = "ndef write --batch --count 1 --uri https://example.com/items/1234";
    assert_eq!(commands_of_process(&new("ntag215"), batch), [17, 19, 19, 19, 20]);
}

#[test]
fn a_restore_that_changes_every_block() {
    let mut image = new("mifare-classic-1k").image();
    (1..64)
        .filter(|block| block % 4 != 3)
        .for_each(|block| image.memory.set(16 * block, &[0x5A; 16]));
    let restore = |tag: &mut Tag| assert_eq!(tag.restore(&image, drop).unwrap().written, 752);
    assert_eq!(
        MODELS.map(|model| commands(model, new("mifare-classic-1k"), restore)),
        [193, 100, 100, 100, 101]
    );
}

#[test]
fn a_dump_with_the_last_of_50_keys() {
    let mut image = new("mifare-classic-1k").image();
    (0..16).for_each(|sector| image.memory.set(64 * sector + 48, &[50; 6]));
    let dump = |card: &mut Card| {
        let mut keys = KeyRing::empty();
        (1..=50).for_each(|byte| keys.add(&[byte; 6]));
        assert_eq!(Tag::with_keys(card, keys).dump(drop).unwrap().memory, image.memory);
    };
    let costs = MODELS.map(|model| cost(model, SimCard::from_image(&image).unwrap(), dump));
    assert_eq!((costs[0], costs.map(|cost| cost.1)), ((183, 0), [0, 49, 0, 49, 49]));
    assert!(pace::is_timed() || costs.map(|cost| cost.0) == [183, 297, 346, 297, 347], "{costs:?}");
}

#[test]
fn an_enciphered_file_of_200_bytes() {
    let key = Credential::new(SecretKey::factory(Cipher::Aes), 0);
    let mut rig = Rig::new("acr122u", "desfire-ev3");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.create_application(&NewApplication::new(1, Cipher::Aes, 1)).unwrap();
    card.select(1).and_then(|()| card.authenticate(&key)).unwrap();
    let access = FileAccess { mode: FileMode::Full, ..FileAccess::all(FileRight::Key(0)) };
    card.create_file(1, None, FileLayout::Standard { size: 200 }, access).unwrap();
    drop(tag);

    let read = |tag: &mut Tag| {
        let mut card = tag.desfire().unwrap();
        card.select(1).and_then(|()| card.authenticate(&key)).unwrap();
        assert_eq!(card.read_file(1).unwrap().len(), 200);
    };
    let card = SimCard::from_image(&rig.image()).unwrap();
    assert_eq!(MODELS.map(|model| commands(model, card.clone(), read)), [15, 15, 15, 15, 16]);
}

#[test]
fn a_200_byte_message_from_a_slix2() {
    let mut rig = Rig::new("acr1552u", "icode-slix2");
    rig.tag().format_and_write_ndef(&message(200, 0), |_| ()).unwrap();
    let read = |tag: &mut Tag| assert_eq!(tag.read_ndef().unwrap(), message(200, 0));
    assert_eq!(commands("acr1552u", SimCard::from_image(&rig.image()).unwrap(), read), 11);
}

#[test]
fn a_key_that_the_card_refuses() {
    let read = |model, wrong: u8| {
        let mut keys = KeyRing::empty();
        (0..wrong).chain([0xFF]).for_each(|byte| keys.add(&[byte; 6]));
        cost(model, new("mifare-classic-1k"), |card| {
            drop(Tag::with_keys(card, keys).read(4, 1).unwrap())
        })
    };
    let costs = MODELS.map(|model| {
        let (more, fewer) = (read(model, 3), read(model, 2));
        (more.0 - fewer.0, more.1 - fewer.1)
    });
    assert_eq!((costs[0], costs.map(|cost| cost.1)), ((2, 0), [0, 1, 0, 1, 1]));
    // A timed reader is asked again and again until it has polled.
    assert!(pace::is_timed() || costs.map(|cost| cost.0) == [2, 5, 6, 5, 6], "{costs:?}");
}

#[test]
fn waiting_sends_nothing_and_a_tap_takes_two_commands() {
    // Longer than the interval at which a reader with no notices is asked.
    const IDLE: Duration = Duration::from_millis(450);
    for model in ["acr122u", "acr1251u", "acr1252u"] {
        let (sim, mut reader) = simulated(model);
        assert!(reader.next_event(Duration::ZERO).unwrap().is_none());
        let mut next = |timeout| {
            let before = sim.command_count();
            (reader.next_event(timeout).unwrap().is_some(), sim.command_count() - before)
        };
        assert_eq!(next(IDLE), (false, 0), "empty {model}");
        sim.place(new("ntag213")).unwrap();
        assert_eq!(next(Duration::from_secs(60)), (true, 2), "tap on {model}");
        assert_eq!(next(IDLE), (false, 0), "card resting on {model}");
        sim.remove();
        assert_eq!(next(Duration::from_secs(60)), (true, 0), "removal from {model}");
        assert_eq!(next(Duration::ZERO), (false, 1), "one look for a next card on {model}");
        assert_eq!(next(IDLE), (false, 0), "{model} empty again");
    }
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
    let reading = cost("acr1252u", card, |card| drop(Tag::new(card).read(4, 60).unwrap())).0;
    // Two wrong keys in the first sector; then each sector is an authentication and two reads.
    assert_eq!(reading, 3 + 2 * 6 + 1 + 15 * 3);
}
