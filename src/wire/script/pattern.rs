//! Expected answers, with wildcards.

use std::fmt;
use std::str::FromStr;

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while};
use nom::character::complete::{anychar, char, one_of};
use nom::combinator::{all_consuming, map_opt, opt, value};
use nom::multi::many1;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use crate::error::{Error, invalid};
use crate::text_rules::typed;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Piece {
    /// The high and the low digit; `None` stands for any.
    Byte([Option<u8>; 2]),
    AnyBytes,
}

impl Piece {
    fn parse(input: &str) -> IResult<&str, Self> {
        let digit = || {
            let known = map_opt(anychar, |c| c.to_digit(16)).map(|digit| Some(digit as u8));
            alt((known, value(None, one_of("?.xX"))))
        };
        let byte = || (digit(), digit()).map(|(high, low)| Self::Byte([high, low]));
        alt((value(Self::AnyBytes, char('*')), preceded(opt(tag_no_case("0x")), byte()), byte()))
            .parse(input)
    }

    fn is_byte(self, byte: u8) -> bool {
        let Self::Byte([high, low]) = self else { return false };
        high.is_none_or(|digit| digit == byte >> 4) && low.is_none_or(|digit| digit == byte & 0x0F)
    }
}

/// Hex in which `?` is any one digit and `*` any number of bytes. It must match the whole answer.
#[derive(Clone, PartialEq, Eq)]
pub struct Pattern(Vec<Piece>);

/// An expected answer may hold a key.
impl std::fmt::Debug for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pattern").finish_non_exhaustive()
    }
}

impl Pattern {
    /// Whether all of `answer` fits.
    pub fn matches(&self, answer: &[u8]) -> bool {
        let fits = |run: &[Piece], bytes: &[u8]| {
            run.len() == bytes.len() && run.iter().zip(bytes).all(|(piece, &b)| piece.is_byte(b))
        };
        let runs: Vec<_> = self.0.split(|&piece| piece == Piece::AnyBytes).collect();
        let [first, middle @ .., last] = &runs[..] else { return fits(&self.0, answer) };
        let Some(spare) = answer.len().checked_sub(first.len() + last.len()) else { return false };
        let (head, rest) = answer.split_at(first.len());
        let (between, tail) = rest.split_at(spare);
        // Taking the earliest place for each run leaves the most room for the next.
        let placed = middle.iter().filter(|run| !run.is_empty()).try_fold(between, |left, run| {
            let start = left.windows(run.len()).position(|window| fits(run, window))?;
            Some(&left[start + run.len()..])
        });
        fits(first, head) && fits(last, tail) && placed.is_some()
    }
}

impl FromStr for Pattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let gap = || take_while(typed::is_separator);
        let pieces = all_consuming(many1(delimited(gap(), Piece::parse, gap()))).parse(text);
        // Two dashes are a dump's mark for an unknown byte, and no separator.
        pieces.ok().filter(|_| !text.contains("--")).map(|(_, pieces)| Self(pieces)).ok_or_else(
            || {
                let advice = "write the expected answer as two hex digits per byte, \
                          with ? for any digit and * for any bytes, such as \"04 ?? * 90 00\"";
                invalid(advice)
            },
        )
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digit = |digit: Option<u8>| digit.map_or("?".to_owned(), |digit| format!("{digit:X}"));
        let piece = |piece: &Piece| match *piece {
            Piece::Byte(digits) => digits.map(digit).concat(),
            Piece::AnyBytes => "*".to_owned(),
        };
        f.write_str(&self.0.iter().map(piece).collect::<Vec<_>>().join(" "))
    }
}
