//! Cards with keys, on the simulated readers.

#![cfg(feature = "cli")]

mod command;
#[path = "../long_running/counter.rs"]
#[allow(dead_code, reason = "the tests of jobs use the rest")]
mod counter;
mod cut_off;
mod desfire;
mod ntag424;
mod ntag424_keys;
mod ntag424_links;
#[path = "../tags/rig.rs"]
#[allow(dead_code, reason = "the tests of tags use the rest")]
mod rig;
#[path = "../support/mod.rs"]
mod support;
mod ultralight_c;

use nearwire::keys::{Credential, SecretKey};

const TEMPLATE: &str = "https://example.com/t?p={picc}&m={mac}";

/// A key whose halves differ, and whose DES version depends on `seed`.
fn key(seed: u8, len: usize) -> SecretKey {
    SecretKey::new(
        &(0..len as u8).map(|at| seed.wrapping_mul(at + 3) ^ (at / 3)).collect::<Vec<_>>(),
    )
    .unwrap()
}

fn zeros(len: usize, number: u8) -> Credential {
    Credential::new(SecretKey::new(&vec![0; len]).unwrap(), number)
}

/// Whether the card has counted any wrong key. Only its own JSON tells.
fn has_failures(image: &nearwire::dump::CardImage) -> bool {
    String::from_utf8(image.encode(nearwire::dump::Format::Json).unwrap().0)
        .unwrap()
        .contains("Failures")
}
