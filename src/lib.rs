//! A userspace USB CCID driver for NFC and smart card readers, with no PC/SC and no daemon.

pub mod ccid;
pub mod conform;
mod device;
pub mod dump;
mod error;
pub mod peer;
mod reader;
#[cfg(feature = "sim")]
pub mod sim;
pub mod tag;
#[cfg(test)]
mod testing;
#[cfg(feature = "formats")]
pub mod trace;
pub mod transport;
mod wait;
mod wire;

pub use error::{Error, ErrorKind, Result};
pub use reader::acs;
pub use wait::Canceller;
pub use wire::apdu::{Response, StatusWord};
pub use wire::kind::CardKind;
pub use wire::uid::Uid;
pub use wire::{hex, ndef, script, text};
