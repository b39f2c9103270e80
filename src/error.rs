//! The one error type of the library.

use std::error::Error as StdError;
use std::fmt;
use std::ops::RangeInclusive;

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
    /// Another process that shares the reader has reset the card, which ends any selection and
    /// authentication. The command was not sent, and the next one will be.
    CardReset,
}

/// What would cure an error, where its [`ErrorKind`] does not tell.
///
/// The library's texts name no option of any program. A program turns this into advice in its own
/// terms, as the `nearwire` command does, or acts on it.
///
/// New advice needs no new variant. It goes into the error's text, in the library's terms, and a
/// program that has its own advice picks it by [`Error::kind`] or [`Error::status_word`].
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

/// What the `nearwire` command can advise, in words that name its flags and subcommands.
///
/// This is no part of the API. A new hint is a variant here, and a text in the command's `hints.rs`.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hint {
    Remedy(Remedy),
    /// A plain write sets the zeros that a restore left out.
    WriteZeros,
    /// A permanent write tries the manufacturer block.
    WriteFirstBlock,
    /// With consent, one key may go into the reader's EEPROM.
    StoreKey,
}

/// An error whose text says what happened and what to do next.
///
/// Programs decide by [`Error::kind`], [`Error::remedy`] and [`Error::status_word`]; the text is
/// for people and may change.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    hint: Option<Hint>,
    status: Option<u16>,
    may_have_landed: bool,
    /// What stands in front of the detail's text.
    context: String,
    detail: Box<dyn StdError + Send + Sync>,
}

impl Error {
    /// Makes an error from a message or from another error, as a
    /// [`Transport`](crate::transport::Transport) of your own has to.
    pub fn new(kind: ErrorKind, detail: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        let (context, detail) = (String::new(), detail.into());
        Self { kind, hint: None, status: None, may_have_landed: false, context, detail }
    }

    /// The sort of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What would cure it, if that is known.
    pub fn remedy(&self) -> Option<Remedy> {
        match self.hint? {
            Hint::Remedy(remedy) => Some(remedy),
            Hint::StoreKey => Some(Remedy::AllowPermanent),
            _ => None,
        }
    }

    /// What the command should advise.
    #[doc(hidden)]
    pub fn hint(&self) -> Option<Hint> {
        self.hint
    }

    pub(crate) fn with_remedy(self, remedy: impl Into<Option<Remedy>>) -> Self {
        self.with_hint(remedy.into().map(Hint::Remedy))
    }

    pub(crate) fn with_hint(self, hint: Option<Hint>) -> Self {
        Self { hint, ..self }
    }

    pub(crate) fn status(&self) -> Option<u16> {
        self.status
    }

    /// Notes the status word that this error puts into words.
    pub(crate) fn with_status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Puts what was being done in front of the message. All else stays as it is: the kind, the
    /// remedy, the status word and the [`source`](StdError::source).
    pub fn context(self, doing: impl fmt::Display) -> Self {
        Self { context: format!("{doing}: {}", self.context), ..self }
    }

    /// Whether the text tells more than the bare failure. It serves the command.
    #[doc(hidden)]
    pub fn has_context(&self) -> bool {
        !self.context.is_empty()
    }

    /// Whether the tag may hold what a failed write was to leave on it. It serves the command.
    #[doc(hidden)]
    pub fn may_have_landed(&self) -> bool {
        self.may_have_landed
    }

    pub(crate) fn in_doubt(self) -> Self {
        Self { may_have_landed: true, ..self }
    }

    /// The same failure, found to have another cause. The detail stays, so a caller that decides
    /// on it has to mind the kind too.
    pub(crate) fn caused_by(self, kind: ErrorKind, cause: &str) -> Self {
        Self { kind, hint: None, context: format!("{cause}; {}", self.context), ..self }
    }

    /// The layer's own error, for the few callers that decide on its fields.
    pub(crate) fn detail<E: StdError + 'static>(&self) -> Option<&E> {
        self.detail.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.context)?;
        self.detail.fmt(f)
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.detail.source()
    }
}

/// The error for a wrong argument or input file.
pub(crate) fn invalid(problem: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::new(ErrorKind::InvalidInput, problem)
}

pub(crate) fn unsupported(problem: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Unsupported, problem)
}

pub(crate) fn refused(problem: impl Into<Box<dyn StdError + Send + Sync>>) -> Error {
    Error::new(ErrorKind::Refused, problem)
}

/// Refuses an argument outside `range`, and names the range.
pub(crate) fn check_range<T: PartialOrd + fmt::Display>(
    what: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(invalid(format!("{what} must be {} to {}, not {value}", range.start(), range.end())))
}
