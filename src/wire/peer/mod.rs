//! Peer-to-peer and card emulation: NFC-DEP, LLCP, SNEP, and the ACR1251U and ACR1252U commands
//! that carry them.

pub mod commands;
pub mod dep;
pub mod llcp;
mod radio;
pub mod snep;

pub use radio::{Mode, Speed};
