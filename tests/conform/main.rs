//! The conformance checks: sound readers pass, and each check catches a defect.

#![cfg(feature = "cli")]

mod command;
mod defects;
mod sound;
#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use nearwire::conform::{self, Finding, Options, Progress, Verdict};
use nearwire::sim::SimReader;
use nearwire::transport::Transport;

/// The options that turn every check on. The simulated cards answer the APDU with 1500 bytes.
fn everything() -> Options {
    let mut options = Options::default();
    options.writes = true;
    options.tap = Some(Duration::from_millis(200));
    options.long_apdu = Some(support::hex("80 D4 05 DC 00 00 00"));
    options
}

/// Runs the checks on `transport`, and moves the card of `sim` when asked to.
fn run(transport: &dyn Transport, sim: &SimReader, options: &Options) -> Vec<Finding> {
    let mut in_hand = None;
    let person = |progress: Progress<'_>| match (progress, in_hand.take()) {
        (Progress::Prompt(_), Some(card)) => sim.place(card).unwrap(),
        (Progress::Prompt(_), None) => in_hand = sim.remove(),
        (_, card) => in_hand = card,
    };
    conform::run(transport, options, person).unwrap()
}

fn failures(findings: &[Finding]) -> Vec<&Finding> {
    findings.iter().filter(|finding| finding.verdict == Verdict::Fail).collect()
}
