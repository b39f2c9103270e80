//! Contact cards on a reader of TPDU level, and the serial reader on a pty.

#![cfg(feature = "cli")]

mod pin_pad;
mod power;
mod serial;
#[path = "../support/mod.rs"]
mod support;
mod tpdu;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nearwire::sim::SimCard;

/// A card that sends each command back with `90 00`, and the count of commands that it has run.
fn echoing(kind: &str) -> (SimCard, impl Fn() -> usize + use<>) {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&count);
    let card = kind.parse::<SimCard>().unwrap().with_apdu_handler(move |apdu| {
        counter.fetch_add(1, Ordering::SeqCst);
        [apdu, &[0x90, 0x00]].concat()
    });
    (card, move || count.load(Ordering::SeqCst))
}

/// An APDU with `length` data bytes, extended if need be.
fn apdu(length: usize) -> Vec<u8> {
    let [.., high, low] = length.to_be_bytes();
    let lc = if length > 255 { vec![0, high, low] } else { vec![low] };
    [vec![0x80, 0x10, 0, 0], lc, (0..=u8::MAX).cycle().take(length).collect()].concat()
}
