//! The answer to reset (ISO/IEC 7816-3 section 8).

mod contactless;
mod interface;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::Range;

use nom::Parser;
use nom::combinator::{cond, opt};
use nom::number::complete::be_u8;

use super::codec::{Parsed, xor};
use super::hex::Spaced;
use crate::error::{Error, ErrorKind, Result};

pub use contactless::StorageCard;
pub use interface::{Checksum, Speed};

const DIRECT: u8 = 0x3B;
const INVERSE: u8 = 0x3F;
/// Names no protocol: the bytes after it are about the card as a whole.
const GLOBAL: u8 = 15;

/// A card's answer to reset. For a contactless card the reader makes one up.
///
/// Cards in use break the format in many small ways, so such faults do not fail the parse:
/// [`irregularities`](Self::irregularities) lists them.
///
/// ```
/// use nearwire::{Atr, CardKind, hex};
///
/// let atr = Atr::parse(&hex::decode("3B8F8001804F0CA000000306030001000000006A")?)?;
/// assert_eq!(atr.kind(), CardKind::MifareClassic1k);
/// assert_eq!(atr.protocols(), [0, 1]);
/// assert!(atr.checksum_ok());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Atr {
    bytes: Vec<u8>,
    groups: Vec<Group>,
    protocols: Vec<u8>,
    historical: Range<usize>,
    irregularities: Vec<AtrIrregularity>,
}

/// A way in which an ATR breaks ISO/IEC 7816-3.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum AtrIrregularity {
    /// It starts with neither `3B` nor `3F`, as the ATRs of some memory cards do.
    #[error("it starts with neither 3B nor 3F")]
    BadStart,
    /// It ends before its last interface byte or historical byte.
    #[error("it is truncated by at least {missing} byte(s)")]
    Truncated {
        /// How many announced bytes are absent, not counting the check byte.
        missing: usize,
    },
    /// It offers a protocol other than T=0, but has no check byte.
    #[error("the check byte TCK is missing")]
    MissingChecksum,
    /// The check byte does not fit the bytes before it.
    #[error("the check byte TCK is {found:02X}, not {expected:02X}")]
    WrongChecksum {
        /// The check byte that the ATR has.
        found: u8,
        /// The one that it should have.
        expected: u8,
    },
    /// Bytes follow its end.
    #[error("{count} surplus byte(s) follow its end")]
    Surplus {
        /// How many.
        count: usize,
    },
    /// It is longer than the 33 bytes allowed.
    #[error("it is longer than 33 bytes")]
    TooLong,
}

#[derive(Debug, thiserror::Error)]
#[error("[{}] is not an ATR: {problem}", Spaced(.bytes))]
struct NotAnAtr {
    bytes: Vec<u8>,
    problem: &'static str,
}

/// TA, TB, TC and TD of one index.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Group {
    a: Option<u8>,
    b: Option<u8>,
    c: Option<u8>,
    d: Option<u8>,
}

impl Group {
    /// Reads the bytes that the high nibble of `announced` names, as far as they are there.
    fn parse(input: &[u8], announced: u8) -> Parsed<'_, Self> {
        let byte = |bit: u8| cond(announced & bit != 0, opt(be_u8)).map(Option::flatten);
        (byte(0x10), byte(0x20), byte(0x40), byte(0x80))
            .map(|(a, b, c, d)| Self { a, b, c, d })
            .parse(input)
    }

    /// The protocol that the next group is about.
    fn next_protocol(self) -> Option<u8> {
        self.d.map(|d| d & 0x0F)
    }
}

/// The interface bytes, and the offset at which they claim to end.
fn groups(bytes: &[u8]) -> (Vec<Group>, usize) {
    let mut groups = Vec::new();
    let mut end = 2;
    let mut next = bytes.get(1).copied();
    while let Some(announced) = next {
        let rest = bytes.get(end..).unwrap_or_default();
        let group = Group::parse(rest, announced).map(|(_, group)| group).unwrap_or_default();
        end += (announced >> 4).count_ones() as usize;
        next = group.d;
        groups.push(group);
    }
    (groups, end)
}

impl Atr {
    const LONGEST: usize = 33;

    /// Reads an ATR.
    ///
    /// # Errors
    /// [`ErrorKind::Malformed`] if the bytes are no ATR at all: they start with neither `3B` nor
    /// `3F`, or end before the historical bytes begin.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let atr = Self::reported(bytes);
        let problem = if atr.irregularities.contains(&AtrIrregularity::BadStart) {
            "an ATR starts with 3B or 3F"
        } else if groups(bytes).1 > bytes.len() {
            "it is truncated before the end of its interface bytes"
        } else {
            return Ok(atr);
        };
        Err(Error::new(ErrorKind::Malformed, NotAnAtr { bytes: bytes.to_vec(), problem }))
    }

    /// Takes whatever a reader gave for an ATR: the card may work all the same.
    pub(crate) fn reported(bytes: &[u8]) -> Self {
        let (groups, start) = groups(bytes);
        let end = start + bytes.get(1).map_or(0, |format| usize::from(format & 0x0F));
        let named: Vec<u8> = groups.iter().filter_map(|group| group.next_protocol()).collect();
        let mut protocols = Vec::new();
        for &protocol in &named {
            if protocol != GLOBAL && !protocols.contains(&protocol) {
                protocols.push(protocol);
            }
        }
        if protocols.is_empty() {
            protocols.push(0);
        }
        let has_checksum = named.iter().any(|&protocol| protocol != 0);
        Self {
            bytes: bytes.to_vec(),
            groups,
            protocols,
            historical: start.min(bytes.len())..end.min(bytes.len()),
            irregularities: irregularities(bytes, end, has_checksum),
        }
    }

    /// The ATR as it was received.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The historical bytes, in which a card says what it is.
    pub fn historical(&self) -> &[u8] {
        &self.bytes[self.historical.clone()]
    }

    /// The protocols on offer, the default first: 0 for T=0, 1 for T=1. Never empty, and without
    /// T=15, which is no protocol.
    pub fn protocols(&self) -> &[u8] {
        &self.protocols
    }

    /// Whether the ATR is whole and its check byte is right. An ATR that offers T=0 alone has no
    /// check byte, and passes.
    pub fn checksum_ok(&self) -> bool {
        use AtrIrregularity::{MissingChecksum, Truncated, WrongChecksum};
        let spoils =
            |found: &_| matches!(found, Truncated { .. } | MissingChecksum | WrongChecksum { .. });
        !self.irregularities.iter().any(spoils)
    }

    /// What is wrong with the ATR; empty for a regular one.
    pub fn irregularities(&self) -> &[AtrIrregularity] {
        &self.irregularities
    }
}

/// `end` is the offset at which the historical bytes claim to end.
fn irregularities(bytes: &[u8], end: usize, has_checksum: bool) -> Vec<AtrIrregularity> {
    let mut found = Vec::new();
    if !matches!(bytes.first(), Some(&(DIRECT | INVERSE))) {
        found.push(AtrIrregularity::BadStart);
    }
    if end > bytes.len() {
        found.push(AtrIrregularity::Truncated { missing: end - bytes.len() });
    }
    if has_checksum {
        match bytes.get(end).map(|&byte| (byte, xor(&bytes[1..end]))) {
            None => found.push(AtrIrregularity::MissingChecksum),
            Some((byte, expected)) if byte != expected => {
                found.push(AtrIrregularity::WrongChecksum { found: byte, expected });
            }
            Some(_) => {}
        }
    }
    let count = bytes.len().saturating_sub(end + usize::from(has_checksum));
    if count > 0 {
        found.push(AtrIrregularity::Surplus { count });
    }
    if bytes.len() > Atr::LONGEST {
        found.push(AtrIrregularity::TooLong);
    }
    found
}

impl AsRef<[u8]> for Atr {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Upper-case hex with no spaces.
impl fmt::Display for Atr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&super::hex::encode(&self.bytes))
    }
}

impl fmt::Debug for Atr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Atr({})", Spaced(&self.bytes))
    }
}
