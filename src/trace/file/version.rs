//! Which version of nearwire made a trace.

use std::fmt;

use nom::bytes::complete::tag;
use nom::character::complete::u32;
use nom::{IResult, Parser};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    /// It wrote no number into its traces.
    FirstRelease,
    Numbered([u32; 3]),
}

impl Version {
    pub fn current() -> Self {
        Self::take(env!("CARGO_PKG_VERSION")).map_or(Self::FirstRelease, |(_, version)| version)
    }

    pub(super) fn take(input: &str) -> IResult<&str, Self> {
        (u32, tag("."), u32, tag("."), u32)
            .map(|(major, _, minor, _, patch)| Self::Numbered([major, minor, patch]))
            .parse(input)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FirstRelease => f.write_str("the first release"),
            Self::Numbered([major, minor, patch]) => write!(f, "{major}.{minor}.{patch}"),
        }
    }
}
