//! The driver from outside: scripted transcripts, the simulator, and the command.

#![cfg(feature = "cli")]

mod acr122u;
mod cards;
mod command;
mod corpus;
mod events;
mod protocol;
#[path = "../support/mod.rs"]
mod support;
