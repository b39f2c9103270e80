//! Programs of `watch --exec` that take their time.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::counter::{Counter, sticker, wait_until};

fn with_hook(script: &str) -> Counter {
    let counter = Counter::new();
    counter.write("hook", &format!("#!/bin/sh\n{script}\n"));
    let executable = std::fs::Permissions::from_mode(0o755);
    std::fs::set_permissions(counter.folder.path().join("hook"), executable).unwrap();
    counter.sim.place(sticker(1)).unwrap();
    counter
}

/// The beeps for a first tap, whose hook ends only after `meanwhile`.
fn beeps_for_first_tap(count: usize, meanwhile: impl Fn(&Counter)) -> usize {
    let counter = with_hook("echo started; until [ -e go ]; do sleep 0.02; done");
    // Without notices the reader is asked, so nothing hangs on how soon one arrives.
    let reader = counter.selector_without_notices();
    let watch =
        counter.start(&format!("-r {reader} watch --exec ./hook --feedback --count {count}"));
    watch.until("started");
    meanwhile(&counter);
    counter.write("go", "");
    assert_eq!(watch.finish(), Some(0));
    counter.sim.status().beeps
}

#[test]
fn feedback_never_goes_to_a_later_card() {
    let remove = |counter: &Counter| drop(counter.sim.remove());
    let replace = |counter: &Counter| counter.sim.place(sticker(2)).unwrap();
    assert_eq!(beeps_for_first_tap(1, |_| ()), 1);
    assert_eq!(beeps_for_first_tap(2, remove), 1);
    assert_eq!(beeps_for_first_tap(1, replace), 0);
    assert_eq!(beeps_for_first_tap(3, replace), 1, "only the second card's own");
}

#[test]
fn a_hook_that_never_ends_draws_a_warning() {
    let counter = with_hook("until [ -e go ]; do sleep 0.1; done");
    let watch = counter.start("watch --exec ./hook --count 1");
    watch.until("--exec-timeout");
    counter.write("go", "");
    assert_eq!(watch.finish(), Some(0));
}

#[test]
fn a_time_limit_ends_a_hook_with_what_it_started() {
    let counter = with_hook("sleep 600 & echo child $!; wait");
    let watch = counter.start("watch --exec ./hook --exec-timeout 2 --count 1");
    let child = watch.until("child ").pop().unwrap().replace("child ", "");
    assert_eq!(watch.finish(), Some(0));
    // A process that is dead has no program, even before it is reaped.
    wait_until(|| !Path::new(&format!("/proc/{child}/exe")).exists());
}
