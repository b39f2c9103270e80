//! Gets back the lines that a program wrote, from the text that somebody pasted.

use std::borrow::Cow;
use std::time::Duration;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while_m_n};
use nom::character::complete::{digit1, one_of};
use nom::combinator::opt;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use super::said::{Said, hex_words};

/// How many pieces, other than those of bytes, a wrapped line may have.
const MOST_PIECES: usize = 4;

/// Only the start of a line is searched for its time and its writer.
const PREFIX_WORDS: usize = 10;

/// What only the first piece of a line holds.
const WRITERS: [&str; 7] =
    ["pcscd", "scdaemon[", "DBG:", "libnfc.", "[nfc.", "chrome-nfc.js", "ccid-driver:"];

/// A time of day.
#[derive(Debug, Clone, Copy)]
pub struct Clock {
    pub time: Duration,
    /// It has fractions of a second.
    pub is_fine: bool,
}

#[derive(Debug, Default)]
pub struct Line {
    /// Where it starts in the file, counted from 1.
    pub number: u64,
    /// How many lines of the file it takes.
    pub pieces: usize,
    pub text: String,
    /// pcscd's microseconds since the line before.
    pub delay: Option<u32>,
    pub clock: Option<Clock>,
    /// It starts as the lines of a known program do.
    pub is_logged: bool,
    /// It stands for lines that were left out.
    pub is_gap: bool,
}

pub fn lines(text: &str) -> Vec<Line> {
    let pieces: Vec<Cow<'_, str>> = text.trim().lines().map(without_markup).collect();
    let first = 1 + text[..text.len() - text.trim_start().len()].matches('\n').count() as u64;
    // Some forums put an empty line after each. One more than that is then a gap.
    let is_blank = |piece: &Cow<'_, str>| unquoted(piece).is_empty();
    let is_spaced = pieces.len() > 3 && pieces.iter().skip(1).step_by(2).all(is_blank);
    let mut lines: Vec<Line> = Vec::new();
    for (number, piece) in (first..).zip(&pieces).step_by(if is_spaced { 2 } else { 1 }) {
        let piece = unquoted(piece);
        if is_gap(piece) {
            if lines.last().is_some_and(|last| !last.is_gap) {
                lines.push(Line { number, is_gap: true, ..Line::default() });
            }
            continue;
        }
        let line = Line::new(number, piece);
        match lines.last_mut().filter(|last| last.goes_on_with(&line)) {
            Some(last) => {
                last.text.extend(["\n", piece]);
                last.pieces += 1;
            }
            None => lines.push(line),
        }
    }
    lines
}

impl Line {
    fn new(number: u64, text: &str) -> Self {
        let words: Vec<_> = text.split_whitespace().take(PREFIX_WORDS).collect();
        let is_delay = |word: &&&str| {
            (7..=8).contains(&word.len()) && word.bytes().all(|it| it.is_ascii_digit())
        };
        // It comes first, or after the journal's name for the process.
        let prefix = words.iter().position(|it| it.contains("pcscd") && it.ends_with(':'));
        let delay = words.get(prefix.map_or(0, |at| at + 1)).filter(is_delay);
        let delay = delay.filter(|_| words.len() > 1).and_then(|it| it.parse().ok());
        let clock = words.iter().take(4).find_map(|word| clock(word));
        let names_writer = words.iter().any(|word| WRITERS.iter().any(|it| word.contains(it)));
        let is_logged = delay.is_some() || clock.is_some() || names_writer;
        Self { number, pieces: 1, text: text.to_owned(), delay, clock, is_logged, is_gap: false }
    }

    fn goes_on_with(&self, next: &Self) -> bool {
        if self.is_gap || next.is_logged {
            return false;
        }
        if hex_words(&next.text).1 {
            // Stray bytes in a notice could not be masked, so it takes no more than it lacks.
            let digits = |text: &str| text.chars().filter(char::is_ascii_hexdigit).count();
            let overflows = |&(name, len): &(&str, usize)| {
                let bytes = self.text.split_once(name).map(|it| it.1);
                bytes.is_some_and(|bytes| digits(bytes) + digits(&next.text) > 2 * len)
            };
            return ![("NotifySlotChange", 2), ("HardwareError", 4)].iter().any(overflows);
        }
        // Bytes that follow no message must not hide the next one.
        self.pieces < MOST_PIECES
            && self.is_logged
            && !Said::by(&next.text).is_message()
            && !Said::by(&self.text).is_message()
    }
}

fn unquoted(piece: &str) -> &str {
    piece.trim_start_matches(|it: char| it.is_whitespace() || it == '>' || it == '|').trim_end()
}

fn is_gap(piece: &str) -> bool {
    let bare = piece.trim_matches(|it: char| it.is_whitespace() || "[]()<>.…-`".contains(it));
    bare.is_empty() || piece.starts_with("[...") || bare.eq_ignore_ascii_case("snip")
}

/// Without colours, whose escape byte a paste may have spelled out or lost, and without the
/// entities and no-break spaces of a web page or the NULs that a crash leaves.
fn without_markup(piece: &str) -> Cow<'_, str> {
    fn colour(input: &str) -> IResult<&str, ()> {
        let escape = alt((tag("\x1B"), tag("^["), tag("#033"), tag("␛")));
        let codes = take_while(|it: char| it.is_ascii_digit() || it == ';');
        (opt(escape), tag("["), digit1, codes, tag("m")).map(drop).parse(input)
    }
    let has_colour = piece.match_indices('[').any(|(at, _)| colour(&piece[at..]).is_ok());
    if !has_colour && !piece.contains(['&', '\0', '\u{A0}']) {
        return piece.into();
    }
    let (mut plain, mut rest) = (String::new(), piece);
    while let Some(next) = rest.chars().next() {
        rest = colour(rest).map(|(after, ())| after).unwrap_or_else(|_| {
            plain.push(next);
            &rest[next.len_utf8()..]
        });
    }
    plain.replace("&gt;", ">").replace("&lt;", "<").replace('\u{A0}', " ").replace('\0', "").into()
}

/// Reads `06:58:47`, with any fraction, and also after the `T` of a date.
fn clock(word: &str) -> Option<Clock> {
    let two = || take_while_m_n(2, 2, |it: char| it.is_ascii_digit()).map_res(str::parse::<u64>);
    let fraction = preceded(one_of(".,"), take_while_m_n(1, 9, |it: char| it.is_ascii_digit()));
    let time = word.rsplit('T').next()?.trim_start_matches('[');
    let parsed: IResult<&str, _> =
        (two(), preceded(tag(":"), two()), preceded(tag(":"), two()), opt(fraction)).parse(time);
    let (_, (hours, minutes, seconds, fraction)) = parsed.ok()?;
    let nanos = format!("{:0<9}", fraction.unwrap_or_default()).parse().ok()?;
    let time = Duration::new(hours * 3600 + minutes * 60 + seconds, nanos);
    Some(Clock { time, is_fine: fraction.is_some() })
}
