//! Refusing a value that a command cannot carry.

use std::fmt;
use std::ops::RangeInclusive;

use crate::error::{Error, ErrorKind, Result};

pub fn invalid(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, problem.into())
}

/// Refuses an argument outside `range`, and names the range.
pub fn check_range<T: PartialOrd + fmt::Display>(
    what: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(invalid(format!("{what} must be {} to {}, not {value}", range.start(), range.end())))
}
