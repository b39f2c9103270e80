//! A userspace USB CCID driver for NFC and smart card readers, with no PC/SC and no daemon.
//!
//! Open a [`Reader`], wait for a [`Card`], and send it APDUs. [`open_first`] takes the reader
//! that `NEARWIRE_READER` names or else the first one attached, and [`open`] a selector, which may
//! name the simulator:
//!
//! ```
//! use std::time::Duration;
//!
//! let mut reader = nearwire::open("sim:acr122u+desfire")?;
//! let mut card = reader.wait_for_card(Duration::from_secs(10))?;
//! println!("{} {}", card.kind(), card.uid()?);
//!
//! let select = nearwire::hex::decode("00 A4 04 00 07 D2760000850101 00")?;
//! assert!(card.transmit(&select)?.status.is_ok());
//! # Ok::<(), nearwire::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | choose a reader, slot or timeout | [`list`], [`Selector`], [`OpenOptions`] |
//! | use a reader beside other processes | [`OpenOptions::share`], [`Reader::turn`] |
//! | follow cards as they come and go | [`Reader::next_event`]; across re-plugs, [`Watch`] |
//! | read, write and dump tags | [`tag::Tag`], [`ndef`], [`dump`] |
//! | use a card's keys, or verify the tap of an NTAG 424 DNA | [`keys`], [`tag::Desfire`], [`tag::Ntag424`] |
//! | have a PIN typed on the reader's pad | [`pin`] |
//! | set LEDs and settings, or send raw frames | [`acs`] |
//! | emulate a tag, or talk to a peer | [`peer`] |
//! | find out why a reader does not open | [`diagnose`] |
//! | test a program without hardware | [`sim`], [`transport::Faults`], [`trace`] |
//! | bring up firmware | [`conform`], [`ccid`], [`script`], [`transport::Transport`] |
//!
//! Calls block. Every wait has a deadline and can be ended from another thread by a [`Canceller`].
//! Handles are `Send`. A command that may have changed a card is never sent twice. Programs tell
//! errors apart by [`Error::kind`] and [`Error::remedy`].
//!
//! Nothing has been run on physical hardware yet; `docs/readers.md` gives the evidence for each
//! model.
//!
//! # Features
//!
//! `formats` (dump files, traces, replay), `keys` (cards with keys), `serial` (the ACM1281S-C7), `sim` and `cli` are on by
//! default; a library user can do without `cli`. `vendored` builds libusb from source.

pub mod ccid;
pub mod conform;
mod device;
mod doctor;
pub mod dump;
mod error;
mod first_release;
#[cfg(all(fuzzing, feature = "sim"))]
pub mod fuzzing;
#[cfg_attr(not(feature = "formats"), allow(dead_code, reason = "only the command borrows"))]
mod loan;
mod open;
pub mod peer;
pub mod pin;
mod reader;
mod share;
#[cfg(feature = "sim")]
pub mod sim;
pub mod tag;
#[cfg(test)]
mod testing;
#[cfg_attr(not(feature = "formats"), allow(dead_code, unused_imports, reason = "files use more"))]
mod text_rules;
#[cfg(feature = "formats")]
pub mod trace;
pub mod transport;
mod wait;
mod watch;
mod wire;

pub use doctor::{Finding, diagnose};
pub use error::{Error, ErrorKind, Remedy, Result};
pub use open::{OpenOptions, ReaderInfo, Selector, list, open, open_first};
pub use reader::{Card, CardEvent, Model, Reader, Slot, SlotKind, Turn, acs};
pub use wait::Canceller;
pub use watch::{Watch, WatchEvent};
pub use wire::apdu::{Response, StatusWord};
pub use wire::atr::{Atr, AtrIrregularity};
pub use wire::kind::CardKind;
pub use wire::uid::Uid;
pub use wire::{hex, ndef, script};

/// Keys of DESFire, NTAG 424 DNA and Ultralight C, and the checks that need no reader.
#[cfg(feature = "keys")]
pub mod keys {
    pub use crate::tag::credential::Credential;
    pub use crate::tag::key_file::KeyFile;
    pub use crate::wire::secure::signature::signer;
    pub use crate::wire::secure::tap::{PartialTap, Tap, TapVerifier};
    pub use crate::wire::secure::{Scheme, SecretKey, TapTemplate};
    pub use crate::wire::tag::desfire::Cipher;
}

/// Text from files, cards and readers.
pub mod text {
    pub use crate::text_rules::text::{Printable, decode};
}

/// What the command shares with the library. It is no part of the API, and may change at any time.
#[cfg(feature = "formats")]
#[doc(hidden)]
pub mod internal {
    pub use crate::dump::file::{MAX_FILE_SIZE, NewFile, read_file, read_text_file, write_file};
    pub use crate::dump::format::check_save;
    pub use crate::error::Hint;
    pub use crate::loan::{Lender, Loan};
    pub use crate::reader::{Company, Standing};
    pub use crate::share::Connection;
    pub use crate::text_rules::text::{
        CodePage, END_OF_FILE, Transcoded, decoder, is_printable, plain_lines, transcode,
    };
    pub use crate::text_rules::typed;
    pub use crate::trace::secrets::conceal;
    pub use crate::transport::lending::{forget_inherited_descriptors, inherited_descriptors};
    pub use crate::wait::Alarm;
    pub use crate::wire::tag::classic::{Sector, is_hidden_key};
}

#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/files.md")]
#[doc = include_str!("../docs/migrating.md")]
#[doc = include_str!("../docs/sharing.md")]
#[doc = include_str!("../docs/simulator.md")]
struct ManualExamples;
