//! What scripts rely on: the arguments, JSON keys and exit statuses, and the files of this release.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod arguments;
mod files;
mod output;
mod pcsc;
mod runs;
mod user_mistakes;

use std::collections::BTreeSet;
use std::fs;

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/contract/snapshot.txt");

/// `UPDATE_SNAPSHOT=1` adds what is new. Nothing takes a line away.
#[test]
fn the_command_line_keeps_to_its_snapshot() {
    let mut now = BTreeSet::from_iter(arguments::facts());
    now.extend(output::facts());
    let text = fs::read_to_string(SNAPSHOT).unwrap();
    let promised: BTreeSet<_> = text.lines().map(str::to_owned).collect();

    let gone: Vec<_> = promised.difference(&now).collect();
    assert!(gone.is_empty(), "scripts may depend on these, so they have to stay: {gone:#?}");
    if std::env::var_os("UPDATE_SNAPSHOT").is_some() {
        fs::write(SNAPSHOT, now.iter().map(|line| format!("{line}\n")).collect::<String>())
            .unwrap();
    } else {
        let new: Vec<_> = now.difference(&promised).collect();
        assert!(new.is_empty(), "to keep these for good, run with UPDATE_SNAPSHOT=1: {new:#?}");
    }
}
