//! `--repeat` and `--skip`.

use std::time::Duration;

use nearwire::conform::{self, Event, Options, Verdict};
use nearwire::sim::SimReader;
use serde_json::Value;

use super::support::{hex, nearwire};

fn repeating(rounds: u32, only: &str) -> Options {
    let mut options = Options::default();
    (options.repeat, options.only) = (rounds, vec![only.to_owned()]);
    options
}

#[test]
fn a_failure_in_some_rounds_is_counted_and_outlasts_later_passes() {
    let sim: SimReader = "ccid+contact".parse().unwrap();
    let mut options = repeating(5, "atr-format");
    options.strict = true;
    let results = conform::run(&sim, &options, |event| {
        if let Event::Round { number, .. } = event {
            let atr = if matches!(number, 1 | 3) { "3B 80 01 00" } else { "3B 80 01 81" };
            sim.place(sim.remove().unwrap().with_atr(&hex(atr))).unwrap();
        }
    });
    let [result] = &results.unwrap()[..] else { panic!() };
    assert_eq!((result.verdict, result.runs, result.failures), (Verdict::Fail, 5, 2));
    assert_eq!(result.first_failure, Some(2));
    assert!(result.round_trips.count() >= 10);
}

#[test]
fn a_dead_reader_or_a_cancellation_ends_the_rounds_with_their_results() {
    for cancels in [false, true] {
        let sim: SimReader = "ccid".parse().unwrap();
        let (mut options, mut seen) = (repeating(1000, "slot-status"), Vec::new());
        options.timeout = Duration::from_millis(200);
        let outcome = conform::run(&sim, &options, |event| match event {
            Event::Round { number: 2, .. } if cancels => options.canceller.cancel(),
            Event::Round { number: 2, .. } => sim.unplug(),
            Event::Checked(result) => seen.push((result.runs, result.failures)),
            _ => {}
        });
        assert_eq!(
            (outcome.is_err(), seen),
            (cancels, vec![if cancels { (2, 0) } else { (3, 1) }])
        );
    }
}

#[test]
fn json_and_junit_have_the_counts_and_the_percentiles() {
    let folder = tempfile::tempdir().unwrap();
    let junit = folder.path().join("junit.xml");
    let args = "-r sim:acr1252u --json conform --repeat 3 --strict --only latency,descriptor-negotiation --junit";
    let run = nearwire(&args.split(' ').chain(junit.to_str()).collect::<Vec<_>>());
    let lines: Vec<Value> =
        run.stdout.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    let [failed, latency, total] = &lines[..] else { panic!("{run:?}") };
    assert_eq!(run.status, 1);
    assert_eq!([&failed["failures"], &latency["runs"], &total["rounds"]], [3; 3]);
    assert_eq!(total["round_trips"]["count"], 3 * 21);
    assert!(total["round_trips"]["p50_us"].as_u64() <= total["round_trips"]["max_us"].as_u64());
    let xml = std::fs::read_to_string(junit).unwrap();
    for property in
        [r#""failures" value="3""#, r#""round_trips.count" value="63""#, "round_trips.p99_us"]
    {
        assert!(xml.contains(property), "{xml}");
    }
}

#[test]
fn a_skipped_check_sends_nothing_and_cannot_fail() {
    let sim: SimReader = "ccid".parse().unwrap();
    let mut options = repeating(2, "bad-slot");
    options.skip = options.only.clone();
    assert_eq!(conform::run(&sim, &options, |_| {}).unwrap()[0].verdict, Verdict::Skip);
    assert_eq!(sim.command_count(), 0);
    let status = |more: &str| {
        let args = format!("-r sim:acr122u conform --strict --only descriptor-ifsd {more}");
        nearwire(&args.split(' ').collect::<Vec<_>>()).status
    };
    let cases = ["--skip uid", "--skip uid,descriptor-ifsd", "--skip nothing", "--repeat 0"];
    assert_eq!(cases.map(status), [1, 0, 2, 2]);
}
