//! Tags: what they are, their memory, and the NDEF message on them.
//!
//! A [`Tag`] does the same on every family and every reader model, as far as the reader can.
//! Before it writes, it checks size and permissions; it leaves out writes that change nothing and
//! reads the others back. Whatever cannot be undone has a call of its own, named `_permanently`,
//! but for formatting a blank tag.
//!
//! ```
//! use nearwire::ndef::{Message, Record};
//! use nearwire::{CardKind, tag::Tag};
//!
//! let mut card = nearwire::open("sim:acr122u+ntag215")?.card()?;
//! let mut tag = Tag::new(&mut card);
//! assert_eq!(tag.identify()?.kind, CardKind::Ntag215);
//!
//! let message = Message::from(Record::uri("https://example.com"));
//! tag.write_ndef(&message)?;
//! assert_eq!(tag.read_ndef()?, message);
//! # Ok::<(), nearwire::Error>(())
//! ```

mod blocks;
mod classic;
#[cfg(feature = "keys")]
pub(crate) mod credential;
mod desfire;
mod driver;
mod formatting;
mod handle;
#[cfg(feature = "keys")]
pub(crate) mod key_file;
mod leftover;
mod misnamed;
mod problem;
mod report;
mod restore;
mod scope;
mod stream;
mod type1;
mod type2;
mod type3;
mod type4;
mod type5;
mod writing;

pub use classic::{Classic, KeyRing, SectorInfo};
pub use desfire::Desfire;
#[cfg(feature = "keys")]
pub use desfire::{NewKey, Ntag424};
pub use handle::Tag;
pub use report::{Certainty, Identity, NdefInfo, Progress, Restored, Skipped};
pub use type2::{Protection, Type2, Type2Settings};
pub use type3::Felica;

pub use crate::wire::tag::classic::{AccessBits, DataAccess, KeyTypes, TrailerAccess};
pub use crate::wire::tag::desfire::{
    ApplicationKeys, Cipher, DesfireVersion, FileAccess, FileKind, FileLayout, FileMode, FileRight,
    FileSettings, KeyChanger, KeySettings, NewApplication, RecordCounts, TransactionMac,
    ValueLimits,
};
pub use crate::wire::tag::type2::{Mirror, MirrorContent};
