//! The commands of ACS readers and of the PN532.

#![cfg(feature = "cli")]

#[path = "../support/mod.rs"]
mod support;

mod acr1552u;
mod cards;
mod chips;
mod cli;
mod logged_exchanges;
mod manuals;
mod overlay;
mod peripherals;
mod rows;
mod settings;
