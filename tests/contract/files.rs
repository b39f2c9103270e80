//! Files that the first release wrote must stay usable. Dumps and key lists are in `tests/dumps`.

use std::fs;

use serde_json::Value;

use crate::runs::FIXTURES;
use crate::support::nearwire;

fn fixture(name: &str) -> String {
    format!("{FIXTURES}/{name}")
}

fn read(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

#[test]
fn exported_settings_apply() {
    let mut exported: Value = serde_json::from_str(&read("commands/exported.json")).unwrap();
    exported.as_object_mut().unwrap().remove("nearwire-settings").unwrap();
    // They are the factory's.
    exported["changed"] = Value::Array(Vec::new());
    for name in ["commands/exported.conf", "commands/exported.json"] {
        let applied =
            nearwire(&["-r", "sim:acr1252u", "--json", "config", "apply", &fixture(name)]);
        assert_eq!(applied.object(), exported, "{name}");
    }
}

#[test]
fn a_received_message_can_be_written_to_a_tag() {
    let file = fixture("peer/received.ndef");
    let written =
        nearwire(&["-r", "sim:acr122u+ntag213", "--json", "ndef", "write", "--file", &file]);
    assert_eq!(written.object()["records"][0]["uri"], "https://example.com");
}

#[test]
fn the_trace_of_a_report_is_explained() {
    let run = nearwire(&["decode", "trace", &fixture("conform/trace.pcapng")]);
    assert!(run.status == 0 && run.stdout.contains("04 52 5A 19 B2 1B 80"), "{run:?}");
}

#[test]
fn a_report_is_written_as_before_and_its_junit_file_is_known_as_ours() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    fs::copy(fixture("conform/junit.xml"), path("earlier.xml")).unwrap();
    let conform = [
        "-r",
        "sim:acr122u+desfire",
        "conform",
        "--only",
        "uid,ats-fits-atr,bad-slot,read-counter",
    ];
    let files = ["--report", &path(""), "--junit", &path("earlier.xml")];
    assert_eq!(nearwire(&[&conform[..], &files].concat()).status, 0);
    let written = |name| fs::read_to_string(path(name)).unwrap();

    let objects = |text: String| -> Vec<Value> {
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let (before, now) = (objects(read("conform/results.jsonl")), objects(written("results.jsonl")));
    assert_eq!((before.len(), now.len()), (4, 4));
    for (before, now) in before.iter().zip(&now) {
        assert_eq!([&before["check"], &before["result"]], [&now["check"], &now["result"]]);
    }

    // The names of the elements, and of the rows: times, versions and wording may change.
    let first_words = |text: String| -> Vec<String> {
        text.lines()
            .filter_map(|line| Some(line.split([' ', '>']).find(|it| !it.is_empty())?.into()))
            .collect()
    };
    assert_eq!(first_words(written("junit.xml")), first_words(read("conform/junit.xml")));
    assert_eq!(first_words(written("report.txt")), first_words(read("conform/report.txt")));
}
