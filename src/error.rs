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

/// What would cure an error, where its [`ErrorKind`] does not tell.
///
/// The library's texts name no option of any program. A program turns this into advice in its own
/// terms, as the `nearwire` command does, or acts on it.
///
/// ```
/// let error = nearwire::open("sim:acr122u")?.card().unwrap_err();
/// assert_eq!(error.remedy(), Some(nearwire::Remedy::Wait));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Remedy {
    /// Wait, or wait longer, for the reader, the card or the peer.
    Wait,
    /// Allow each command more time.
    RaiseTimeout,
    /// Name one of the attached readers.
    ChooseReader,
    /// Plug a reader in, or use a simulated one.
    Simulate,
    /// Switch the reader's polling setting.
    SetPolling,
    /// Allow a change that cannot be undone.
    AllowPermanent,
    /// Give the card's key.
    GiveKey,
    /// Give the tag's password.
    GivePassword,
    /// Format the tag for NDEF.
    Format,
    /// Make the block a value block, by storing a value in it.
    StoreValue,
    /// Switch the tag's counter on, or give its password.
    EnableCounter,
    /// Build the access bits from their conditions.
    BuildAccessBits,
    /// Write the bytes yourself, from the chip's data sheet.
    WriteBlocks,
    /// Use the card's message or files, or send it APDUs.
    UseApdus,
    /// Copy only the dump's NDEF message.
    CopyMessage,
    /// Emulate a larger type of tag.
    EmulateLargerTag,
    /// Allow the file to be replaced.
    ReplaceFile,
    /// Use the file as a list of keys.
    UseAsKeyList,
    /// Start from a file of exported settings.
    ExportSettings,
    /// Record a trace, as for a report of the fault.
    RecordTrace,
    /// Take a name from the list of conformance checks.
    ListChecks,
    /// Say whether the key is for DES or AES.
    NameKeyType,
    /// Give the key with the number that the card asks for.
    NameKeyNumber,
    /// Say in which mode the file travels.
    NameMode,
    /// Give the key that is being replaced.
    GiveOldKey,
    /// Give the reader's id, which the application wants in each transaction.
    GiveReaderId,
    /// Leave zeros where the tag's mirror is, or move it or switch it off.
    AvoidMirror,
}

/// An error whose text says what happened and what to do next.
///
/// Programs decide by [`Error::kind`] and [`Error::remedy`]; the text is for people and may change.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    remedy: Option<Remedy>,
    may_have_landed: bool,
    detail: Box<dyn StdError + Send + Sync>,
}

impl Error {
    /// Makes an error from a message or from another error, as a
    /// [`Transport`](crate::transport::Transport) of your own has to.
    pub fn new(kind: ErrorKind, detail: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { kind, remedy: None, may_have_landed: false, detail: detail.into() }
    }

    /// The sort of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What would cure it, if that is known.
    pub fn remedy(&self) -> Option<Remedy> {
        self.remedy
    }

    pub(crate) fn with_remedy(self, remedy: impl Into<Option<Remedy>>) -> Self {
        Self { remedy: remedy.into(), ..self }
    }

    /// Puts what was being done in front of the message, and keeps the kind and the remedy.
    pub fn context(self, doing: impl fmt::Display) -> Self {
        Self { detail: format!("{doing}: {self}").into(), ..self }
    }

    /// Whether the tag may hold what a failed write was to leave on it. It serves the command.
    #[doc(hidden)]
    pub fn may_have_landed(&self) -> bool {
        self.may_have_landed
    }

    pub(crate) fn in_doubt(self) -> Self {
        Self { may_have_landed: true, ..self }
    }

    /// The same failure, found to have another cause.
    pub(crate) fn caused_by(self, kind: ErrorKind, cause: &str) -> Self {
        Self { kind, remedy: None, detail: format!("{cause}; {self}").into(), ..self }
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
