//! A userspace USB CCID driver for NFC and smart card readers, with no PC/SC and no daemon.

pub mod ccid;
pub mod conform;
mod device;
mod doctor;
pub mod dump;
mod error;
mod open;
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
mod watch;
mod wire;

pub use doctor::{Finding, diagnose};
pub use error::{Error, ErrorKind, Result};
pub use open::{OpenOptions, ReaderInfo, Selector, list, open, open_first};
pub use reader::{Card, CardEvent, Model, Reader, Slot, SlotKind, acs};
pub use wait::Canceller;
pub use watch::{Watch, WatchEvent};
pub use wire::apdu::{Response, StatusWord};
pub use wire::atr::{Atr, AtrIrregularity};
pub use wire::kind::CardKind;
pub use wire::uid::Uid;
pub use wire::{hex, ndef, script, text};
