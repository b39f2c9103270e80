//! The traces and files that each release made, with what it printed when it read them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;

use crate::Scratch;
use crate::support::nearwire;

const FIRST: &str = "release";
const SECOND: &str = "release-0.1.0";

fn folder(release: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(release)
}

/// Each line of a release's `list`, with the path of the file that its `key` names in `files`.
fn listed(list: PathBuf, files: PathBuf, key: &str) -> Vec<(String, Value)> {
    let lines = std::fs::read_to_string(list).unwrap();
    let rows = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    rows.map(|row| (files.join(row[key].as_str().unwrap()).display().to_string(), row)).collect()
}

fn runs() -> Vec<(String, Value)> {
    let of = |release| listed(folder(release).join("runs.jsonl"), folder(release), "trace");
    let runs = [FIRST, SECOND].map(of);
    assert!(runs.iter().all(|runs| runs.len() > 50));
    runs.concat()
}

/// Whether `now` holds all that `then` did. Keys may be added, and warnings reworded.
fn keeps(then: &Value, now: &Value) -> bool {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => then.iter().all(|(key, then)| {
            now.get(key).is_some_and(|now| key == "warnings" || keeps(then, now))
        }),
        (Value::Array(then), Value::Array(now)) => {
            then.len() == now.len() && then.iter().zip(now).all(|(then, now)| keeps(then, now))
        }
        _ => then == now,
    }
}

#[test]
fn their_traces_decode_whole() {
    for (trace, run) in runs() {
        let entries = nearwire(&["--json", "decode", "trace", &trace]).objects();
        assert_eq!(entries.len(), run["transfers"], "{trace}");
    }
}

#[test]
fn their_traces_replay_to_the_same_output() {
    let problems = runs()
        .into_iter()
        .filter_map(|(trace, run)| Some(format!("{trace}: {}", difference(&trace, &run)?)));
    let problems: Vec<_> = problems.collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

fn difference(trace: &str, run: &Value) -> Option<String> {
    let scratch = Scratch::new();
    for script in ["apdu.script", "classic.script"] {
        std::fs::copy(folder(FIRST).join(script), scratch.path(script)).unwrap();
    }
    let args = run["args"].as_array().unwrap().iter().map(|arg| arg.as_str().unwrap());
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_nearwire"));
    command.current_dir(scratch.path("")).env_remove("RUST_LOG").timeout(Duration::from_secs(120));
    let ended = command.args(["--json", "-r", &format!("replay:{trace}")]).args(args).output();
    let ended = ended.unwrap();

    let stderr = String::from_utf8_lossy(&ended.stderr);
    let output = serde_json::Deserializer::from_slice(&ended.stdout).into_iter::<Value>();
    let output: Value = output.map(Result::unwrap).collect();
    let dump = std::fs::read(scratch.path("out.json"))
        .map_or(Value::Null, |bytes| serde_json::from_slice(&bytes).unwrap());
    if run["status"] != ended.status.code().unwrap_or(-1) || stderr.contains("the replay ") {
        Some(format!("{}: {stderr}", ended.status))
    } else if !keeps(&run["output"], &output) {
        Some(format!("printed {output}, not {}", run["output"]))
    } else {
        (!keeps(&run["dump"], &dump)).then(|| format!("dumped {dump}, not {}", run["dump"]))
    }
}

#[test]
fn a_replay_that_differs_says_if_another_version_made_the_trace() {
    const EARLIER: &str = "an earlier version of nearwire made the trace";
    let replay = |trace: &str| nearwire(&["-r", &format!("replay:{trace}"), "apdu", "00B0000001"]);
    let release = |name| folder(FIRST).join(name).display().to_string();
    replay(&release("acr1252u_iso14443-4a.apdu.pcapng")).fails(1, EARLIER);
    replay(&release("acr1252u_ntag213.uid.pcapng")).fails(1, EARLIER);
    replay(&folder(SECOND).join("acr1252u_ntag213.uid.pcapng").display().to_string())
        .fails(1, EARLIER);

    let scratch = Scratch::new();
    nearwire(&["-r", "sim:acr1252u+ntag213", "--trace", &scratch.path("t"), "uid"]);
    for trace in [scratch.path("t"), crate::fixture("pcscd.pcap")] {
        let run = replay(&trace);
        assert!(run.status != 0 && !run.stderr.contains("version"), "{run:?}");
    }

    let mut bytes = std::fs::read(scratch.path("t")).unwrap();
    let note = b"nearwire: version ";
    let major = bytes.windows(note.len()).position(|it| it == note).unwrap() + note.len();
    bytes[major] = b'9';
    replay(&scratch.file("later", bytes))
        .fails(1, "a later version of nearwire made the trace (9.");
}

fn stored(name: &str) -> String {
    folder(SECOND).join("files").join(name).display().to_string()
}

#[test]
fn the_newer_kinds_of_dump_open_whole() {
    let dumps = listed(folder(SECOND).join("dumps.jsonl"), stored("").into(), "file");
    assert_eq!(dumps.len(), 17);
    for (file, then) in dumps {
        let now = nearwire(&["--json", "decode", "dump", &file]).object();
        assert!(keeps(&then["output"], &now), "{file}: {now}");
        if file.ends_with(".json") {
            let scratch = Scratch::new();
            assert_eq!(nearwire(&["convert", &file, &scratch.path("again.json")]).status, 0);
            let json = |path| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
            assert!(keeps(&json(file.clone()), &json(scratch.path("again.json"))), "{file}");
        }
    }
}

#[test]
fn a_key_file_still_opens_its_tag() {
    let reader = format!("sim:acr122u+{}", stored("ntag424.json"));
    let keys = stored("ntag424.keys");
    let reset = ["--json", "-r", &reader, "ntag424", "reset", "--key-file", &keys, "--permanent"];
    assert_eq!(nearwire(&reset).object()["uid"], "04525A1CB21B80");
}

#[test]
fn a_batch_goes_on_from_its_log() {
    let scratch = Scratch::new();
    let batch = |name: &str, card: &str, words: &[&str]| {
        let log = scratch.file(name, std::fs::read(stored(name)).unwrap());
        let reader = format!("sim:acr122u+{card}");
        let batch = ["--json", "-r", &reader, "ndef", "write", "--batch", "--count", "1"];
        nearwire(&[&batch[..], &["--wait", "0.2", "--log", &log], words].concat())
    };
    let items = stored("items.csv");
    let rows = ["--from", &items, "--uri", "https://example.com/{item}", "--text", "{name}"];
    let written = batch("items.log.csv", "ntag216", &rows).object();
    assert_eq!((&written["row"], &written["records"][1]["text"]), (&3.into(), &"Cara".into()));

    let roll = ["--uri", "https://example.com/{uid}"];
    assert_eq!(batch("roll.log.csv", "ntag215", &roll).status, 4, "it is in the log");
    assert_eq!(batch("roll.log.csv", "ntag216", &roll).status, 0);
}
