//! Tags on the simulated readers, through the library and through the command.

#![cfg(feature = "cli")]

mod budgets;
mod card_changes;
mod classic;
mod classic_shortcuts;
mod command;
mod corpus;
mod corrupt_tags;
mod dump_and_restore;
mod everyday_uses;
mod false_claims;
mod felica;
mod identify;
mod makers;
mod misnamed;
mod ndef;
mod permanent_restore;
mod random_chips_and_dumps;
mod reselect;
mod rig;
#[path = "../support/mod.rs"]
mod support;
mod tearing;
mod type2;
mod type4_and_desfire;
mod type5;
mod users_samples;
mod wifi_key_wiping;
