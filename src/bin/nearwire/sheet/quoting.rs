//! Quotes as people type them, which a CSV reader would misread in silence.

use nearwire::internal::typed;

pub struct Quoting {
    /// Without the blanks before each cell, after which a CSV reader takes a quote for text.
    pub text: String,
    /// The line of the last cell that starts with a quote and does not end with one.
    pub last_fault: Option<u64>,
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
        let mut found = Self { text: String::with_capacity(saved.len()), last_fault: None };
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
                    found.last_fault = Some(cell_line);
                    State::Bare
                }
                (State::BeforeCell | State::Bare, _) => State::Bare,
            };
            line += u64::from(letter == '\n');
            found.text.push(letter);
        }
        if state == State::Quoted {
            found.last_fault = Some(cell_line);
        }
        found
    }
}
