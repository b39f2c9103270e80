//! The entries of a recording, whether it is a capture or a log.

use std::fmt;
use std::io::{Chain, Cursor, Read};
use std::path::PathBuf;

use super::file::{MAGIC_LEN, is_capture};
use super::logs::{LogSummary, Telling};
use super::{Entry, Explainer, Masker, Records, Secrets};
use crate::error::{Error, Result, invalid};

/// The explained transfers of a recording, in their order. It ends at the first error.
pub struct Entries<R: Read> {
    source: Source<Chain<Cursor<Vec<u8>>, R>>,
    path: Option<PathBuf>,
}

enum Source<R: Read> {
    Capture(Box<Capture<R>>),
    Log(Box<Telling>),
}

struct Capture<R: Read> {
    records: Records<R>,
    masker: Masker,
    explainer: Explainer,
}

impl<R: Read> Entries<R> {
    pub(super) fn new(input: R, secrets: Secrets, path: Option<PathBuf>) -> Result<Self> {
        let source = Self::source(input, secrets).map_err(|error| named(error, path.as_ref()))?;
        Ok(Self { source, path })
    }

    fn source(mut input: R, secrets: Secrets) -> Result<Source<Chain<Cursor<Vec<u8>>, R>>> {
        let mut start = Vec::new();
        let read = input.by_ref().take(MAGIC_LEN as u64).read_to_end(&mut start);
        read.map_err(|cause| invalid(format!("cannot read the recording: {cause}")))?;
        let is_log = !is_capture(&start);
        let input = Cursor::new(start).chain(input);
        if is_log {
            return Ok(Source::Log(Box::new(Telling::new(input, secrets)?)));
        }
        let (masker, explainer) = (Masker::new(secrets), Explainer::default());
        Ok(Source::Capture(Box::new(Capture { records: Records::new(input)?, masker, explainer })))
    }

    /// How much of a log could be used; `None` for a capture.
    pub fn log_summary(&self) -> Option<&LogSummary> {
        match &self.source {
            Source::Capture(_) => None,
            Source::Log(log) => Some(&log.summary),
        }
    }
}

fn named(error: Error, path: Option<&PathBuf>) -> Error {
    match path {
        Some(path) => error.context(format_args!("{path:?}")),
        None => error,
    }
}

impl<R: Read> Iterator for Entries<R> {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Result<Entry>> {
        let Capture { records, masker, explainer } = match &mut self.source {
            Source::Capture(capture) => &mut **capture,
            Source::Log(log) => return log.next().map(Ok),
        };
        loop {
            let mut record = match records.next()? {
                Ok(record) => record,
                Err(error) => return Some(Err(named(error, self.path.as_ref()))),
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
    }
}

impl<R: Read> fmt::Debug for Entries<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entries").field("path", &self.path).finish_non_exhaustive()
    }
}
