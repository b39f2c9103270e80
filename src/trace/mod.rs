//! Traces of a reader's traffic: pcapng that Wireshark opens, explained layer by layer.
//!
//! A [`Replay`](crate::transport::Replay) plays one back as a reader, which makes it a test:
//!
//! ```
//! use nearwire::dump::Existing;
//! use nearwire::trace::{self, Secrets, TraceFile};
//! use nearwire::{OpenOptions, transport::Replay};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("uid.pcapng");
//! let file = TraceFile::create(&path, Secrets::Masked, Existing::Keep)?;
//! let uid = OpenOptions::new().trace(file).open(&"sim:acr122u+ntag213".parse()?)?.card()?.uid()?;
//!
//! for entry in trace::explain_file(&path, Secrets::Masked)? {
//!     println!("{}", entry?);
//! }
//!
//! let replay = Replay::open(&path)?;
//! assert_eq!(OpenOptions::new().open_transport(replay.clone())?.card()?.uid()?, uid);
//! replay.finish()?;
//! # Ok::<(), nearwire::Error>(())
//! ```
//!
//! The same explanations are logged live, masked, to the target `nearwire::trace` at debug level.

mod compare;
mod entries;
mod event;
mod explain;
mod file;
mod framer;
mod logs;
pub(crate) mod secrets;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use compare::{Answer, Change, Difference, compare};
pub use entries::Entries;
pub(crate) use event::{
    Address, Event, FACTORY_SECRET, Failure, Identity, PipeRole, Record, SecretNumber, Transfer,
};
pub use explain::{Direction, Entry, Layer};
pub(crate) use explain::{Explainer, summarize};
pub use file::TraceFile;
pub(crate) use file::{Records, Version};
pub(crate) use framer::{Framer, SEQ_OFFSET};
pub use logs::LogSummary;
pub(crate) use secrets::Masker;
pub use secrets::Secrets;

use crate::error::{Result, invalid};

/// Explains the CCID traffic in a trace of ours, or in a capture or debug log of another program.
///
/// A capture is pcapng or pcap, from usbmon or USBPcap. It is read as the entries are taken, so
/// memory use does not grow with it. One that is cut short ends at its last whole packet.
///
/// A log is one of pcscd, GnuPG, libnfc or nfcpy. It is read whole, and may have 64 MiB and a
/// million lines.
pub fn explain(input: impl Read, secrets: Secrets) -> Result<Entries<impl Read>> {
    Entries::new(input, secrets, None)
}

/// As [`explain`], for a file. Errors name it.
pub fn explain_file(path: impl AsRef<Path>, secrets: Secrets) -> Result<Entries<File>> {
    Entries::new(open(path.as_ref())?, secrets, Some(path.as_ref().to_owned()))
}

pub(crate) fn open(path: &Path) -> Result<File> {
    let unreadable = |cause| format!("cannot read the trace {path:?}: {cause}");
    File::open(path).map_err(|cause| invalid(unreadable(cause)))
}
