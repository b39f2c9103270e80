//! Which tag has got which row, and the log that keeps this for a batch that is stopped.
//!
//! A line is begun before its tag is written and finished afterwards. So a log that ends in half
//! a line names the one tag that may or may not hold its row.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nearwire::internal::MAX_FILE_SIZE;
use nearwire::{Error, ErrorKind, Result, Uid, hex};

use crate::output::{note, usage};
use crate::sheet::{csv_row, inert};

const HEADER: [&str; 4] = ["row", "uid", "status", "cells"];
const WRITTEN: &str = "written";
const UNSURE: &str = "unsure";

#[derive(Default)]
pub struct Ledger {
    /// The cells of each row that say which one it is; `None` without a spreadsheet.
    labels: Option<Vec<String>>,
    written: HashMap<Uid, usize>,
    done: BTreeMap<usize, Uid>,
    /// Rows that are kept for the tag that was being written with them, while any other is left.
    unsure: BTreeMap<usize, Uid>,
    log: Option<Log>,
}

struct Log {
    file: File,
    path: PathBuf,
    /// The size of its finished lines.
    len: u64,
}

impl Log {
    fn failure(&self, error: io::Error) -> Error {
        Error::new(ErrorKind::Io, format!("cannot write the log {:?}: {error}", self.path))
    }

    fn add(&mut self, text: &str) -> Result<()> {
        let added = self.file.write_all(text.as_bytes()).and_then(|()| self.file.sync_data());
        let size =
            added.and_then(|()| self.file.metadata()).map_err(|error| self.failure(error))?.len();
        self.len = if text.ends_with('\n') { size } else { self.len };
        Ok(())
    }

    fn drop_unfinished_line(&mut self) -> Result<()> {
        self.file.set_len(self.len).map_err(|error| self.failure(error))
    }
}

impl Ledger {
    pub fn open(path: Option<&Path>, labels: Option<Vec<String>>) -> Result<Self> {
        let mut ledger = Self { labels, ..Self::default() };
        let Some(path) = path else { return Ok(ledger) };
        let unusable = |why: String| usage(format!("cannot use {path:?} as the log: {why}"));
        let file = File::options().read(true).append(true).create(true).mode(0o600).open(path);
        let file = file.map_err(|error| unusable(error.to_string()))?;
        if !file
            .metadata()
            .is_ok_and(|found| found.is_file() && found.len() <= MAX_FILE_SIZE as u64)
        {
            return Err(unusable("it is no regular file of at most 16 MiB".into()));
        } else if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(unusable("another batch is using it".into()));
        }
        let mut text = String::new();
        (&file).read_to_string(&mut text).map_err(|error| unusable(error.to_string()))?;
        let (finished, last) = text.split_at(text.rfind('\n').map_or(0, |at| at + 1));
        // An editor may have left a whole line without its end.
        let is_whole = last.split(',').count() >= HEADER.len();
        ledger.read(if is_whole { &text } else { finished }, last).map_err(unusable)?;
        let mut log = Log { file, path: path.into(), len: finished.len() as u64 };
        match (text.is_empty(), is_whole) {
            (true, _) => log.add(&(csv_row(HEADER) + "\n"))?,
            (_, true) => log.add("\n")?,
            _ => log.drop_unfinished_line()?,
        }
        ledger.log = Some(log);
        if let [row, uid, _] = last.split(',').collect::<Vec<_>>()[..]
            && let Some((row, uid)) = ledger.entry(row, uid)
        {
            note(format_args!(
                "the batch stopped while {uid} was being written with row {row}; put that tag on again"
            ));
            ledger.begin(row, uid).and_then(|()| ledger.end_line(row, UNSURE))?;
            ledger.unsure.insert(row, uid);
        }
        Ok(ledger)
    }

    fn read(&mut self, text: &str, unfinished: &str) -> Result<(), String> {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut records = reader.records().map_while(Result::ok);
        if records.next().map_or(!unfinished.is_empty(), |header| header != HEADER[..]) {
            return Err("it is not the log of a batch; give another name".into());
        }
        for (line, record) in (2..).zip(records) {
            let cell = |at| record.get(at).unwrap_or_default();
            let (row, uid) = self
                .entry(cell(0), cell(1))
                .ok_or(format!("line {line} names no row and UID of this batch"))?;
            if self.labels.is_some() && inert(self.label(row)) != cell(3) {
                return Err(format!(
                    "row {row} was another when it was logged; undo the change to the spreadsheet, or start a new log"
                ));
            }
            match cell(2) {
                UNSURE => drop(self.unsure.insert(row, uid)),
                _ => drop(self.note_written(row, uid)),
            }
        }
        Ok(())
    }

    fn entry(&self, row: &str, uid: &str) -> Option<(usize, Uid)> {
        let rows = 1..=self.labels.as_ref().map_or(usize::MAX, Vec::len);
        Some((
            row.parse().ok().filter(|row| rows.contains(row))?,
            Uid::new(&hex::decode(uid).ok()?)?,
        ))
    }

    fn label(&self, row: usize) -> &str {
        self.labels.as_ref().map_or("", |labels| &labels[row - 1])
    }

    pub fn done(&self) -> usize {
        self.done.len()
    }

    pub fn is_done(&self, row: usize) -> bool {
        self.done.contains_key(&row)
    }

    pub fn row_of(&self, uid: Uid) -> Option<usize> {
        self.written.get(&uid).copied()
    }

    /// The row to give a tag that has none, counted from 1. There has to be one left.
    pub fn row_for(&self, uid: Uid) -> usize {
        let own = self.unsure.iter().find(|entry| *entry.1 == uid).map(|entry| *entry.0);
        let mut rows = 1..=self.labels.as_ref().map_or(usize::MAX, Vec::len);
        let free = || rows.find(|row| !self.is_done(*row) && !self.unsure.contains_key(row));
        own.or_else(free).or(self.unsure.keys().next().copied()).unwrap_or(1)
    }

    pub fn begin(&mut self, row: usize, uid: Uid) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), |log| log.add(&format!("{row},{uid},")))
    }

    pub fn abandon(&mut self) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), Log::drop_unfinished_line)
    }

    /// Gives the other tag that may hold the same row, if there is one.
    pub fn finish(&mut self, row: usize, uid: Uid) -> Result<Option<Uid>> {
        self.end_line(row, WRITTEN).map(|()| self.note_written(row, uid))
    }

    fn end_line(&mut self, row: usize, status: &str) -> Result<()> {
        let end = csv_row([status, self.label(row)]) + "\n";
        self.log.as_mut().map_or(Ok(()), |log| log.add(&end))
    }

    fn note_written(&mut self, row: usize, uid: Uid) -> Option<Uid> {
        self.written.insert(uid, row);
        self.done.insert(row, uid);
        self.unsure.remove(&row).filter(|&other| other != uid)
    }
}
