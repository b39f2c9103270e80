//! Spreadsheets and other text files, from the file to the tag.

use nearwire::ndef::{Message, Text};
use nearwire::sim::SimCard;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::batch_writing::message_on;
use crate::counter::{Counter, sticker};
use crate::support::Desk;

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/cases");

/// Feeds a batch stickers until it ends. Gives its status, the stickers, and all that it said.
fn roll(sheet: &[u8], options: &str) -> (Option<i32>, Vec<Message>, String) {
    let counter = Counter::new();
    std::fs::write(counter.folder.path().join("rows.csv"), sheet).unwrap();
    let (mut stickers, mut said) = (Vec::<SimCard>::new(), String::new());
    for number in 1.. {
        counter.sim.place(sticker(number)).unwrap();
        let batch =
            counter.start(&format!("ndef write --from rows.csv --log log.csv --count 1 {options}"));
        let mut line = String::new();
        while !["row ", "nearwire: ", "the log shows"].iter().any(|start| line.starts_with(start)) {
            line = batch.until("").concat();
            said += &format!("{line}\n");
        }
        let status = batch.finish();
        if !line.starts_with("row ") {
            return (status, stickers.into_iter().map(message_on).collect(), said);
        }
        stickers.extend(counter.sim.card());
    }
    unreachable!()
}

fn case(name: &str) -> Vec<u8> {
    std::fs::read(format!("{CASES}/sheet-{name}.csv")).unwrap()
}

fn texts(texts: &[&str]) -> Vec<Message> {
    texts.iter().map(|text| Text::new(text, "en").to_record().unwrap().into()).collect()
}

#[test]
fn a_cell_that_is_a_column_s_name_does_not_become_the_header() {
    let (status, tags, _) = roll(&case("unnamed-index"), "--text {name}");
    assert_eq!((status, tags), (Some(0), texts(&["Anna", "Ben", "Cara", "Dan"])));

    let (status, tags, said) = roll(&case("one-column"), "--text {room}");
    assert!(status == Some(2) && tags.is_empty() && said.contains("line 4"), "{said}");

    let (_, tags, said) = roll(&case("cell-like-header"), "--text {room}");
    assert!(tags == texts(&["Hall", "Kitchen"]) && said.contains("line 3"), "{said}");
}

#[test]
fn a_code_page_is_named_or_warned_of() {
    let (_, tags, said) = roll(&case("windows-1250"), "--text {name}");
    assert!(tags == texts(&["£ukasz Dvoøák"]) && said.contains("--encoding"), "{said}");
    let (_, tags, said) = roll(&case("windows-1250"), "--text {name} --encoding windows-1250");
    assert!(tags == texts(&["Łukasz Dvořák"]) && !said.contains("warning"), "{said}");

    let desk = Desk::new("acr122u", "ntag215");
    desk.write("card.vcf", b"BEGIN:VCARD\r\nFN:\xA3ukasz\r\nEND:VCARD\r\n");
    desk.write("line.txt", b"\xA3ukasz-2026\r\n");
    for source in [
        "--contact card.vcf",
        "--wifi a --wifi-key-file line.txt",
        "--mime text/plain --file line.txt",
    ] {
        desk.run(&format!("ndef write {source}")).says("--encoding");
        assert_eq!(desk.run(&format!("ndef write {source} --encoding latin2")).stderr, "");
        desk.run("ndef read --payload --output payload");
        let payload = std::fs::read(desk.path("payload")).unwrap();
        assert!(String::from_utf8_lossy(&payload).contains("Łukasz"), "{source}");
    }
    desk.fails_unchanged("ndef write --contact card.vcf --encoding klingon", 2, "--encoding");
}

#[test]
fn errors_of_formulas_reach_no_tag() {
    let desk = Desk::new("acr122u", "ntag213");
    let sheet = String::from_utf8(case("formula-errors")).unwrap();
    for cell in sheet.lines().skip(1) {
        desk.write("rows.csv", format!("id\n1\n{cell}\n"));
        desk.fails_unchanged("ndef write --from rows.csv --uri https://e.com/{id}", 2, "line 3");
    }
}

#[test]
fn no_error_quotes_a_wifi_key() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.write("marks.csv", "ssid,key\nGuest,#TROUBADOR!\n");
    desk.write("short.csv", "ssid,key\nGuest,Tr0ub4\n");
    for sheet in ["sheet-no-header.csv", "marks.csv", "short.csv"] {
        let run =
            desk.run(&format!("ndef write --from {sheet} --wifi {{ssid}} --wifi-key {{key}}"));
        assert!(
            run.status == 2 && !run.stderr.to_lowercase().replace("oub", "0ub").contains("tr0ub"),
            "{run:?}"
        );
    }
}

#[test]
fn a_placeholder_is_filled_in_or_refused() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.write("rows.csv", "ssid,pin,site\nGuest,4711,example.com/menu\n");
    desk.json("ndef write --from rows.csv --log log.csv --wifi {ssid} --wifi-key welcome-{pin}");
    assert_eq!(desk.json("ndef read --show-keys")["records"][0]["key"], "welcome-4711");
    assert!(!desk.read("log.csv").contains("4711"));
    desk.run("ndef write --from rows.csv --wifi {ssid} --wifi-key welcome-{pni}").says("no column");
    desk.fails_unchanged("ndef write --from rows.csv --uri https://{site}", 2, "whole link");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12,
        rng_seed: RngSeed::Fixed(21),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The reader's own tests try many more sheets, without the tags.
    #[test]
    fn every_row_is_on_a_tag_or_the_sheet_is_refused(
        title in select(&["", "Spring roll\n", "Rooms, by floor\n\n"][..]),
        (header, form) in select(&[("room", "@"), (";room;kind", "0;@;room"), ("kind\troom", "x\t@")][..]),
        rooms in prop::collection::vec(select(&["Hall", "Room, small", "kind", "Zoé", "007"][..]), 1..4),
    ) {
        let rows: String = rooms.iter().map(|room| form.replace('@', room) + "\r\n").collect();
        let sheet = format!("{title}{header}\r\n{rows}");
        match roll(sheet.as_bytes(), "--text {room}") {
            (Some(0), tags, _) => prop_assert_eq!(tags, texts(&rooms)),
            (status, tags, said) => {
                prop_assert!(status == Some(2) && tags.is_empty() && said.contains("line "), "{said}")
            }
        }
    }
}
