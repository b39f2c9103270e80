//! The data objects that the reader answers with.

use nom::Parser;
use nom::combinator::{map_opt, opt};
use nom::multi::many0;
use nom::number::complete::{be_u16, u8 as byte};

use super::Parameter;
use crate::error::{Error, ErrorKind, Result};
use crate::wire::acs::frame::{ACK, FrameOptions, silent};
use crate::wire::acs::tlv;
use crate::wire::codec::{Parsed, array, whole};

const STATUS: u16 = 0xC0;

/// How a command's objects fared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// All were carried out.
    Done,
    /// A warning: what was asked for is not available.
    Unavailable,
    /// One failed, with no detail.
    Failed,
    /// One was not carried out because another failed.
    Stopped,
    /// The reader does not know the object.
    Unsupported,
    /// The object has the wrong length.
    BadLength,
    /// The object has a wrong value.
    BadValue,
    /// The reader's own chip did not answer.
    ReaderSilent,
    /// The card did not answer.
    CardSilent,
    /// One failed for an unknown cause.
    UnknownCause,
    /// A status word that the manual does not assign.
    Other(u16),
}

impl Outcome {
    const KNOWN: [(Self, u16, &str); 10] = [
        (Self::Done, 0x9000, "done"),
        (Self::Unavailable, 0x6282, "the information is not available"),
        (Self::Failed, 0x6300, "it failed, with no detail; activate the card again"),
        (Self::Stopped, 0x6301, "another object failed first"),
        (Self::Unsupported, 0x6A81, "this reader does not support it"),
        (Self::BadLength, 0x6700, "its length is wrong"),
        (Self::BadValue, 0x6A80, "its value is wrong"),
        (Self::ReaderSilent, 0x6400, "the reader's chip did not answer; plug the reader in again"),
        (Self::CardSilent, 0x6401, "the card did not answer; check that it knows this command"),
        (Self::UnknownCause, 0x6F00, "it failed for an unknown cause; activate the card again"),
    ];

    pub(crate) fn from_word(word: u16) -> Self {
        Self::KNOWN.iter().find(|row| row.1 == word).map_or(Self::Other(word), |row| row.0)
    }

    fn word_and_meaning(self) -> (u16, &'static str) {
        let word = if let Self::Other(word) = self { word } else { 0 };
        let row = Self::KNOWN.iter().find(|row| row.0 == self);
        row.map_or((word, "a status that the manual does not list"), |row| (row.1, row.2))
    }
}

/// The object that opens every reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "object {object} of the session command gave {:04X}: {}",
    outcome.word_and_meaning().0,
    outcome.word_and_meaning().1
)]
#[non_exhaustive]
pub struct SessionStatus {
    /// Which object is meant, counted from 1; 0 is the command itself.
    pub object: u8,
    /// How it fared.
    pub outcome: Outcome,
}

impl SessionStatus {
    pub(crate) const DONE: Self = Self { object: 0, outcome: Outcome::Done };

    /// The status behind `error`, if a session object failed.
    pub fn of(error: &Error) -> Option<Self> {
        error.detail().copied()
    }
}

/// What was wrong with a received frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct ReceiveStatus {
    pub(crate) flags: u8,
    pub(crate) position: u8,
}

impl ReceiveStatus {
    /// Whether its CRC was wrong.
    pub fn crc_error(self) -> bool {
        self.flags & 0x01 != 0
    }

    /// Where several cards' answers collided, if they did.
    pub fn collision(self) -> Option<u8> {
        (self.flags & 0x02 != 0).then_some(self.position)
    }

    /// Whether a parity bit was wrong.
    pub fn parity_error(self) -> bool {
        self.flags & 0x04 != 0
    }

    /// Whether its start or end was wrong.
    pub fn framing_error(self) -> bool {
        self.flags & 0x08 != 0
    }
}

/// A result within a [`SessionReply`]. `Debug` leaves a card's frame out.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReplyObject {
    /// The version of the specification that the reader follows.
    Version([u8; 3]),
    /// The ATR of a card taken to layer 4.
    Atr(Vec<u8>),
    /// How many bits of the last byte were received; 0 is all.
    ReceivedBits(u8),
    /// What was wrong with the frame.
    ReceiveStatus(ReceiveStatus),
    /// The card's frame.
    Data(Vec<u8>),
    /// The parameters that were asked for.
    Parameters(Vec<(Parameter, Vec<u8>)>),
    /// An object with an unassigned tag, or a value that does not suit its tag.
    Other(u16, Vec<u8>),
}

impl std::fmt::Debug for ReplyObject {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Data(frame) => write!(f, "Data({} bytes)", frame.len()),
            other => write!(f, "ReplyObject({})", crate::wire::hex::Spaced(&other.encode())),
        }
    }
}

impl ReplyObject {
    fn encode(&self) -> Vec<u8> {
        match self {
            Self::Version(version) => tlv::encode(0x80, version),
            Self::ReceivedBits(bits) => tlv::encode(0x92, &[*bits]),
            Self::ReceiveStatus(status) => tlv::encode(0x96, &[status.flags, status.position]),
            Self::Data(frame) => tlv::encode(0x97, frame),
            Self::Atr(atr) => tlv::encode(0x5F51, atr),
            Self::Parameters(values) => tlv::encode(0xFF6D, &Parameter::encode_values(values)),
            Self::Other(tag, value) => tlv::encode(*tag, value),
        }
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (tag, value)) = tlv::parse(input)?;
        let known = match tag {
            0x80 => whole(array, value).map(Self::Version),
            0x92 => whole(byte, value).map(Self::ReceivedBits),
            0x96 => whole((byte, opt(byte).map(Option::unwrap_or_default)), value)
                .map(|(flags, position)| Self::ReceiveStatus(ReceiveStatus { flags, position })),
            0x97 => Some(Self::Data(value.to_vec())),
            0x5F51 => Some(Self::Atr(value.to_vec())),
            0xFF6D => whole(Parameter::parse_values, value).map(Self::Parameters),
            _ => None,
        };
        Ok((input, known.unwrap_or_else(|| Self::Other(tag, value.to_vec()))))
    }
}

/// The reader's answer to one session command.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SessionReply {
    /// How the command's objects fared.
    pub status: SessionStatus,
    /// Their results, in order.
    pub objects: Vec<ReplyObject>,
}

impl SessionReply {
    /// Turns a failed object into an error. A warning passes.
    pub(crate) fn check(self) -> Result<Self> {
        let kind = match self.status.outcome {
            Outcome::Done | Outcome::Unavailable => return Ok(self),
            Outcome::CardSilent => ErrorKind::NoResponse,
            Outcome::Unsupported => ErrorKind::Unsupported,
            _ => ErrorKind::Refused,
        };
        Err(Error::new(kind, self.status))
    }

    /// The card's frame, if one came.
    pub fn data(&self) -> Option<&[u8]> {
        self.objects.iter().find_map(|object| match object {
            ReplyObject::Data(frame) => Some(&frame[..]),
            _ => None,
        })
    }

    /// How many bits of that frame's last byte count; 0 is all.
    pub fn received_bits(&self) -> u8 {
        let bits = self.objects.iter().find_map(|object| match object {
            ReplyObject::ReceivedBits(bits) => Some(bits & 0x07),
            _ => None,
        });
        bits.unwrap_or_default()
    }

    /// What was wrong with that frame.
    pub fn receive_status(&self) -> ReceiveStatus {
        let status = self.objects.iter().find_map(|object| match object {
            ReplyObject::ReceiveStatus(status) => Some(*status),
            _ => None,
        });
        status.unwrap_or_default()
    }

    /// The card's answer to a frame that was sent with `options`.
    pub(crate) fn into_answer(self, options: &FrameOptions) -> Result<Vec<u8>> {
        let refused = |problem: String| Err(Error::new(ErrorKind::Refused, problem));
        let status = self.receive_status();
        // Four bits have no CRC, and the reader may call that an error.
        if let Some(&[byte]) = self.data()
            && (self.received_bits() == 4 || (status.crc_error() && byte < 0x10))
        {
            let nibble = byte & 0x0F;
            return match nibble == ACK || !options.receive_crc {
                true => Ok(vec![nibble]),
                false => refused(format!(
                    "the card answered NAK {nibble:X}; check the command and its access rights"
                )),
            };
        }
        if self.status.outcome == Outcome::CardSilent {
            return Err(silent());
        }
        let checked = self.check()?;
        let crc_error = status.crc_error() && options.receive_crc;
        if crc_error
            || status.collision().is_some()
            || status.parity_error()
            || status.framing_error()
        {
            return refused(
                "the card's answer came damaged; check that one card lies still on the reader"
                    .into(),
            );
        }
        checked.data().filter(|data| !data.is_empty()).map(<[u8]>::to_vec).ok_or_else(silent)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let [sw1, sw2] = self.status.outcome.word_and_meaning().0.to_be_bytes();
        let mut bytes = tlv::encode(STATUS, &[self.status.object, sw1, sw2]);
        bytes.extend(self.objects.iter().flat_map(ReplyObject::encode));
        bytes
    }

    pub(super) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let status = map_opt(tlv::parse, |(tag, value)| {
            let (object, word) = whole((byte, be_u16), value).filter(|_| tag == STATUS)?;
            Some(SessionStatus { object, outcome: Outcome::from_word(word) })
        });
        (status, many0(ReplyObject::parse))
            .map(|(status, objects)| Self { status, objects })
            .parse(input)
    }
}
