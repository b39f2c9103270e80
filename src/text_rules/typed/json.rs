//! JSON as people paste it, within a bound on the memory that it takes.

use serde_json::Value;
use zeroize::Zeroizing;

use super::lines::is_blank;
use crate::error::{Error, ErrorKind, Result};

/// Two bytes of text can be a value that takes a hundred. A dump has one value for each block.
const MOST_VALUES: usize = 100_000;

#[derive(Debug, thiserror::Error)]
enum JsonError {
    #[error("not valid JSON: {0}")]
    Syntax(serde_json::Error),
    #[error("the JSON is over the limit of 100,000 values; check that this is the right input")]
    TooManyValues,
}

/// Reads JSON, with comments and any kind of blank between its values.
pub fn json(text: &str) -> Result<Value> {
    let invalid = |problem| Error::new(ErrorKind::InvalidInput, problem);
    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    let (mut values, mut in_string) = (0, false);
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '"' => in_string = !in_string,
            '\\' if in_string => {
                plain.extend([Some(c), chars.next()].into_iter().flatten());
                continue;
            }
            _ if in_string => {}
            ',' | '[' | '{' => values += 1,
            '#' | '/' if c == '#' || chars.peek() == Some(&'/') => {
                while chars.next_if(|&c| c != '\n').is_some() {}
                continue;
            }
            _ => {}
        }
        if values > MOST_VALUES {
            return Err(invalid(JsonError::TooManyValues));
        }
        plain.push(if !in_string && c != '\n' && is_blank(c) { ' ' } else { c });
    }
    serde_json::from_str(&plain).map_err(|problem| invalid(JsonError::Syntax(problem)))
}
