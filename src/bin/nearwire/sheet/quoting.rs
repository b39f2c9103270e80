//! Quotes as people type them, which a CSV reader would misread in silence.

use nearwire::internal::typed;

/// Excel's own limit is 16,384 cells.
const LONGEST_ROW: usize = 1 << 16;

/// The lines on which a cell starts and ends.
#[derive(Clone, Copy)]
pub struct Fault {
    pub start: u64,
    pub end: u64,
}

pub struct Quoting {
    /// Without the blanks before each cell, after which a CSV reader takes a quote for text.
    pub text: String,
    /// The last cell that starts with a quote and does not end with one.
    pub fault: Option<Fault>,
    /// The line on which the first row over the limit starts.
    pub long_row: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    BeforeCell,
    Bare,
    Quoted,
    /// That quote ends the cell, unless another follows at once.
    AfterQuote,
}

impl Quoting {
    pub fn of(saved: &str, delimiter: u8) -> Self {
        let mut found =
            Self { text: String::with_capacity(saved.len()), fault: None, long_row: None };
        let (mut row_start, mut row_line) = (0, 1);
        let (mut state, mut line, mut cell_line) = (State::BeforeCell, 1, 1);
        for letter in saved.chars() {
            let ends_cell = letter == '\n' || letter == char::from(delimiter);
            state = match (state, letter) {
                (State::Quoted, '"') => State::AfterQuote,
                (State::Quoted, _) | (State::AfterQuote, '"') => State::Quoted,
                _ if ends_cell => State::BeforeCell,
                (State::BeforeCell | State::AfterQuote, _) if typed::is_blank(letter) => continue,
                (State::BeforeCell, '"') => {
                    cell_line = line;
                    State::Quoted
                }
                (State::AfterQuote, _) => {
                    found.fault = Some(Fault { start: cell_line, end: line });
                    State::Bare
                }
                (State::BeforeCell | State::Bare, _) => State::Bare,
            };
            line += u64::from(letter == '\n');
            found.text.push(letter);
            if letter == '\n' && state != State::Quoted {
                (row_start, row_line) = (found.text.len(), line);
            } else if found.text.len() - row_start > LONGEST_ROW {
                found.long_row.get_or_insert(row_line);
            }
        }
        if state == State::Quoted {
            found.fault = Some(Fault { start: cell_line, end: line });
        }
        found
    }
}
