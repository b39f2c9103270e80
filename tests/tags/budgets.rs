//! Commands to the reader from opening it to closing it, which is where the time goes.
//! docs/performance.md shows these counts.

use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::sim::SimCard;
use nearwire::tag::Tag;

use crate::rig::{MODELS, Rig, message};
use crate::support::{nearwire, simulated};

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

/// What one run of the command sends to each model, from its start to its exit.
/// `CARD` among the arguments stands for a dump of the card.
fn commands_of_process(card: &SimCard, arguments: &str) -> [usize; 4] {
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
        messages.iter().filter(|message| message["direction"] == "command").count()
    })
}

fn new(name: &str) -> SimCard {
    name.parse().unwrap()
}

#[test]
fn a_uid() {
    assert_eq!(commands_of_process(&new("ntag213"), "uid"), [3; 4]);
    assert_eq!(commands_of_process(&new("ntag213"), "watch --count 1"), [3; 4]);
}

#[test]
fn an_apdu() {
    assert_eq!(commands_of_process(&new("desfire"), "apdu 00A4040007D276000085010100"), [4; 4]);
}

#[test]
fn a_classic_dump() {
    assert_eq!(commands_of_process(&new("mifare-classic-1k"), "dump CARD"), [84, 52, 52, 52]);
    assert_eq!(commands_of_process(&new("mifare-classic-4k"), "dump CARD"), [300, 124, 124, 124]);
}

#[test]
fn a_400_byte_message_from_an_ntag215() {
    assert_eq!(commands_of_process(&holding("ntag215", 400), "ndef read"), [6, 29, 9, 29]);
}

#[test]
fn a_write_that_changes_nothing_only_reads() {
    assert_eq!(commands_of_process(&new("mifare-classic-1k"), "restore CARD"), [67, 36, 36, 36]);

    let card = holding("ntag213", 16);
    let same = format!("ndef write --hex {}", nearwire::hex::encode(message(16, 0).as_bytes()));
    assert_eq!(commands_of_process(&card, &same), [7, 21, 10, 21]);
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
    let reading = commands("acr1252u", card, |tag| drop(tag.read(4, 60).unwrap()));
    // Two wrong keys in the first sector; then each sector is an authentication and two reads.
    assert_eq!(reading, 3 + 2 * 5 + 1 + 15 * 3);
}
