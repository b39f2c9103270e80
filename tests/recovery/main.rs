//! The promise under faults: the right answer or a clear error, and no write done twice.

#![cfg(feature = "cli")]

mod doctor;
mod each_fault;
mod rig;
mod soak;
#[path = "../support/mod.rs"]
mod support;
