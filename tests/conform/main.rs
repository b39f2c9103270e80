//! The conformance checks: sound readers pass, and each check catches a defect.

#![cfg(feature = "cli")]

mod command;
mod defects;
mod descriptors;
mod endurance;
mod sound;
#[path = "../support/mod.rs"]
mod support;
mod wrong_lengths;

use std::time::Duration;

use nearwire::conform::{self, CheckResult, Event, Options, Verdict};
use nearwire::sim::SimReader;
use nearwire::transport::Transport;

/// The options that turn every check on. The simulated cards answer the APDU with 1500 bytes.
fn everything() -> Options {
    let mut options = Options::default();
    options.writes = true;
    options.tap = Some(Duration::from_millis(200));
    options.pin_pad = Some(Duration::from_secs(1));
    options.long_apdu = Some(support::hex("80 D4 05 DC 00 00 00"));
    options
}

/// Runs the checks on `transport`, and moves the card of `sim` or uses its pad when asked to.
fn run(transport: &dyn Transport, sim: &SimReader, options: &Options) -> Vec<CheckResult> {
    let mut in_hand = None;
    let person = |progress: Event<'_>| match (progress, in_hand.take()) {
        (Event::Prompt(text), _) if text.contains("pad") => {
            let keys = ["0000", "cancel"].into_iter().find(|keys| text.contains(keys));
            sim.type_on_pad(keys.unwrap_or("timeout")).unwrap();
        }
        (Event::Prompt(_), Some(card)) => sim.place(card).unwrap(),
        (Event::Prompt(_), None) => in_hand = sim.remove(),
        (_, card) => in_hand = card,
    };
    conform::run(transport, options, person).unwrap()
}

fn failures(findings: &[CheckResult]) -> Vec<&CheckResult> {
    findings.iter().filter(|finding| finding.verdict == Verdict::Fail).collect()
}
