//! Which tag has got which row, and how to learn that from a log that may be cut at any byte.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::{BufRead, Read};

use nearwire::{Result, Uid, hex};

use crate::output::usage;

pub const HEADER: &str = "row,uid,status,cells";
pub const WRITTEN: &str = "written";
pub const UNSURE: &str = "unsure";
/// Above the longest row of a sheet with every character escaped.
const LONGEST_LINE: usize = 1 << 20;

#[derive(Default)]
pub struct History {
    /// The last cell of each row's line, as the log stores it; `None` without a spreadsheet.
    labels: Option<Vec<String>>,
    written: HashMap<Uid, usize>,
    done: BTreeSet<usize>,
    /// The tags that may hold each row. It is kept for them while any other row is left.
    unsure: BTreeMap<usize, Vec<Uid>>,
    /// No row below this one is free.
    first_free: usize,
}

/// What makes a log end with a whole line again.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Repair {
    /// How many of its bytes stay.
    pub keep: u64,
    pub add: String,
    /// The row and the tag that were being written when the log was cut.
    pub interrupted: Option<(usize, Uid)>,
}

impl History {
    pub fn new(labels: Option<Vec<String>>) -> Self {
        Self { labels, first_free: 1, ..Self::default() }
    }

    /// Takes in a log of any size, a line at a time.
    pub fn read(&mut self, mut log: impl BufRead) -> Result<Repair> {
        let (mut keep, mut count, mut line) = (0, 0, Vec::new());
        for number in 1.. {
            line.clear();
            let read = log.by_ref().take(LONGEST_LINE as u64).read_until(b'\n', &mut line);
            if read.map_err(|error| usage(error.to_string()))? == LONGEST_LINE {
                return Err(usage(format!("line {number} is over the limit of 1 MiB")));
            }
            let end = line.iter().rposition(|byte| b"\r\n".contains(byte)).map_or(0, |at| at + 1);
            for text in String::from_utf8_lossy(&line[..end]).split(['\r', '\n']) {
                if !text.is_empty() {
                    self.take_line(text, count == 0).map_err(|it| at_line(number, it))?;
                    count += 1;
                }
            }
            keep += end as u64;
            if !line.ends_with(b"\n") {
                let repair = self.take_end(&line[end..], count == 0);
                let repair = repair.map_err(|it| at_line(number, it))?;
                return Ok(Repair { keep: keep + repair.keep, ..repair });
            }
        }
        Err(usage("it has too many lines"))
    }

    fn take_line(&mut self, line: &str, is_first: bool) -> Result<(), String> {
        let cells: Vec<_> = line.trim_start_matches('\u{FEFF}').splitn(4, ',').collect();
        let cell = |at| unquoted(cells.get(at).copied().unwrap_or_default());
        if is_first {
            let is_header = [0, 1, 2, 3].map(cell).join(",") == HEADER;
            return is_header
                .then_some(())
                .ok_or("it is not the log of a batch; give another name".into());
        }
        let (row, uid) =
            self.entry(&cell(0), &cell(1)).ok_or("it names no row and UID of this batch")?;
        if self.labels.is_some() && unquoted(self.label(row)) != cell(3) {
            return Err(format!(
                "row {row} was another when it was logged; undo the change to the spreadsheet, or start a new log"
            ));
        }
        match &cell(2)[..] {
            UNSURE => self.note_unsure(row, uid),
            _ => drop(self.note_written(row, uid)),
        }
        Ok(())
    }

    /// Takes in what follows the last line end.
    fn take_end(&mut self, end: &[u8], is_first: bool) -> Result<Repair, String> {
        // A file system that loses power may fill the end of a file with zeros.
        let end = &end[..end.iter().rposition(|&byte| byte != 0).map_or(0, |at| at + 1)];
        let text = String::from_utf8_lossy(end);
        let whole = |add: String| Repair { keep: end.len() as u64, add, interrupted: None };
        match text.splitn(3, ',').collect::<Vec<_>>()[..] {
            _ if is_first && HEADER.starts_with(&*text) => {
                return Ok(whole(format!("{}\n", &HEADER[end.len()..])));
            }
            _ if is_first => {}
            [row, uid, _] => {
                if let Some(repair) = self.take_cut_line(row, uid, end) {
                    return Ok(repair);
                }
            }
            // A tag is touched only once the log names it in full.
            _ => return Ok(Repair::default()),
        }
        // An editor may have left a whole line without its end.
        self.take_line(&text, is_first).map(|()| whole("\n".into()))
    }

    fn take_cut_line(&mut self, row_text: &str, uid_text: &str, line: &[u8]) -> Option<Repair> {
        let ((row, uid), keep) =
            (self.entry(row_text, uid_text)?, row_text.len() + uid_text.len() + 2);
        let rest = line.get(keep..)?;
        let fits = |status: &&str| self.line_end(row, status).as_bytes().starts_with(rest);
        let status = [UNSURE, WRITTEN].into_iter().find(fits)?;
        match status {
            UNSURE => self.note_unsure(row, uid),
            _ => drop(self.note_written(row, uid)),
        }
        let interrupted = (status == UNSURE).then_some((row, uid));
        Some(Repair { keep: keep as u64, add: self.line_end(row, status), interrupted })
    }

    fn entry(&self, row: &str, uid: &str) -> Option<(usize, Uid)> {
        let row = row.parse().ok().filter(|row| (1..=self.last_row()).contains(row))?;
        Some((row, Uid::new(&hex::decode(uid).ok()?)?))
    }

    fn last_row(&self) -> usize {
        self.labels.as_ref().map_or(usize::MAX, Vec::len)
    }

    fn label(&self, row: usize) -> &str {
        self.labels.as_ref().map_or("", |labels| &labels[row - 1])
    }

    /// What follows the row and the UID on a line of the log.
    pub fn line_end(&self, row: usize, status: &str) -> String {
        format!("{status},{}\n", self.label(row))
    }

    pub fn done(&self) -> usize {
        self.done.len()
    }

    pub fn is_done(&self, row: usize) -> bool {
        self.done.contains(&row)
    }

    pub fn row_of(&self, uid: Uid) -> Option<usize> {
        self.written.get(&uid).copied()
    }

    /// The row to give a tag that has none. There has to be one left.
    pub fn row_for(&mut self, uid: Uid) -> usize {
        while self.is_done(self.first_free) || self.unsure.contains_key(&self.first_free) {
            self.first_free += 1;
        }
        let own = self.unsure.iter().find(|entry| entry.1.contains(&uid)).map(|entry| *entry.0);
        let free = Some(self.first_free).filter(|&row| row <= self.last_row());
        own.or(free).or(self.unsure.keys().next().copied()).unwrap_or(1)
    }

    pub fn note_unsure(&mut self, row: usize, uid: Uid) {
        if !self.is_done(row) {
            self.unsure.entry(row).or_default().push(uid);
        }
    }

    /// Gives the other tags that may hold the same row.
    pub fn note_written(&mut self, row: usize, uid: Uid) -> Vec<Uid> {
        self.written.insert(uid, row);
        self.done.insert(row);
        let mut others = self.unsure.remove(&row).unwrap_or_default();
        others.retain(|other| !self.written.contains_key(other));
        others.dedup();
        others
    }
}

fn at_line(number: u64, problem: String) -> nearwire::Error {
    usage(format!("line {number}: {problem}"))
}

fn unquoted(cell: &str) -> String {
    let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inside.map_or_else(|| cell.to_owned(), |inside| inside.replace("\"\"", "\""))
}
