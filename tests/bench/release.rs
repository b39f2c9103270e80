//! Traces that the first release made, with what it printed when it replayed them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;

use crate::Scratch;
use crate::support::nearwire;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/release")
}

/// Each line of `runs.jsonl`, with the path of its trace.
fn runs() -> Vec<(String, Value)> {
    let lines = std::fs::read_to_string(folder().join("runs.jsonl")).unwrap();
    let runs = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let path = |run: &Value| folder().join(run["trace"].as_str().unwrap()).display().to_string();
    let runs: Vec<_> = runs.map(|run| (path(&run), run)).collect();
    assert!(runs.len() > 50);
    runs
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
fn its_traces_decode_whole() {
    for (trace, run) in runs() {
        let entries = nearwire(&["--json", "decode", "trace", &trace]).objects();
        assert_eq!(entries.len(), run["transfers"], "{trace}");
    }
}

#[test]
fn its_traces_replay_to_the_same_output() {
    let problems = runs().into_iter().filter_map(|(trace, run)| {
        Some(format!("{}: {}", run["trace"], difference(&trace, &run)?))
    });
    let problems: Vec<_> = problems.collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

fn difference(trace: &str, run: &Value) -> Option<String> {
    let scratch = Scratch::new();
    for script in ["apdu.script", "classic.script"] {
        std::fs::copy(folder().join(script), scratch.path(script)).unwrap();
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
    let release = |name| folder().join(name).display().to_string();
    replay(&release("acr1252u_iso14443-4a.apdu.pcapng")).fails(1, EARLIER);
    replay(&release("acr1252u_ntag213.uid.pcapng")).fails(1, EARLIER);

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
