//! The rules for text that people type, which scripts, dumps, key lists, settings and hex share.

mod bytes;
#[cfg(feature = "formats")]
mod json;
mod lines;
#[cfg(test)]
mod tests;

pub use bytes::{HexError, hex_bytes, is_separator};
#[cfg(feature = "formats")]
pub use json::json;
pub use lines::{
    LONGEST_LINE, LineTooLong, content, excerpt, is_blank, is_title, lines, trim, untitled, words,
};
