//! `nearwire conform`.

use std::fs;

use super::support::nearwire;

#[test]
fn json_has_a_line_for_every_listed_check() {
    let listed = nearwire(&["conform", "--list", "--json"]).objects();
    let results = nearwire(&["-r", "sim:acr122u+ntag213", "conform", "--json"]).objects();
    assert_eq!(results.len(), listed.len());
    for (result, listed) in results.iter().zip(&listed) {
        assert_eq!(result["check"], listed["check"]);
        assert!(result["result"] == "pass" || result["result"] == "skip", "{result}");
        assert!(result["detail"].as_str().is_some_and(|detail| !detail.is_empty()), "{result}");
    }
}

#[test]
fn a_failure_is_exit_1_and_still_writes_junit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("junit.xml");
    let args =
        ["-r", "sim:acr122u", "conform", "--strict", "--only", "descriptor-ifsd,uid,slot-status"];
    for _ in 0..2 {
        nearwire(&[&args[..], &["--junit", path.to_str().unwrap()]].concat()).fails(1, "1 failed");
    }
    let xml = fs::read_to_string(&path).unwrap();
    assert_eq!(
        ["<testcase ", "<failure ", "<skipped "].map(|tag| xml.matches(tag).count()),
        [3, 1, 1],
        "{xml}"
    );
}

#[test]
fn junit_does_not_replace_a_file_of_another_kind() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "notes").unwrap();
    nearwire(&["-r", "sim:acr122u", "conform", "--junit", file.path().to_str().unwrap()])
        .fails(2, "--force");
    assert_eq!(fs::read_to_string(&file).unwrap(), "notes");
}

#[test]
fn a_report_holds_the_results_and_a_trace_that_replays_to_them() {
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("report");
    let verdicts = |args: &[&str]| -> Vec<_> {
        nearwire(args)
            .objects()
            .iter()
            .map(|it| format!("{} {}", it["check"], it["result"]))
            .collect()
    };
    let live = verdicts(&[
        "-r",
        "sim:acr1252u+desfire",
        "conform",
        "--json",
        "--report",
        report.to_str().unwrap(),
    ]);
    let read = |name| fs::read_to_string(report.join(name)).unwrap();
    assert!(read("report.txt").contains("072f:223b") && read("junit.xml").contains("bad-slot"));
    assert_eq!(read("results.jsonl").lines().count(), live.len());
    let replay = format!("replay:{}", report.join("trace.pcapng").display());
    assert_eq!(verdicts(&["-r", &replay, "conform", "--json"]), live);
}

#[test]
fn an_unknown_check_is_wrong_usage() {
    nearwire(&["-r", "sim:acr122u", "conform", "--only", "nonsense"]).fails(2, "--list");
}

#[test]
fn the_manual_lists_every_check() {
    let manual = include_str!("../../docs/conformance.md");
    for check in nearwire::conform::checks() {
        let row = format!("| `{}` | {} | {} |", check.name, check.summary, check.source);
        assert!(manual.contains(&row), "{row}");
    }
}
