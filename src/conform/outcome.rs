//! How a check ends.

use crate::error::Error;

/// Every ending but a clean pass, so that `?` can take it out of a check.
#[derive(Debug, Clone)]
pub enum Stop {
    Fail(String),
    /// A failure in which no reply came, and after which the reader came back.
    Silent(String),
    /// A pass, with a rule broken in a way that drivers put up with.
    Note(String),
    Skip(String),
}

/// For a check, `Ok` holds what was seen.
pub type Outcome<T = String> = Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Fail(error.to_string())
    }
}

/// Ends the check with a failure unless the condition holds.
macro_rules! require {
    ($condition:expr, $($text:tt)+) => {
        let holds = $condition;
        if !holds {
            return Err($crate::conform::outcome::Stop::Fail(format!($($text)+)));
        }
    };
}
pub(super) use require;

/// Skips the check unless the condition holds.
pub fn needs(condition: bool, reason: &str) -> Outcome<()> {
    if condition { Ok(()) } else { Err(Stop::Skip(reason.to_owned())) }
}

/// A broken rule: a note where it is `excused`, and else a failure.
pub fn lapse<T>(excused: bool, detail: impl Into<String>) -> Outcome<T> {
    Err(if excused { Stop::Note(detail.into()) } else { Stop::Fail(detail.into()) })
}
