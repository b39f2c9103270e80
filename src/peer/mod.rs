//! Peer-to-peer (NFC-DEP, LLCP, SNEP) and card emulation, the same on every reader that has them.
//!
//! | To | Call | And get |
//! |---|---|---|
//! | exchange NDEF messages, or use LLCP | [`Reader::wait_for_peer`](crate::Reader::wait_for_peer) | a [`Link`] |
//! | play an NDEF tag | [`Reader::emulate`](crate::Reader::emulate) | an [`Emulation`] |
//! | use bare NFC-DEP | [`Reader::dep_initiator`](crate::Reader::dep_initiator), [`Reader::dep_target`](crate::Reader::dep_target) | an [`Initiator`], a [`Target`] |
//! | send the manual's single commands | [`Reader::nfc_commands`](crate::Reader::nfc_commands) | [`NfcCommands`] |
//!
//! Each of these borrows the reader, and returns it to reading cards when dropped.
//!
//! ```
//! use std::time::Duration;
//!
//! use nearwire::ndef::{Message, Record};
//! use nearwire::peer::{PeerOptions, SNEP_LIMIT};
//! use nearwire::sim::SimReader;
//! use nearwire::{OpenOptions, Result};
//!
//! let (left, right): (SimReader, SimReader) = ("acr1251u".parse()?, "acr1252u".parse()?);
//! left.face(&right);
//! let (options, wait) = (PeerOptions::default(), Duration::from_secs(30));
//! let message = Message::from(Record::uri("https://example.com"));
//!
//! let received = std::thread::scope(|scope| {
//!     scope.spawn(|| -> Result<()> {
//!         let mut reader = OpenOptions::new().open_transport(left)?;
//!         let mut link = reader.wait_for_peer(&options, wait)?;
//!         link.snep_send(&message)?;
//!         link.close()
//!     });
//!     let mut reader = OpenOptions::new().open_transport(right)?;
//!     let mut link = reader.wait_for_peer(&options, wait)?;
//!     let received = link.snep_receive(SNEP_LIMIT, wait)?;
//!     link.close().map(|()| received)
//! })?;
//! assert_eq!(received, Some(message));
//! # Ok::<(), nearwire::Error>(())
//! ```

mod dep;
mod emulation;
mod link;
mod llcp;
mod options;
mod search;
mod snep;
mod sockets;

pub use dep::{Initiator, Target};
pub use emulation::{Emulation, EmulationOptions, TagType};
pub use link::Link;
pub use llcp::{AccessPoint, Connection, Datagram};
pub use options::{PeerOptions, Role};
pub use snep::{SNEP_LIMIT, SnepRequest};

pub use crate::reader::NfcCommands;
pub use crate::wire::peer::commands::ImageKind;
pub use crate::wire::peer::dep::Attributes;
pub use crate::wire::peer::{Mode, Speed};
