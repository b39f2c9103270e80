//! Simulated readers and cards.

mod cards;
mod contact;
mod peer;
#[cfg(feature = "serial")]
mod pty;
