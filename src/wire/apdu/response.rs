//! Response APDUs.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::be_u16;

use super::StatusWord;
use crate::error::{Error, ErrorKind, Result, refused};
use crate::wire::codec::{Parsed, reply};

/// A card's answer to an APDU. `Debug` leaves the data out, since it may hold a key.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Response {
    /// The bytes before the status word.
    pub data: Vec<u8>,
    /// The last two bytes.
    pub status: StatusWord,
}

#[derive(Debug, thiserror::Error)]
#[error("{command} was refused with {status} ({})", status.meaning())]
struct Refusal {
    command: &'static str,
    status: StatusWord,
}

impl Response {
    /// For a test that makes up its own answers.
    pub fn new(data: impl Into<Vec<u8>>, status: StatusWord) -> Self {
        Self { data: data.into(), status }
    }

    /// For an APDU that no card answers with `63 00`. That is then the reader speaking for a silent
    /// card, and must not pass for a refusal.
    pub(crate) fn unless_silent(self) -> Result<Self> {
        if self.status == StatusWord::FAILED && self.data.is_empty() {
            let problem = "the reader got no answer from the card (6300); hold the card still";
            return Err(Error::new(ErrorKind::NoResponse, problem));
        }
        Ok(self)
    }

    /// Takes all of `input`.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (take(input.len().saturating_sub(2)), be_u16)
            .map(|(data, status): (&[u8], _)| Self::new(data, StatusWord(status)))
            .parse(input)
    }

    /// The data of the reply to `command`, if its status is `90 00`.
    pub(crate) fn data_of(command: &'static str, input: &[u8]) -> Result<Vec<u8>> {
        reply(command, Self::parse, input)?.into_data(command)
    }

    /// The data, if the status is `90 00`.
    pub(crate) fn into_data(self, command: &'static str) -> Result<Vec<u8>> {
        match self.status {
            StatusWord::OK => Ok(self.data),
            status => Err(status.refusal(command)),
        }
    }

    /// The data and the status word together, as they came.
    pub fn encode(&self) -> Vec<u8> {
        [&self.data[..], &self.status.to_bytes()].concat()
    }
}

impl StatusWord {
    /// The error for `command` having been answered with this.
    pub(crate) fn refusal(self, command: &'static str) -> Error {
        refused(Refusal { command, status: self }).with_status(self.0)
    }

    /// The status word behind an error made by [`refusal`](Self::refusal).
    pub(crate) fn of_error(error: &Error) -> Option<Self> {
        error.detail::<Refusal>().map(|refusal| refusal.status)
    }
}

impl Error {
    /// The status word with which the card refused, or the reader in the card's place.
    ///
    /// A DESFire's status is the second byte after `91`. An [`ErrorKind::CardRemoved`] may have a
    /// status word too, since some readers refuse a command when the card has left.
    ///
    /// ```
    /// let mut reader = nearwire::open("sim:acr122u+ntag213")?;
    /// let error = reader.card()?.read_binary(200, 4).unwrap_err();
    /// assert_eq!(error.context("reading").status_word(), Some(nearwire::StatusWord(0x6300)));
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn status_word(&self) -> Option<StatusWord> {
        self.status().map(StatusWord)
    }

    /// It serves the command.
    #[doc(hidden)]
    pub fn with_status_word(self, status: StatusWord) -> Self {
        self.with_status(status.0)
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Response({} bytes, {})", self.data.len(), self.status)
    }
}
