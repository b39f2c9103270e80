//! Traces that the first release made of other people's firmware.

use crate::support::{Run, nearwire};

fn case(name: &str) -> String {
    format!("{}/tests/fixtures/cases/{name}.pcapng", env!("CARGO_MANIFEST_DIR"))
}

fn replay(name: &str, args: &[&str]) -> Run {
    nearwire(&[&["-r", &format!("replay:{}", case(name))], args].concat())
}

/// Osmocom's 8-slot reader. The trace goes on with a reset, which the replay must leave unplayed.
#[test]
fn a_reader_that_is_busy_for_ever_gets_an_abort_and_nothing_harsher() {
    let run = replay("busy-reader", &["-v", "apdu", "00A4040000"]);
    run.fails(3, "busy with an earlier command");
    assert!(run.stderr.contains("trying an abort"), "{run:?}");
    assert_eq!(run.stderr.matches("trying").count(), 1, "{run:?}");
}

#[test]
fn trusseds_refusal_of_type_6c_is_a_refusal() {
    replay("refusal-of-type-6c", &["escape", "01"])
        .fails(1, "refused Escape: command not supported");
    let entries = nearwire(&["--json", "decode", "trace", &case("refusal-of-type-6c")]).objects();
    let layers = entries.iter().flat_map(|entry| entry["layers"].as_array().unwrap());
    let checks: Vec<_> = layers.filter_map(|layer| layer["check"].as_str()).collect();
    assert_eq!(checks, ["reply-type"]);
}

/// Gnuk took 97 ms a command, and the live run passed 32 checks.
#[test]
fn a_slow_conformance_run_replays_to_its_end() {
    let run = replay("slow-conform", &["conform", "--long-apdu", "00CA006E00"]);
    let passed = run.stdout.lines().filter(|line| line.starts_with("pass")).count();
    assert!(passed >= 32 && !run.stdout.contains("replay"), "{run:?}");
}
