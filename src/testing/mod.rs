//! Helpers for the unit tests.

pub mod atr;
#[cfg(feature = "sim")]
pub mod recordings;
#[cfg(feature = "keys")]
pub mod vectors;

use proptest::test_runner::{Config, RngSeed};

/// The bytes that `text` spells.
pub fn hex(text: &str) -> Vec<u8> {
    crate::wire::hex::decode(text).expect("the test spells valid hex")
}

/// The same cases on every run.
pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(0xCC1D), failure_persistence: None, ..Config::default() }
}
