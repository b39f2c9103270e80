//! The rows of CSV text, before any of them is known to be a title, the header or data.

use nearwire::internal::typed;

pub struct Record {
    /// The line on which it starts.
    pub line: u64,
    saved: csv::StringRecord,
}

/// Each row that has anything in it.
pub fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let record = move |saved: csv::StringRecord| {
        let (line, start) = saved.position().map_or((0, 0), |at| (at.line(), at.byte() as usize));
        let empty_lines = text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n');
        Record { line: line + empty_lines.count() as u64, saved }
    };
    // Reading from a `str` cannot fail.
    reader.into_records().flatten().map(record).filter(|record| record.filled().next().is_some())
}

impl Record {
    /// Without the blanks around them.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.saved.iter().map(typed::trim)
    }

    pub fn width(&self) -> usize {
        self.saved.len()
    }

    pub fn cell(&self, at: usize) -> &str {
        self.saved.get(at).map_or("", typed::trim)
    }

    /// The places of the cells that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        self.cells().enumerate().filter(|cell| !cell.1.is_empty()).map(|cell| cell.0)
    }

    /// Whether a later line of some cell holds the delimiter, as a row of its own would.
    pub fn may_swallow_rows(&self, delimiter: u8) -> bool {
        let later_lines = self.saved.iter().filter_map(|cell| cell.split_once('\n'));
        later_lines.map(|lines| lines.1).any(|later| later.as_bytes().contains(&delimiter))
    }

    /// A cell that reads like whole rows of this width, which two stray quotes would have joined.
    pub fn swallowing_cell(&self, delimiter: u8, width: usize) -> Option<&str> {
        self.saved.iter().filter(|cell| width > 1 && cell.contains('\n')).find(|cell| {
            let count = |wanted| cell.bytes().filter(|&byte| byte == wanted).count();
            count(delimiter) / (width - 1) == count(b'\n') && count(delimiter) % (width - 1) == 0
        })
    }
}
