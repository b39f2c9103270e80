//! The rows of a spreadsheet, however Excel, LibreOffice or a person saved it.

use std::collections::BTreeMap;

use nearwire::Result;
use nearwire::internal::typed;
use zeroize::Zeroizing;

use super::cells::{is_formula_error, is_rounded, may_be_formula_error};
use super::header::{Header, Lookalike, Wanted};
use super::quoting::Quoting;
use super::records::{Record, records};
use crate::output::usage;

const MOST_ROWS: usize = 100_000;
/// Of each sort of doubt, this many lines are named.
const MOST_LINES_NAMED: usize = 10;
/// Text files hold no such byte.
const CELL_END: char = '\0';

/// The cells that are wanted of one row, by the names of their columns.
pub type Cells<'a> = BTreeMap<&'a str, &'a str>;

pub struct Row<'a> {
    pub line: u64,
    pub cells: Cells<'a>,
}

/// It has at least one row.
pub struct Sheet {
    /// The place of each wanted column.
    columns: BTreeMap<String, usize>,
    /// Each row's line, and its cells in one string, which takes a fraction of the memory of one for each.
    rows: Vec<(u64, Zeroizing<String>)>,
}

/// The lines that each warning is about.
#[derive(Default)]
struct Doubts(BTreeMap<&'static str, Vec<u64>>);

impl Doubts {
    fn add(&mut self, line: u64, doubt: &'static str) {
        let lines = self.0.entry(doubt).or_default();
        if lines.last() != Some(&line) {
            lines.push(line);
        }
    }

    fn warnings(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(doubt, lines)| {
            let named: Vec<_> =
                lines.iter().take(MOST_LINES_NAMED).map(|line| format!("line {line}")).collect();
            let more = Some(lines.len() - named.len()).filter(|&more| more > 0);
            let more = more.map(|more| format!(" and {more} more")).unwrap_or_default();
            format!("{}{more}: {doubt}", named.join(", "))
        })
    }
}

pub fn refuse_workbook(bytes: &[u8]) -> Result<()> {
    match bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        true => Err(usage("this is a workbook; save its sheet as CSV")),
        false => Ok(()),
    }
}

impl Sheet {
    /// Takes the `wanted` columns as text, and gives any warnings. Each row has to fill them all.
    pub fn parse(text: &str, wanted: &Wanted) -> Result<(Self, Vec<String>)> {
        if text.contains(CELL_END) {
            return Err(usage("the file is not text: it holds control bytes"));
        }
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let (mut warnings, mut doubts) = (Vec::new(), Doubts::default());
        let header = Header::find(&text, wanted, &mut warnings)?;
        let mut sheet = Self { columns: header.places(wanted)?, rows: Vec::new() };
        let Quoting { text, fault, long_row } = Quoting::of(&text, header.delimiter);
        // A title may have a stray quote, as long as that takes in no other line.
        if let Some(fault) = fault.filter(|it| it.start >= header.line() || it.start != it.end) {
            return Err(usage(format!(
                "line {}: a cell starts with a quote that does not end it; put quotes around \
                 the whole cell, and double those inside it",
                fault.start
            )));
        } else if let Some(line) = long_row {
            return Err(usage(format!("line {line} is over the limit of 64 KiB")));
        }
        let below = records(&text, header.delimiter).filter(|row| row.line > header.line());
        for (index, row) in below.enumerate() {
            if index == MOST_ROWS {
                return Err(usage("the file is over the limit of 100,000 rows"));
            }
            match header.lookalike(&row, wanted)? {
                Some(Lookalike::Repeat) => {
                    let doubt =
                        "this repeats the header and gets no tag; if it is data, rename the column";
                    doubts.add(row.line, doubt);
                    continue;
                }
                Some(Lookalike::Data) => {
                    doubts.add(row.line, "this holds a column's name, and is taken for data")
                }
                None => {}
            }
            let cells = sheet.cells_of(&row, &header, wanted, &mut doubts).map_err(|problem| {
                usage(format!("row {}, on line {}: {problem}", sheet.rows.len() + 1, row.line))
            })?;
            sheet.rows.push((row.line, cells));
        }
        if sheet.rows.is_empty() {
            return Err(usage(format!(
                "there is no row below the header on line {}",
                header.line()
            )));
        }
        warnings.extend(doubts.warnings());
        Ok((sheet, warnings))
    }

    fn cells_of(
        &self,
        row: &Record,
        header: &Header,
        wanted: &Wanted,
        doubts: &mut Doubts,
    ) -> Result<Zeroizing<String>, String> {
        if row.filled().last() >= Some(header.width()) {
            return Err(
                "it has more cells than the header; put quotes around a cell with a comma".into()
            );
        }
        match row.swallowing_cell(header.delimiter, header.width()) {
            Some(cell) if cell.starts_with(['\n', header.delimiter.into()]) => {
                return Err(
                    "a cell that is only a quote joins it to the next row; write the value out"
                        .into(),
                );
            }
            cell if cell.is_some() || row.may_swallow_rows(header.delimiter) => doubts.add(
                row.line,
                "a cell in quotes takes in the next line, which looks like a row of its own",
            ),
            _ => {}
        }
        let mut cells = Zeroizing::new(String::new());
        for (name, &at) in &self.columns {
            let cell = row.cell(at);
            if cell.is_empty() {
                return Err(format!("the cell {{{name}}} is empty"));
            } else if is_formula_error(cell) {
                let shown = if wanted.may_hold_keys {
                    "what looks like".into()
                } else {
                    typed::excerpt(cell) + ","
                };
                return Err(format!("the cell {{{name}}} holds {shown} the error of a formula"));
            } else if may_be_formula_error(cell) {
                doubts.add(row.line, "a cell of # and capitals may be the error of a formula");
            } else if is_rounded(cell) {
                doubts.add(row.line, "a number like 8.96529E+19 has been rounded by the spreadsheet; format that column as text");
            }
            cells.push_str(cell);
            cells.push(CELL_END);
        }
        Ok(cells)
    }

    /// Rows count from 1.
    pub fn row(&self, number: usize) -> Row<'_> {
        let (line, cells) = &self.rows[number - 1];
        let names = self.columns.keys().map(String::as_str);
        Row { line: *line, cells: names.zip(cells.split(CELL_END)).collect() }
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (1..=self.rows.len()).map(|number| self.row(number))
    }
}
