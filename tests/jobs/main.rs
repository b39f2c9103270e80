//! The commands that keep running, while cards come and go on a simulated serial reader.

#![cfg(feature = "cli")]

mod counter;
mod kiosk;
mod limits;
mod roll;
mod sheets;
#[path = "../support/mod.rs"]
mod support;
