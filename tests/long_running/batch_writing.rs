//! `ndef write --batch --from`.

use nearwire::ndef::{Message, Record};
use nearwire::sim::{SimCard, SimReader};

use crate::counter::{Counter, sticker, uid};

const BATCH: &str =
    "ndef write --batch --from rows.csv --log log.csv --uri https://example.com/{id}";

pub fn message_on(card: SimCard) -> Message {
    let sim: SimReader = "acr122u".parse().unwrap();
    sim.place(card).unwrap();
    let mut card = nearwire::OpenOptions::new().open_transport(sim).unwrap().card().unwrap();
    nearwire::tag::Tag::new(&mut card).read_ndef().unwrap()
}

fn link(id: &str) -> Message {
    Record::uri(&format!("https://example.com/{id}")).into()
}

#[test]
fn each_row_reaches_one_sticker_whatever_happens_to_the_others() {
    let counter = Counter::new();
    counter.write("rows.csv", "id\na\nb\nc\n");
    let tap = |batch: &crate::counter::Running, card, words: &str| {
        counter.sim.place(card).unwrap();
        batch.until(words);
        counter.sim.card().unwrap()
    };
    let batch = counter.start(BATCH);
    let first = tap(&batch, sticker(1), "row 1: wrote");
    let torn = tap(&batch, sticker(2).leave_after_writes(3), "stopped after 3 of");
    assert!(message_on(torn).records().is_empty());
    let first = tap(&batch, first, "written already, with row 1");
    let second = tap(&batch, sticker(3), "row 2: wrote");
    drop(batch);

    let batch = counter.start(BATCH);
    batch.until("written already, with row 2");
    let third = tap(&batch, sticker(2), "row 3: wrote");
    assert_eq!(batch.finish(), Some(0));
    assert_eq!([first, second, third].map(message_on), ["a", "b", "c"].map(link));
    let [one, two, three] = [1, 3, 2].map(uid);
    assert_eq!(
        counter.read("log.csv"),
        format!(
            "row,uid,status,cells\n1,{one},written,a\n2,{two},written,b\n3,{three},written,c\n"
        )
    );
}

#[test]
fn a_row_is_kept_for_the_sticker_that_was_being_written_at_a_kill() {
    let counter = Counter::new();
    counter.write("rows.csv", "id\na\nb\n");
    counter.write("log.csv", &format!("row,uid,status,cells\n1,{},", uid(1)));
    let batch = counter.start(BATCH);
    batch.until("put that tag on again");
    for (number, words, id) in [(2, "row 2: wrote", "b"), (1, "row 1: wrote", "a")] {
        counter.sim.place(sticker(number)).unwrap();
        batch.until(words);
        assert_eq!(message_on(counter.sim.card().unwrap()), link(id));
    }
    assert_eq!(batch.finish(), Some(0));
    assert!(counter.read("log.csv").contains(&format!("1,{},unsure,a\n", uid(1))));
}

/// The driver cannot tell whether a write that got no answer was stored.
#[test]
fn a_sticker_that_leaves_during_its_last_write_stays_in_the_log() {
    let torn_after = |writes| {
        let counter = Counter::new();
        counter.write("rows.csv", "id\na\n");
        let batch = counter.start(BATCH);
        counter.sim.place(sticker(1).leave_after_writes(writes)).unwrap();
        if batch.until(&uid(1)).concat().contains("row 1: wrote") {
            return None;
        }
        counter.sim.place(sticker(2)).unwrap();
        let is_warned_of = batch.until("row 1: wrote").concat().contains(&uid(1));
        Some((counter.read("log.csv"), is_warned_of))
    };
    let outcomes: Vec<_> = (0..).map_while(torn_after).collect();
    let log = |first: &str| format!("row,uid,status,cells\n{first}1,{},written,a\n", uid(2));
    let (last, earlier) = outcomes.split_last().unwrap();
    assert_eq!(*last, (log(&format!("1,{},unsure,a\n", uid(1))), true));
    assert_eq!(earlier, vec![(log(""), false); earlier.len().max(1)]);
}

#[test]
fn a_batch_that_is_bound_to_a_card_writes_no_other() {
    let counter = Counter::new();
    counter.write("rows.csv", "id\na\nb\n");
    counter.sim.place(sticker(1)).unwrap();
    let batch = counter.start(&format!("{BATCH} --card {}", uid(1)));
    batch.until("row 1: wrote");
    counter.sim.place(sticker(2)).unwrap();
    assert_eq!(batch.finish(), Some(4));
    assert!(message_on(counter.sim.card().unwrap()).records().is_empty());
}
