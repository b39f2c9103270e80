//! Spreadsheets, as text with one row on each line.

mod cells;
mod header;
mod quoting;
mod read;
mod records;
#[cfg(test)]
mod tests;
mod write;

pub use header::{Wanted, column_name};
pub use read::{Cells, Sheet, refuse_workbook};
pub use write::csv_row;
