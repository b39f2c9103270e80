//! A batch's history, kept in step with its log.
//!
//! A line is begun before its tag is written and finished afterwards. So a log that ends in half
//! a line names the one tag that may or may not hold its row.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nearwire::{Error, Result, Uid};

use super::history::{History, Repair, UNSURE, WRITTEN};
use crate::output::{cannot, note, usage, warn};
use crate::sheet::csv_row;

pub struct Ledger {
    pub history: History,
    log: Option<Log>,
    /// Why the last line could not be finished.
    failure: Option<Error>,
}

struct Log {
    file: File,
    path: PathBuf,
    /// Where the line that was last begun starts.
    line_start: u64,
}

impl Log {
    fn open(path: &Path, history: &mut History) -> Result<(Self, Repair)> {
        let file = File::options().read(true).append(true).create(true).mode(0o600).open(path);
        let file = file.map_err(|error| usage(error.to_string()))?;
        if !file.metadata().is_ok_and(|found| found.is_file()) {
            return Err(usage("it is no regular file"));
        } else if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(usage("another batch is using it"));
        }
        let repair = history.read(BufReader::new(&file))?;
        Ok((Self { file, path: path.into(), line_start: 0 }, repair))
    }

    fn failure(&self, error: io::Error) -> Error {
        cannot(format_args!("write the log {:?}", self.path), error)
    }

    fn begin_line(&mut self, text: &str) -> Result<()> {
        self.line_start = self.file.metadata().map_err(|error| self.failure(error))?.len();
        self.add(text)
    }

    fn add(&mut self, text: &str) -> Result<()> {
        let added = self.file.write_all(text.as_bytes()).and_then(|()| self.file.sync_data());
        added.map_err(|error| self.failure(error))
    }

    fn cut(&mut self, len: u64) -> Result<()> {
        self.file.set_len(len).map_err(|error| self.failure(error))
    }
}

impl Ledger {
    pub fn open(path: Option<&Path>, labels: Option<Vec<String>>) -> Result<Self> {
        let stored = |labels: Vec<String>| labels.into_iter().map(|it| csv_row([it])).collect();
        let mut history = History::new(labels.map(stored));
        let Some(path) = path else { return Ok(Self { history, log: None, failure: None }) };
        let (mut log, Repair { keep, add, interrupted }) = Log::open(path, &mut history)
            .map_err(|error| error.context(format_args!("cannot use {path:?} as the log")))?;
        log.cut(keep).and_then(|()| log.add(&add))?;
        if let Some((row, uid)) = interrupted {
            note(format_args!(
                "the batch stopped while {uid} was being written with row {row}; put that tag on again"
            ));
        }
        Ok(Self { history, log: Some(log), failure: None })
    }

    /// Fails if the log can take no further tag.
    pub fn check_log(&mut self) -> Result<()> {
        let stopped = "the batch stops here, and goes on when it is run again";
        self.failure.take().map_or(Ok(()), |error| Err(error.context(stopped)))
    }

    pub fn begin(&mut self, row: usize, uid: Uid) -> Result<()> {
        self.log.as_mut().map_or(Ok(()), |log| log.begin_line(&format!("{row},{uid},")))
    }

    /// The tag does not hold the row.
    pub fn abandon(&mut self) {
        self.failure = self.log.as_mut().and_then(|log| log.cut(log.line_start).err());
    }

    /// The tag may hold the row.
    pub fn doubt(&mut self, row: usize, uid: Uid) {
        self.history.note_unsure(row, uid);
        self.end_line(row, UNSURE);
    }

    /// The tag holds the row. Gives the other tags that may hold it too.
    pub fn finish(&mut self, row: usize, uid: Uid) -> Vec<Uid> {
        self.end_line(row, WRITTEN);
        if let Some(error) = &self.failure {
            warn(format_args!("{uid} is written, but its line is unfinished: {error}"));
        }
        self.history.note_written(row, uid)
    }

    fn end_line(&mut self, row: usize, status: &str) {
        let end = self.history.line_end(row, status);
        self.failure = self.log.as_mut().and_then(|log| log.add(&end).err());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LABELS: [&str; 4] = ["Zoé, \"Z\"", "=1", "", "d"];

    fn open(path: &Path) -> Ledger {
        Ledger::open(Some(path), Some(LABELS.map(String::from).into())).unwrap()
    }

    fn tag(number: usize) -> Uid {
        Uid::new(&[4, 1, 2, 3, 4, 5, number as u8]).unwrap()
    }

    #[test]
    fn a_log_that_is_cut_at_any_byte_goes_on_and_forgets_no_tag() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("log.csv");
        let (mut ledger, mut touched_at) = (open(path), Vec::new());
        for (row, number, lands) in [(1, 1, true), (2, 2, false), (3, 3, true), (2, 2, true)] {
            ledger.begin(row, tag(number)).unwrap();
            touched_at.push((path.metadata().unwrap().len() as usize, row, tag(number)));
            if lands {
                drop(ledger.finish(row, tag(number)))
            } else {
                ledger.doubt(row, tag(number))
            }
        }
        drop(ledger);
        let whole = std::fs::read(path).unwrap();
        for (cut, zeros) in (0..=whole.len()).flat_map(|cut| [(cut, 0), (cut, 9)]) {
            std::fs::write(path, [&whole[..cut], &vec![0; zeros]].concat()).unwrap();
            drop(open(path));
            let (repaired, mut ledger) = (std::fs::read_to_string(path).unwrap(), open(path));
            assert_eq!(std::fs::read_to_string(path).unwrap(), repaired, "cut at {cut}");
            assert!(repaired.starts_with("row,uid,status,cells\n") && repaired.ends_with('\n'));
            let mut taken = vec![0];
            for &(_, row, uid) in touched_at.iter().filter(|touched| touched.0 <= cut) {
                assert!(repaired.contains(&format!("\n{row},{uid},")), "{repaired}");
                let history = &mut ledger.history;
                assert_eq!(history.row_of(uid).unwrap_or_else(|| history.row_for(uid)), row);
                taken.push(row);
            }
            assert_eq!(
                Some(ledger.history.row_for(tag(9)) - 1),
                taken.into_iter().max(),
                "cut at {cut}"
            );
        }
    }

    #[test]
    fn a_log_may_be_saved_again_by_an_editor() {
        let (header, uid) = ("row,uid,status,cells", tag(1));
        for saved in [
            format!("\u{FEFF}{header}\r\n\r\n4,{uid},written,d\r\n"),
            format!("{header}\r4,{uid},written,d"),
            format!("\"row\",\"uid\",\"status\",\"cells\"\n4,\"{uid}\",\"written\",\"d\""),
        ] {
            let mut history = History::new(Some(LABELS.map(String::from).into()));
            history.read(saved.as_bytes()).unwrap();
            assert_eq!(history.row_of(uid), Some(4), "{saved:?}");
        }
    }

    #[test]
    fn another_file_or_the_log_of_another_sheet_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("log.csv");
        let changed = format!("row,uid,status,cells\n1,{},written,b", tag(1));
        for saved in ["id,name\n1,a\n", "notes", &changed] {
            std::fs::write(path, saved).unwrap();
            let error = Ledger::open(Some(path), Some(vec!["a".into()])).err().unwrap();
            assert_eq!(error.kind(), nearwire::ErrorKind::InvalidInput);
            assert_eq!(std::fs::read_to_string(path).unwrap(), saved);
        }
    }
}
