//! Spreadsheets, as text with one row on each line.

mod quoting;
mod read;
mod write;

pub use read::{Row, Sheet, column_name};
pub use write::csv_row;
