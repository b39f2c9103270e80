//! What usbmon has no field for, kept in packet comments that people can read too.

use std::fmt;
use std::time::Duration;

use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::{alpha1, u16, u32, u64, usize};
use nom::combinator::{all_consuming, opt, rest};
use nom::sequence::{delimited, preceded, separated_pair};
use nom::{IResult, Parser};

use super::version::Version;
use crate::error::ErrorKind;
use crate::trace::event::{Failure, Mask};

const PREFIX: &str = "nearwire: ";

/// Stored in files: a name never changes. A kind that is not here is kept as the first.
const KINDS: [(ErrorKind, &str); 8] = [
    (ErrorKind::Io, "io"),
    (ErrorKind::Disconnected, "disconnected"),
    (ErrorKind::Timeout, "timeout"),
    (ErrorKind::Unsupported, "unsupported"),
    (ErrorKind::Malformed, "malformed"),
    (ErrorKind::InvalidInput, "invalid"),
    (ErrorKind::Refused, "refused"),
    (ErrorKind::Busy, "busy"),
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Note {
    Masked(Mask),
    /// The driver found the notice in the queue, having looked this often in vain.
    Queued(u32),
    Silence(Duration),
    Failed(Failure),
    Recovery(String),
    /// On the answer to a reader's first descriptor request.
    MadeBy(Version),
}

impl Note {
    /// `None` for somebody else's comment.
    pub fn parse(comment: &str) -> Option<Self> {
        all_consuming(preceded(tag(PREFIX), Self::take)).parse(comment).ok().map(|(_, note)| note)
    }

    fn take(input: &str) -> IResult<&str, Self> {
        let place = separated_pair(usize, tag(" bytes at "), usize);
        let masked = (place, opt(preceded(tag(", secret "), u16))).map(|((len, start), secret)| {
            Self::Masked(Mask { range: start..start.saturating_add(len), secret })
        });
        let failed = separated_pair(alpha1, tag("): "), rest).map(|(name, text): (&str, &str)| {
            let (kind, _) = *KINDS.iter().find(|row| row.1 == name).unwrap_or(&KINDS[0]);
            Self::Failed(Failure { kind, text: text.to_owned() })
        });
        alt((
            preceded(tag("version "), Version::take).map(Self::MadeBy),
            preceded(tag("masked "), masked),
            delimited(tag("queued after "), u32, tag(" looks")).map(Self::Queued),
            delimited(tag("nothing in "), u64, tag(" us"))
                .map(|micros| Self::Silence(Duration::from_micros(micros))),
            preceded(tag("failed ("), failed),
            preceded(tag("recovery: "), rest).map(|step: &str| Self::Recovery(step.to_owned())),
        ))
        .parse(input)
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(PREFIX)?;
        match self {
            Self::Masked(Mask { range, secret }) => {
                write!(f, "masked {} bytes at {}", range.len(), range.start)?;
                secret.map_or(Ok(()), |number| write!(f, ", secret {number}"))
            }
            Self::MadeBy(version) => write!(f, "version {version}"),
            Self::Queued(looks) => write!(f, "queued after {looks} looks"),
            Self::Silence(time) => {
                write!(f, "nothing in {} us", time.as_nanos().div_ceil(1000).min(u64::MAX.into()))
            }
            Self::Failed(Failure { kind, text }) => {
                let (_, name) = KINDS.iter().find(|row| row.0 == *kind).unwrap_or(&KINDS[0]);
                write!(f, "failed ({name}): {text}")
            }
            Self::Recovery(step) => write!(f, "recovery: {step}"),
        }
    }
}
