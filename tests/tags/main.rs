//! Tags on the simulated readers, through the library and through the command.

#![cfg(feature = "cli")]

mod budgets;
mod card_changes;
mod cases;
mod classic;
mod command;
mod corpus;
mod felica;
mod files;
mod hostile;
mod identify;
mod images;
mod jobs;
mod leftovers;
mod ndef;
mod random;
mod reselect;
mod restoring;
mod rig;
#[path = "../support/mod.rs"]
mod support;
mod tearing;
mod type2;
mod type5;
mod unmet;
