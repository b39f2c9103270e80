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

mod event;
mod explain;
mod file;
mod framer;
mod logs;
pub(crate) mod secrets;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use event::{
    Address, Event, FACTORY_SECRET, Failure, Identity, PipeRole, Record, SecretNumber, Transfer,
};
pub use explain::{Direction, Entry, Layer};
pub(crate) use explain::{Explainer, summarize};
pub use file::TraceFile;
pub(crate) use file::{Records, Version};
pub(crate) use framer::{Framer, SEQ_OFFSET};
pub(crate) use secrets::Masker;
pub use secrets::Secrets;

use crate::error::{Error, Result, invalid};

/// Explains the CCID traffic in a trace of ours, or in a usbmon capture of any program.
///
/// `input` is pcapng or pcap. It is read as the entries are taken, so memory use does not grow
/// with it. A capture that is cut short ends at its last whole packet.
pub fn explain(input: impl Read, secrets: Secrets) -> Result<impl Iterator<Item = Result<Entry>>> {
    let mut records = Records::new(input)?;
    let (mut masker, mut explainer) = (Masker::new(secrets), Explainer::default());
    Ok(std::iter::from_fn(move || {
        loop {
            let mut record = match records.next()? {
                Ok(record) => record,
                Err(error) => return Some(Err(error)),
            };
            if !explainer.knows(record.address) {
                let identity = records.identity(record.address).unwrap_or_default();
                explainer.introduce(record.address, &identity);
            }
            masker.apply(&mut record);
            if let Some(entry) = explainer.explain(&record) {
                return Some(Ok(entry));
            }
        }
    }))
}

/// As [`explain`], for a file. Errors name it.
pub fn explain_file(
    path: impl AsRef<Path>,
    secrets: Secrets,
) -> Result<impl Iterator<Item = Result<Entry>>> {
    let path = path.as_ref().to_owned();
    let input = open(&path)?;
    let named = move |error: Error| error.context(format_args!("{path:?}"));
    let entries = explain(input, secrets).map_err(&named)?;
    Ok(entries.map(move |entry| entry.map_err(&named)))
}

pub(crate) fn open(path: &Path) -> Result<File> {
    let unreadable = |cause| format!("cannot read the trace {path:?}: {cause}");
    File::open(path).map_err(|cause| invalid(unreadable(cause)))
}
