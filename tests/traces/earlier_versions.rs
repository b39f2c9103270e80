//! What a replay allows a trace of an earlier version, and no other.

use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::trace::{Secrets, TraceFile};
use nearwire::transport::{Recorder, Replay, Transport};
use nearwire::{ErrorKind, OpenOptions, Result};

use crate::Scratch;
use crate::support::{hex, nearwire};

const STATUS: &str = "65 00000000 00 00 000000";
const POWER_ON: &str = "62 00000000 00 00 000000";
const GET_POLLING: &str = "6B 05000000 00 00 000000 E000002300";
const WRITE: &str = "6F 09000000 00 00 000000 FFD6000404 01020304";
const READ_PAGE_0: &str = "6F 05000000 00 00 000000 FFB0000010";
const READ_PAGE_3: &str = "6F 05000000 00 00 000000 FFB0000304";

/// The reply to the last command.
fn exchange(link: &impl Transport, commands: &[&str]) -> Result<Vec<u8>> {
    let (mut reply, timeout) = (Vec::new(), Duration::from_secs(5));
    for command in commands {
        link.send(0, &hex(&command.replace(' ', "")), timeout)?;
        reply.resize(300, 0);
        let len = link.receive(0, &mut reply, timeout)?.unwrap();
        reply.truncate(len);
    }
    Ok(reply)
}

/// Replays of `commands`, as this version and as version 0.0 would have recorded them.
fn replays(reader: &str, commands: &[&str]) -> [Replay; 2] {
    let scratch = Scratch::new();
    let file = TraceFile::create(scratch.path("now"), Secrets::Masked, Existing::Keep).unwrap();
    let link = OpenOptions::new().connect(&reader.parse().unwrap()).unwrap();
    exchange(&Recorder::new(link, &file), commands).unwrap();

    let mut bytes = std::fs::read(scratch.path("now")).unwrap();
    let note = b"nearwire: version ";
    let at = bytes.windows(note.len()).position(|it| it == note).unwrap() + note.len();
    let version = &mut bytes[at..at + env!("CARGO_PKG_VERSION").len()];
    version.iter_mut().filter(|it| it.is_ascii_digit()).for_each(|it| *it = b'0');
    [scratch.path("now"), scratch.file("then", bytes)].map(|path| Replay::open(path).unwrap())
}

/// Whether an earlier version's trace of `recorded` answers `sent`. This version's must not.
#[track_caller]
fn is_allowed(reader: &str, recorded: &[&str], sent: &[&str]) -> bool {
    let [now, then] = replays(reader, recorded);
    assert_eq!(exchange(&now, sent).unwrap_err().kind(), ErrorKind::Diverged);
    let outcome = exchange(&then, sent).and_then(|_| then.finish());
    outcome.inspect_err(|it| assert!(it.to_string().contains("an earlier version"), "{it}")).is_ok()
}

const EMPTY: &str = "sim:acr1252u";
const TAG: &str = "sim:acr1252u+ntag213";

#[test]
fn the_slot_may_be_looked_at_more_or_less_often() {
    assert!(is_allowed(TAG, &[STATUS, STATUS, STATUS, POWER_ON], &[STATUS, POWER_ON]));
    assert!(is_allowed(TAG, &[STATUS, POWER_ON], &[STATUS, STATUS, STATUS, POWER_ON]));
    assert!(is_allowed(EMPTY, &[POWER_ON], &[POWER_ON, GET_POLLING, POWER_ON]));
    assert!(!is_allowed(EMPTY, &[STATUS], &[STATUS; 102]));
}

#[test]
fn only_another_slot_may_have_been_powered_in_between() {
    let (reader, power_on_sam) = ("sim:acm1281s+ntag213", "62 00000000 02 00 000000");
    assert!(is_allowed(reader, &[POWER_ON, power_on_sam, READ_PAGE_0], &[POWER_ON, READ_PAGE_0]));
    assert!(!is_allowed(reader, &[POWER_ON, POWER_ON, READ_PAGE_0], &[POWER_ON, READ_PAGE_0]));
}

#[test]
fn a_setting_is_refused_only_where_the_driver_can_do_without_it() {
    assert!(!is_allowed(EMPTY, &[STATUS], &[STATUS, GET_POLLING]));
    assert!(!is_allowed(TAG, &[POWER_ON], &[POWER_ON, GET_POLLING]));
}

#[test]
fn what_may_change_a_card_is_neither_answered_nor_passed_over() {
    assert!(!is_allowed(TAG, &[POWER_ON], &[POWER_ON, POWER_ON]));
    assert!(!is_allowed(TAG, &[POWER_ON, WRITE], &[POWER_ON, WRITE, WRITE]));
    assert!(!is_allowed(TAG, &[POWER_ON, WRITE, STATUS], &[POWER_ON, STATUS]));
    assert!(!is_allowed(
        TAG,
        &[POWER_ON, STATUS, WRITE, STATUS],
        &[POWER_ON, STATUS, WRITE, WRITE]
    ));
}

#[test]
fn a_page_that_the_trace_lacks_is_never_made_up() {
    assert!(!is_allowed(TAG, &[POWER_ON, READ_PAGE_3], &[POWER_ON, READ_PAGE_0]));
}

#[test]
fn a_status_that_is_given_again_takes_as_long_as_it_did() {
    let [_, then] = replays(TAG, &[STATUS]);
    let [first, second, third] =
        [(); 3].map(|()| exchange(&then, &[STATUS]).map(|_| then.traced_time().unwrap()).unwrap());
    assert!(second > first && third - second == second - first, "{first:?} {second:?} {third:?}");
}

#[test]
fn another_job_on_an_empty_slot_still_names_the_version() {
    let trace = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/release/acr1252u.uid.pcapng");
    nearwire(&["-r", &format!("replay:{trace}"), "config", "get"]).fails(1, "an earlier version");
}
