//! What the commands print, and how they end.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::sync::LazyLock;

use serde_json::Value;

use crate::arguments::COMMANDS;
use crate::runs::{Case, cases};
use crate::support::Run;

/// Keys whose values are words that scripts compare with.
const KEYWORDS: [&str; 3] = ["event", "result", "direction"];
/// These succeed only with a second reader, so in the lab. Their keys are those of `ndef read`.
const NEED_A_PEER: [&str; 2] = ["snep send", "snep receive"];

static RUNS: LazyLock<Vec<(Case, Run)>> = LazyLock::new(|| {
    let run = |case: Case| {
        let run = case.run(&["--json"], Stdio::piped());
        (case, run)
    };
    cases().map(run).collect()
});

/// Adds each key below `path`, with the type of its value.
fn describe(path: &str, value: &Value, keys: &mut BTreeSet<String>) {
    let what = match value {
        Value::Null => "null".to_owned(),
        Value::Bool(_) => "boolean".to_owned(),
        Value::Number(_) => "number".to_owned(),
        Value::String(_) if KEYWORDS.contains(&&path[1..]) => value.to_string(),
        Value::String(_) => "string".to_owned(),
        Value::Array(items) => {
            items.iter().for_each(|item| describe(&format!("{path}[]"), item, keys));
            "list".to_owned()
        }
        Value::Object(fields) => {
            return fields
                .iter()
                .for_each(|(key, it)| describe(&format!("{path}.{key}"), it, keys));
        }
    };
    keys.insert(format!("{path} {what}"));
}

/// Fails if `--json` lets anything but objects onto standard output.
pub fn facts() -> Vec<String> {
    let mut facts = Vec::new();
    for (case, run) in RUNS.iter() {
        let mut keys = BTreeSet::new();
        for line in run.stdout.lines() {
            let object = serde_json::from_str(line).ok().filter(Value::is_object);
            describe("", &object.unwrap_or_else(|| panic!("{case} printed {line:?}")), &mut keys);
        }
        facts.extend(keys.iter().map(|key| format!("{}: prints {key}", case.name)));
        facts.push(format!("{}: exits {} from {case}", case.name, run.status));
    }
    facts
}

#[test]
fn every_command_is_run_and_prints_an_object() {
    // What `pcsc` prints is its program's.
    for command in COMMANDS.iter().filter(|it| !it.has_subcommands && it.name != "pcsc") {
        let mut runs = RUNS.iter().filter(|(case, _)| case.name == command.name);
        let is_covered = runs.any(|(case, run)| {
            run.status == 0 && !run.stdout.is_empty() || NEED_A_PEER.contains(&case.name)
        });
        assert!(is_covered, "runs.txt needs a line on which `{}` succeeds", command.name);
    }
}

#[test]
fn every_exit_status_occurs_and_a_failure_says_why() {
    let statuses: BTreeSet<_> = RUNS.iter().map(|(_, run)| run.status).collect();
    assert_eq!(statuses, BTreeSet::from([0, 1, 2, 3, 4]));
    for (case, run) in RUNS.iter().filter(|(_, run)| run.status != 0) {
        let last = run.stderr.lines().last().unwrap_or_default();
        assert!(last.starts_with("nearwire: "), "{case}: {run:?}");
    }
}

#[test]
fn a_closed_pipe_ends_every_command_quietly() {
    // `shell` ends by SIGPIPE instead; see `slips`.
    for (case, usual) in RUNS.iter().filter(|(case, run)| run.status == 0 && case.name != "shell") {
        for options in [&["--json"][..], &[]] {
            let (_, closed) = std::io::pipe().unwrap();
            let run = case.run(options, closed.into());
            let is_quiet = run.stderr.lines().all(|line| usual.stderr.contains(line));
            assert!(run.status == 0 && is_quiet, "{case} {options:?}: {run:?}");
        }
    }
}
