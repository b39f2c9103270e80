//! A set of settings, and its form as a file.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use super::names::{Setting, SettingValue, whole_number};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::text_rules::text::Printable;
use crate::text_rules::typed;
use crate::wire::hex;

/// Settings and their values, in a fixed order.
///
/// `Display` writes the settings file and `FromStr` reads it: one `name = value` to a line, and
/// comments after `#` or `//`, in at most 64 KiB. With the `formats` feature it also reads one JSON object of the same names.
///
/// ```
/// use nearwire::acs::{Setting, Settings};
///
/// let quiet: Settings = "beep-on-card = off  # in the library".parse()?;
/// assert_eq!(quiet, Settings::new().with(Setting::BeepOnCard, false));
/// assert_eq!(quiet.to_string(), "nearwire-settings = 1\nbeep-on-card = off\n");
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct Settings(BTreeMap<Setting, SettingValue>);

/// An exported file has about 1 KiB.
const LONGEST_FILE: usize = 64 << 10;
/// Of a name or a value. Errors quote them, and stay short this way.
const LONGEST_WORD: usize = 64;

const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];

#[derive(Debug, thiserror::Error)]
enum FileError {
    #[error("expected NAME=VALUE, such as beep-on-card=off, but found \"{}\"", typed::excerpt(.0))]
    NotAPair(String),
    /// Unquoted, since the file may be a key list.
    #[error("expected NAME = VALUE")]
    NotALine,
    #[error("{setting} is given as both {first} and {second}; keep one")]
    Contradiction { setting: Setting, first: SettingValue, second: SettingValue },
    #[error("the file is of version {0}, which is newer than this nearwire; upgrade nearwire")]
    Newer(u32),
    #[error("{} must be {}, not \"{}\"", Settings::VERSION_KEY, Settings::VERSION, Printable(.0))]
    NotAVersion(String),
    #[error("no settings found")]
    Empty,
    #[error("the settings are over the limit of 64 KiB; check that this is the right input")]
    TooLarge,
    #[error("a name or a value is over the limit of {LONGEST_WORD} bytes")]
    LongWord,
}

impl From<FileError> for Error {
    fn from(problem: FileError) -> Self {
        let remedy = matches!(problem, FileError::NotALine | FileError::Empty)
            .then_some(Remedy::ExportSettings);
        Self::new(ErrorKind::InvalidInput, problem).with_remedy(remedy)
    }
}

impl Settings {
    /// The name under which a file gives its version.
    #[doc(hidden)]
    pub const VERSION_KEY: &str = "nearwire-settings";
    /// The version that is written. A file that gives none is taken to be of version 1.
    #[doc(hidden)]
    pub const VERSION: u32 = 1;

    /// No settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds or replaces one.
    pub fn with(mut self, setting: Setting, value: impl Into<SettingValue>) -> Self {
        self.0.insert(setting, value.into());
        self
    }

    /// The value of `setting`, if it is here.
    pub fn get(&self, setting: Setting) -> Option<SettingValue> {
        self.0.get(&setting).copied()
    }

    /// All of them.
    pub fn iter(&self) -> impl Iterator<Item = (Setting, SettingValue)> + '_ {
        self.0.iter().map(|(&setting, &value)| (setting, value))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds one written as `name=value`. Two values for one name are an error.
    #[doc(hidden)]
    pub fn add_assignment(&mut self, text: &str) -> Result<()> {
        let pair = text.split_once(['=', ':']).ok_or_else(|| FileError::NotAPair(text.into()))?;
        let [name, value] = [pair.0, pair.1].map(|part| typed::trim(part).trim_matches(QUOTES));
        self.add(name, value)
    }

    fn add(&mut self, name: &str, value: &str) -> Result<()> {
        if name.len().max(value.len()) > LONGEST_WORD {
            return Err(FileError::LongWord.into());
        }
        if name.eq_ignore_ascii_case(Self::VERSION_KEY) {
            return match whole_number(value) {
                Some(Self::VERSION) => Ok(()),
                Some(newer @ 2..) => Err(FileError::Newer(newer).into()),
                _ => Err(FileError::NotAVersion(value.into()).into()),
            };
        }
        let setting: Setting = name.parse()?;
        let second = setting.parse_value(value)?;
        match *self.0.entry(setting).or_insert(second) {
            first if first == second => Ok(()),
            first => Err(FileError::Contradiction { setting, first, second }.into()),
        }
    }

    fn add_lines(&mut self, text: &str) -> Result<()> {
        for (number, assignment) in typed::untitled(text, may_be_setting) {
            let at_line = |error: Error| error.context(format_args!("line {number}"));
            if !assignment.contains(['=', ':']) || hex::decode(assignment).is_ok() {
                return Err(at_line(FileError::NotALine.into()));
            }
            self.add_assignment(assignment).map_err(at_line)?;
        }
        Ok(())
    }

    #[cfg(feature = "formats")]
    fn add_json(&mut self, text: &str) -> Result<()> {
        let object =
            typed::json(text).map_err(|error| error.context("not a JSON object of settings"))?;
        object.as_object().into_iter().flatten().try_for_each(|(name, value)| {
            match value.as_str() {
                Some(text) => self.add(typed::trim(name), typed::trim(text)),
                None => self.add(typed::trim(name), &value.to_string()),
            }
        })
    }
}

/// Whether a line could be a setting, even a mistyped one, which must not pass for a title.
fn may_be_setting(line: &str) -> bool {
    let is_value =
        |word| Setting::BeepOnCard.parse_value(word).is_ok() || whole_number(word).is_some();
    let is_name = |word: &str| word.parse::<Setting>().is_ok() || word.contains(['-', '_']);
    let (first, last) = (typed::words(line).next(), typed::words(line).next_back());
    line.trim_end_matches(':').contains(['=', ':'])
        || first.is_some_and(|word| {
            word.contains(char::is_alphabetic) && is_name(word.trim_end_matches(':'))
        })
        || last.is_some_and(is_value) && typed::words(line).count() == 2
}

impl FromIterator<(Setting, SettingValue)> for Settings {
    fn from_iter<I: IntoIterator<Item = (Setting, SettingValue)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

impl FromStr for Settings {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut settings = Self::new();
        match typed::lines(text).next() {
            _ if text.len() > LONGEST_FILE => return Err(FileError::TooLarge.into()),
            #[cfg(feature = "formats")]
            Some((_, first)) if first.starts_with('{') => settings.add_json(text)?,
            _ => settings.add_lines(text)?,
        }
        if settings.is_empty() {
            return Err(FileError::Empty.into());
        }
        Ok(settings)
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} = {}", Self::VERSION_KEY, Self::VERSION)?;
        self.iter().try_for_each(|(setting, value)| writeln!(f, "{setting} = {value}"))
    }
}
