//! `decode trace --against`.

use nearwire::trace::{self, Change, Secrets};
use serde_json::Value;

use crate::Scratch;
use crate::support::nearwire;

/// A log of commands, each with its replies and their microseconds. `SS` is the sequence number.
fn log(first_number: u8, exchanges: &[(&str, &[&str], u32)]) -> String {
    let mut lines = String::new();
    for (number, (command, replies, time)) in (first_number..).zip(exchanges) {
        let numbered = |it: &str| it.replace(' ', "").replace("SS", &format!("{number:02X}"));
        lines += &format!("00000001 -> 000000 {}\n", numbered(command));
        for reply in *replies {
            lines += &format!("{time:08} <- 000000 {}\n", numbered(reply));
        }
    }
    lines
}

const POLL: (&str, &[&str], u32) = ("65 00000000 00 SS 000000", &["81 00000000 00 SS 000000"], 300);
const SELECT: &str = "6F 04000000 00 SS 000000 00A40000";
const READ: &str = "6F 05000000 00 SS 000000 00B0000000";
const DONE: &str = "80 02000000 00 SS 000000 9000";

#[test]
fn finds_each_kind_of_change_and_passes_over_the_rest() {
    use Change::{Answer, OnlyInFirst, OnlyInOther, Time};
    let (select, read) = ((SELECT, &[DONE][..], 4000), (READ, &[DONE][..], 4000));
    let first = log(1, &[POLL, select, read]);
    for (other, expected) in [
        (&[POLL, select, read][..], &[][..]),
        (&[POLL, POLL, POLL, select, POLL, read, POLL], &[]),
        (&[select, (READ, &["80 00000000 00 SS 800100", DONE], 2000)], &[]),
        (&[select, (READ, &[DONE], 8999)], &[]),
        (&[select, (READ, &[DONE], 9000)], &[Time]),
        (&[select, (READ, &["80 02000000 00 SS 000000 6A82"], 4000)], &[Answer]),
        (&[(SELECT, &[], 0), read], &[Answer]),
        (&[(POLL.0, &["81 00000000 00 SS 020000"], 300), select, read], &[Answer]),
        (&[POLL, read], &[OnlyInFirst]),
        (&[select, select, read], &[OnlyInOther]),
    ] {
        let other = log(70, other);
        let [one, two] = [&first, &other].map(|it| trace::explain(it.as_bytes(), Secrets::Masked));
        let found = trace::compare(one.unwrap(), two.unwrap()).unwrap();
        assert_eq!(found.iter().map(|it| it.change).collect::<Vec<_>>(), expected, "{other}");
    }
}

#[test]
fn the_status_tells_whether_the_answers_differ() {
    let scratch = Scratch::new();
    let file = |name, reply, time| scratch.file(name, log(1, &[(SELECT, &[reply], time)]));
    let old = file("old", DONE, 1000);
    let against = |other: &str| nearwire(&["--json", "decode", "trace", &old, "--against", other]);
    assert!(against(&old).objects().is_empty());

    let slow = against(&file("slow", DONE, 90_000)).object();
    assert!(slow["difference"] == "time" && slow["other"]["since_command"] == 0.09, "{slow}");

    let run = against(&file("new", "80 02000000 00 SS 000000 6A82", 1000));
    let changed: Value = serde_json::from_str(run.stdout.lines().next().unwrap()).unwrap();
    assert!(run.status == 1 && changed["difference"] == "answer", "{run:?}");
    assert_eq!(changed["other"]["data"], "800200000000..0000006A82");

    against(&scratch.file("bare", "00000003 APDU: 80 14 00 00 08\n")).fails(2, "no CCID command");
    nearwire(&["decode", "trace", "-", "--against", "-"]).fails(2, "standard input");
}

#[test]
fn two_recordings_of_one_job_are_alike_until_the_card_is_another() {
    let scratch = Scratch::new();
    let record = |name, reader| {
        let path = scratch.path(name);
        assert_eq!(nearwire(&["-r", reader, "--trace", &path, "uid"]).status, 0);
        path
    };
    let first = record("first", "sim:acr1252u+ntag213");
    let status = |other: String| nearwire(&["decode", "trace", &first, "--against", &other]).status;
    assert_eq!(status(record("again", "sim:acr1252u+ntag213")), 0);
    assert_eq!(status(record("other", "sim:acr1252u+mifare-classic-1k")), 1);
}
