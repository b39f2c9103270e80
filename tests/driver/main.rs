//! The driver from outside: scripted transcripts, the simulator, and the command.

#![cfg(feature = "cli")]

mod acr122u;
mod busy;
mod cards;
mod command;
mod corpus;
mod descriptors;
mod errors;
mod events;
mod protocol;
mod quirks;
mod sharing;
#[path = "../support/mod.rs"]
mod support;
mod token;
mod usbip;
