//! Peer-to-peer and card emulation, between simulated readers that face each other.

#![cfg(feature = "cli")]

mod cli;
mod commands;
mod dep;
mod emulation;
mod links;
mod reply_forms;
#[path = "../support/mod.rs"]
mod support;
mod vanishing;

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use nearwire::ndef::{Message, Record, TypeFormat};
use nearwire::peer::{Link, PeerOptions, Role};
use nearwire::sim::{SimClock, SimReader};
use nearwire::transport::Transport;
use nearwire::{OpenOptions, Reader};
use support::pace;

/// One model of each USB family.
const FAMILIES: [&str; 3] = ["acr122u", "acr1251u", "acr1252u"];
/// For what is sure to happen. Only a failing test waits this long.
const LONG: Duration = Duration::from_secs(60);

fn facing(left: &str, right: &str) -> (SimReader, SimReader) {
    let (left, right) = (pace::sim(left), pace::sim(right));
    left.face(&right);
    (left, right)
}

fn open(transport: &(impl Transport + Clone + 'static)) -> Reader {
    OpenOptions::new().open_transport(transport.clone()).unwrap()
}

fn together<A: Send, B>(left: impl FnOnce() -> A + Send, right: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let left = scope.spawn(pace::clock().carry(left));
        let right = std::panic::catch_unwind(AssertUnwindSafe(right));
        // Time has to pass for the other thread while this one waits for it.
        let _off_the_clock = SimClock::real().enter();
        (left.join().unwrap(), right.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Runs all cases at once, since they spend their time waiting.
fn each<T: Send, R: Send>(
    cases: impl IntoIterator<Item = T>,
    run: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = cases.into_iter().map(|case| scope.spawn(|| run(case))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn in_role(role: Role) -> PeerOptions {
    let mut options = PeerOptions::default();
    options.role = Some(role);
    options
}

/// Runs `work` on a link from `transport`, and closes the link.
fn on_link<T>(
    transport: &(impl Transport + Clone + 'static),
    options: &PeerOptions,
    work: impl FnOnce(&mut Link) -> T,
) -> T {
    let mut reader = open(transport);
    let mut link = reader.wait_for_peer(options, LONG).unwrap();
    let outcome = work(&mut link);
    link.close().unwrap();
    outcome
}

/// Bytes in which a piece out of place would show.
fn pattern(size: usize) -> Vec<u8> {
    (0..=250).cycle().take(size).collect()
}

/// A message of exactly `size` bytes: 3 to 258, or 262 and more.
fn message_of(size: usize) -> Message {
    let payload = pattern(size - if size <= 258 { 3 } else { 6 });
    Record::new(TypeFormat::Unknown, b"", payload).unwrap().into()
}

/// What `nearwire uid` does, with a tag put on the reader.
#[track_caller]
fn assert_reads_cards(sim: &SimReader) {
    assert!(sim.status().polling, "the reader was left without polling");
    assert_finds_a_card(sim);
}

#[track_caller]
fn assert_finds_a_card(sim: &SimReader) {
    sim.turn_away();
    sim.place("ntag213".parse().unwrap()).unwrap();
    pace::let_readers_poll();
    let uid = open(sim).card().unwrap().uid().unwrap();
    assert_eq!(uid.as_bytes(), sim.remove().unwrap().uid());
}
