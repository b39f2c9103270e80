//! The one error type of the library.

use std::error::Error as StdError;
use std::fmt;

/// The result of a nearwire call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what the caller can do about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument or an input file is wrong. Nothing was changed.
    InvalidInput,
    /// No reader matches, several do, or the one found cannot be opened.
    NoReader,
    /// The reader is there, but this user may not open it.
    PermissionDenied,
    /// Another process or a kernel driver holds the reader.
    Busy,
    /// The reader was unplugged while in use.
    Disconnected,
    /// No card or peer is there.
    NoCard,
    /// The card or peer left, or was swapped. The last command may or may not have run.
    CardRemoved,
    /// The card is there but gave no answer. The command may or may not have run.
    NoResponse,
    /// The card or the reader answered, and said no.
    Refused,
    /// This reader or card lacks the feature.
    Unsupported,
    /// The reader gave no answer in time. The command may or may not have run.
    Timeout,
    /// The wait was ended through a [`Canceller`](crate::Canceller).
    Cancelled,
    /// A reply, or the data on a card, makes no sense.
    Malformed,
    /// A replayed trace does not hold what the program asked of the reader.
    Diverged,
    /// The link to the reader, or a file being written, failed.
    Io,
}

/// An error whose text says what happened and what to do next.
///
/// Programs decide by [`Error::kind`]; the text is for people and may change.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    detail: Box<dyn StdError + Send + Sync>,
}

impl Error {
    /// Makes an error from a message or from another error, as a
    /// [`Transport`](crate::transport::Transport) of your own has to.
    pub fn new(kind: ErrorKind, detail: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { kind, detail: detail.into() }
    }

    /// The sort of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Puts what was being done in front of the message, and keeps the kind.
    pub(crate) fn context(self, doing: impl fmt::Display) -> Self {
        Self::new(self.kind, format!("{doing}: {self}"))
    }

    /// The layer's own error, for the few callers that decide on its fields.
    pub(crate) fn detail<E: StdError + 'static>(&self) -> Option<&E> {
        self.detail.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.detail.fmt(f)
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.detail.source()
    }
}
