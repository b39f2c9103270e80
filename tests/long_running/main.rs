//! The commands that keep running, while cards come and go on a simulated serial reader.

#![cfg(feature = "cli")]

mod batch_writing;
mod counter;
mod kiosk;
mod limits;
mod spreadsheets;
#[path = "../support/mod.rs"]
mod support;
