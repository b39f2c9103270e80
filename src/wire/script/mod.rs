//! Scripts in the format of pcsc-tools' `scriptor`, with expected answers, escapes and raw CCID.
//!
//! ```
//! use nearwire::script::{self, Action};
//!
//! let steps = script::parse("reset\nFF CA 00 00 00 => 04 * 90 00  # an NXP tag")?;
//! assert_eq!(steps[1].action, Action::Apdu(vec![0xFF, 0xCA, 0, 0, 0]));
//! assert!(steps[1].accepts(&[0x04, 0xA1, 0xB2, 0xC3, 0x90, 0x00]));
//! assert!(!steps[1].accepts(&[0x63, 0x00]));
//! # Ok::<(), nearwire::Error>(())
//! ```

mod pattern;
pub(crate) mod raw;
#[cfg(test)]
mod tests;

use std::fmt;

use zeroize::Zeroizing;

pub use pattern::Pattern;

use super::ccid::Message;
use super::hex;
use crate::error::{Error, ErrorKind, Result};
use crate::text_rules::typed::{self, LONGEST_LINE, LineTooLong};

/// Loading an applet of a megabyte takes about 5,000 commands.
const MOST_STEPS: usize = 200_000;

/// A line may hold a key, so none of these quotes it.
#[derive(Debug, thiserror::Error)]
enum ScriptError {
    #[error(
        "unknown command; write an APDU in hex, or reset, escape HEX, ccid HEX or exit, and put # before a remark"
    )]
    UnknownCommand,
    #[error("the bytes to send are missing")]
    NoBytes,
    #[error("the script ends in the middle of a command; remove its last backslash")]
    Unfinished,
    #[error("the script is over the limit of 200,000 commands; split it")]
    TooManySteps,
}

impl From<ScriptError> for Error {
    fn from(problem: ScriptError) -> Self {
        Self::new(ErrorKind::InvalidInput, problem)
    }
}

/// What a line asks for. `Debug` leaves the bytes out, since they may hold a key.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Send these bytes to the card. The answer includes the status word.
    Apdu(Vec<u8>),
    /// Send these bytes to the reader in a CCID Escape.
    Escape(Vec<u8>),
    /// Send a bulk message of any type. The answer is the whole reply, header included.
    Ccid(Message),
    /// Reset the card. The answer is its ATR.
    Reset,
    /// Stop here. Only a prompt sees this: `parse` ends before it.
    #[doc(hidden)]
    Exit,
    /// Send these bytes as a bulk message, whatever dwLength says. The answer is the whole reply.
    CcidRaw(Vec<u8>),
}

impl Action {
    fn parse(text: &str) -> Result<Self> {
        let (word, rest) = text.split_once(typed::is_blank).unwrap_or((text, ""));
        let bytes = |text| match hex::decode(text)? {
            bytes if bytes.is_empty() => Err(Error::from(ScriptError::NoBytes)),
            bytes => Ok(bytes),
        };
        let is_word = word.chars().all(char::is_alphabetic) && hex::decode(word).is_err();
        match word.to_ascii_lowercase().as_str() {
            // scriptor ignores what follows these two, as in "reset card".
            "reset" => Ok(Self::Reset),
            "exit" | "quit" => Ok(Self::Exit),
            "escape" => bytes(rest).map(Self::Escape),
            "ccid" => Message::parse(&bytes(rest)?).map(Self::Ccid),
            "ccid-raw" => bytes(rest).and_then(|it| raw::stand_in(&it).map(|_| Self::CcidRaw(it))),
            _ if is_word && word.len() > 2 => Err(ScriptError::UnknownCommand.into()),
            _ => bytes(text).map(Self::Apdu),
        }
    }
}

impl fmt::Debug for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Apdu(bytes) => write!(f, "Apdu({} bytes)", bytes.len()),
            Self::Escape(bytes) => write!(f, "Escape({} bytes)", bytes.len()),
            Self::Ccid(message) => write!(f, "Ccid({message:?})"),
            Self::CcidRaw(bytes) => write!(f, "CcidRaw({} bytes)", bytes.len()),
            Self::Reset => f.write_str("Reset"),
            Self::Exit => f.write_str("Exit"),
        }
    }
}

/// One command of a script.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The line on which it starts, counted from 1.
    pub line: usize,
    /// What to do.
    pub action: Action,
    /// What stands after `=>`.
    pub expected: Option<Pattern>,
}

impl Step {
    fn parse(line: usize, text: &str) -> Result<Self> {
        let (action, expected) = text.split_once("=>").map_or((text, None), |(a, e)| (a, Some(e)));
        let action = Action::parse(typed::trim(action))?;
        Ok(Self { line, action, expected: expected.map(str::parse).transpose()? })
    }

    /// Whether `answer` is as expected. With nothing expected, any answer is.
    pub fn accepts(&self, answer: &[u8]) -> bool {
        self.expected.as_ref().is_none_or(|pattern| pattern.matches(answer))
    }
}

/// Reads a script a line at a time, as a prompt has to.
#[derive(Default)]
#[doc(hidden)]
pub struct Lines {
    count: usize,
    /// The first line and the text so far of a command that a backslash continues.
    unfinished: Option<(usize, Zeroizing<String>)>,
    has_overflowed: bool,
}

impl Lines {
    /// Takes the next line, and gives the step that it completes. An error drops that step.
    pub fn push(&mut self, line: &str) -> Result<Option<Step>> {
        self.count += 1;
        let line = typed::content(line);
        if line.is_empty() {
            return Ok(None);
        }
        let (first, mut text) = self.unfinished.take().unwrap_or((self.count, Default::default()));
        if text.len() + line.len() > LONGEST_LINE {
            self.has_overflowed = true;
            return Err(LineTooLong(first).into());
        }
        let continued = line.strip_suffix('\\');
        text.push_str(continued.unwrap_or(line));
        if continued.is_some() {
            text.push(' ');
            self.unfinished = Some((first, text));
            return Ok(None);
        }
        Step::parse(first, &text).map(Some).map_err(|error| at_line(first, error))
    }

    /// Whether a command has passed the limit of its length.
    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    /// Whether the last line ended in a backslash.
    pub fn is_unfinished(&self) -> bool {
        self.unfinished.is_some()
    }
}

impl fmt::Debug for Lines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lines").field("count", &self.count).finish_non_exhaustive()
    }
}

/// Reads a whole script. The steps end before `exit`, and what follows it is not looked at.
///
/// A title of several words may come first. The limits are 200,000 commands of 1 MiB of text each.
///
/// A title that was passed over is logged as a warning; [`parse_with_warnings`] returns it.
pub fn parse(text: &str) -> Result<Vec<Step>> {
    let (steps, warnings) = parse_with_warnings(text)?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(steps)
}

/// As [`parse`], and says in words for people which lines were passed over.
///
/// ```
/// let (steps, warnings) = nearwire::script::parse_with_warnings("Front door\nreset")?;
/// assert_eq!((steps.len(), warnings.len()), (1, 1));
/// # Ok::<(), nearwire::Error>(())
/// ```
pub fn parse_with_warnings(text: &str) -> Result<(Vec<Step>, Vec<String>)> {
    let mut lines = Lines::default();
    let mut steps = Vec::new();
    let start = typed::untitled(text, may_be_command).next().map_or(1, |first| first.0);
    let titles = typed::lines(text).take_while(|line| line.0 < start);
    let warning =
        |(line, _)| format!("line {line} is taken for a title; start it with # if it is one");
    let warnings = titles.map(warning).collect();
    lines.count = start - 1;
    for line in text.lines().skip(lines.count) {
        match lines.push(line)? {
            Some(Step { action: Action::Exit, .. }) => break,
            Some(_) if steps.len() == MOST_STEPS => return Err(ScriptError::TooManySteps.into()),
            step => steps.extend(step),
        }
    }
    match lines.unfinished {
        Some((first, _)) => Err(at_line(first, ScriptError::Unfinished.into())),
        None => Ok((steps, warnings)),
    }
}

/// Whether a line could be a command, even a mistyped one, which must not pass for a title.
fn may_be_command(line: &str) -> bool {
    let mut words = typed::words(line);
    let first = words.next().unwrap_or_default().to_ascii_lowercase();
    let is_keyword = ["res", "ex", "qu", "esc", "ccid"]
        .iter()
        .any(|start| first.starts_with(start) && first.len() <= "escape".len())
        || first == "ccid-raw";
    let is_alone = words.clone().next().is_none() && first.contains(char::is_alphanumeric);
    is_keyword
        || is_alone && !first.ends_with(':')
        || line.contains("=>")
        || first.starts_with(|c: char| c.is_ascii_digit())
        || [Some(&first[..]), words.next()].into_iter().flatten().any(|it| hex::decode(it).is_ok())
}

fn at_line(line: usize, error: Error) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("line {line}: {error}"))
}
