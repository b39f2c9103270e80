//! Which row is the header.
//!
//! It is the first row that names every column that the message needs. A later row takes its place
//! only where the first has the shape of a title, so that data cannot push out the rows above it.

use std::collections::{BTreeMap, BTreeSet};

use nearwire::internal::typed;
use nearwire::{Error, Result};

use super::quoting::Quoting;
use super::records::{Record, records};
use crate::output::usage;

/// A file of one column has none, so its cells may hold any of the others.
const NO_DELIMITER: u8 = 0x1F;
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', NO_DELIMITER];
/// A header is looked for in this many rows, and this many bytes.
const MOST_TOP_ROWS: usize = 20;
const MOST_TOP_BYTES: usize = 1 << 19;

/// The columns that a message uses, by [`column_name`].
#[derive(Default)]
pub struct Wanted {
    pub required: BTreeSet<String>,
    pub optional: BTreeSet<String>,
    /// If so, no error quotes a cell.
    pub may_hold_keys: bool,
}

/// Names match in any case, and with any blanks.
pub fn column_name(text: &str) -> String {
    typed::words(text).collect::<Vec<_>>().join(" ").to_lowercase()
}

impl Wanted {
    fn is_named_by(&self, names: &BTreeSet<String>) -> bool {
        match self.required.is_empty() {
            true => !self.optional.is_disjoint(names),
            false => self.required.is_subset(names),
        }
    }

    /// A quick test, which most rows of data fail.
    fn may_be_named_by(&self, record: &Record) -> bool {
        let initial = |text: &str| text.chars().flat_map(char::to_lowercase).next();
        let Some(wanted) = self.required.first().map(|name| initial(name)) else { return true };
        record.cells().any(|cell| initial(cell) == wanted)
    }
}

/// What a row below the header is, if it too names the columns.
pub enum Lookalike {
    /// As where two files were joined.
    Repeat,
    Data,
}

pub struct Header {
    pub delimiter: u8,
    record: Record,
    names: BTreeSet<String>,
}

impl Header {
    fn new(delimiter: u8, record: Record) -> Self {
        let names = record.filled().map(|at| column_name(record.cell(at))).collect();
        Self { delimiter, record, names }
    }

    /// Adds a warning for any row above it that could be data.
    pub fn find(text: &str, wanted: &Wanted, warnings: &mut Vec<String>) -> Result<Self> {
        let top = &text[..text.floor_char_boundary(MOST_TOP_BYTES)];
        let rows = |delimiter| -> Vec<_> {
            records(&Quoting::of(top, delimiter).text, delimiter).take(MOST_TOP_ROWS).collect()
        };
        let readings = DELIMITERS.into_iter().flat_map(|delimiter| {
            rows(delimiter).into_iter().map(move |record| Self::new(delimiter, record))
        });
        let (mut candidates, others): (Vec<_>, Vec<_>) =
            readings.partition(|it| wanted.is_named_by(&it.names));
        // Of the ways to split one line, the one with the most cells counts.
        candidates.sort_by_key(|it| {
            let size = (it.record.filled().count(), it.width(), it.delimiter == NO_DELIMITER);
            (it.line(), std::cmp::Reverse(size))
        });
        candidates.dedup_by_key(|it| it.line());
        let mut candidates = candidates.into_iter();
        let header = candidates.next().ok_or_else(|| no_header(&others, wanted))?;
        let is_lone = |it: &Self| it.record.filled().count() == 1;
        if is_lone(&header)
            && let Some(wider) = candidates.find(|it| !is_lone(it))
        {
            if header.is_title_of(&wider, &rows(wider.delimiter), top) {
                warnings.push(passed_over(header.line(), wider.line()));
                return Ok(wider);
            } else if wider.delimiter != header.delimiter {
                return Err(header.either_or(wider.line()));
            }
        }
        header.check_above(&rows(header.delimiter), wanted, warnings)?;
        Ok(header)
    }

    /// Whether this row of one cell, and all down to `wider`, head a table that starts there.
    fn is_title_of(&self, wider: &Self, rows: &[Record], text: &str) -> bool {
        let heading = || rows.iter().filter(|row| (self.line()..wider.line()).contains(&row.line));
        let start = wider.record.filled().next();
        let is_lone = |row: &Record| row.filled().eq(start) || row.filled().eq([0]);
        // A spreadsheet saves a title with empty cells beside it.
        let is_padded = heading().all(|row| row.width() >= wider.width());
        let line = text.lines().nth(wider.line() as usize - 1).unwrap_or_default();
        let is_prose = line.contains(&format!("{} ", char::from(wider.delimiter)));
        let is_table = rows.iter().all(|row| row.line <= wider.line() || row.width() > 1);
        heading().all(is_lone) && is_table && (is_padded || heading().count() == 1 && !is_prose)
    }

    /// Sorting a sheet with its header, or losing the header, leaves rows of data above.
    fn check_above(
        &self,
        rows: &[Record],
        wanted: &Wanted,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let is_required =
            |&at: &usize| wanted.required.contains(&column_name(self.record.cell(at)));
        let required: Vec<_> = self.record.filled().filter(is_required).collect();
        let would_make_a_tag = |row: &Record| {
            row.width() >= self.width() && required.iter().all(|&at| !row.cell(at).is_empty())
        };
        let is_full = |row: &Record| self.record.filled().all(|at| !row.cell(at).is_empty());
        let is_like_data = |row: &&Record| match self.names.len() {
            1 => is_full(row),
            _ => row.filled().count() > 1 || would_make_a_tag(row),
        };
        let above = rows.iter().filter(|row| row.line < self.line());
        let above: Vec<_> =
            above.filter(|row| !row.cell(0).starts_with("sep=")).filter(is_like_data).collect();
        match above[..] {
            [.., first, second]
                if self.names.len() > 1
                    && first.line + 2 == self.line()
                    && is_full(first)
                    && is_full(second) =>
            {
                Err(usage(format!(
                    "line {} looks like the header, but line {} above it looks like data; move the header to the top, or put an empty line below the titles",
                    self.line(),
                    second.line
                )))
            }
            _ => {
                warnings.extend(above.iter().map(|row| passed_over(row.line, self.line())));
                Ok(())
            }
        }
    }

    pub fn line(&self) -> u64 {
        self.record.line
    }

    pub fn width(&self) -> usize {
        self.record.width()
    }

    /// Fails if `row` could head a table with other columns.
    pub fn lookalike(&self, row: &Record, wanted: &Wanted) -> Result<Option<Lookalike>> {
        if !wanted.may_be_named_by(row) {
            return Ok(None);
        }
        let names = row.filled().map(|at| column_name(row.cell(at))).collect();
        if !wanted.is_named_by(&names) {
            return Ok(None);
        }
        let is_same = |at| column_name(row.cell(at)) == column_name(self.record.cell(at));
        if names == self.names && row.filled().all(is_same) {
            Ok(Some(Lookalike::Repeat))
        } else if names.intersection(&self.names).count() > 1
            || row.filled().last() >= Some(self.end())
        {
            Err(self.either_or(row.line))
        } else {
            Ok(Some(Lookalike::Data))
        }
    }

    /// The place after its last name.
    fn end(&self) -> usize {
        self.record.filled().last().map_or(0, |at| at + 1)
    }

    fn either_or(&self, line: u64) -> Error {
        usage(format!(
            "line {line} could be the header, or data below the header on line {}; remove any title, or put quotes around each cell that holds a comma",
            self.line()
        ))
    }

    /// Where each column is that is wanted and there.
    pub fn places(&self, wanted: &Wanted) -> Result<BTreeMap<String, usize>> {
        let mut places = BTreeMap::new();
        for (at, name) in self.record.cells().map(column_name).enumerate() {
            let is_wanted = wanted.required.contains(&name) || wanted.optional.contains(&name);
            if is_wanted && places.insert(name.clone(), at).is_some() {
                return Err(usage(format!("two columns are called {name:?}; rename one")));
            }
        }
        Ok(places)
    }
}

fn passed_over(title: u64, header: u64) -> String {
    format!("line {title} is taken for a title, above the header on line {header}")
}

fn no_header(rows: &[Header], wanted: &Wanted) -> Error {
    let likeness = |row: &&Header| {
        let named = wanted.required.intersection(&row.names).count();
        (named, row.names.len(), std::cmp::Reverse(row.line()))
    };
    let rows = rows.iter().filter(|row| !row.record.cell(0).starts_with("sep="));
    let Some(likeliest) = rows.max_by_key(likeness) else { return usage("the file is empty") };
    let problem = match wanted.required.difference(&likeliest.names).next() {
        Some(name) => format!("there is no column {{{}}}", typed::excerpt(name)),
        None => "the message uses no column, so all tags would be alike".into(),
    };
    if wanted.may_hold_keys {
        let line = likeliest.line();
        return usage(format!(
            "{problem}; check that line {line} is a header that names the columns"
        ));
    }
    let names = likeliest.record.filled().take(50).map(|at| column_name(likeliest.record.cell(at)));
    let names: Vec<_> = names.map(|name| format!("{{{}}}", typed::excerpt(&name))).collect();
    usage(format!("{problem}; the columns are {}", names.join(", ")))
}
