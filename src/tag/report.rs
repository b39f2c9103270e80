//! What the calls on a tag report.

use crate::error::Hint;
use crate::wire::kind::CardKind;
use crate::wire::names::named_enum;

named_enum! {
    /// How sure an [`Identity`] is.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Certainty {
        /// The tag said so, while being selected or when asked for its version.
        Certain => "certain",
        /// Concluded from the size of its memory or from its capability container.
        Likely => "likely",
        /// Only the family is known.
        Family => "family",
    }
}

/// What a tag is.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The product, or its family.
    pub kind: CardKind,
    /// How sure that is.
    pub certainty: Certainty,
    /// The name for people, which may say more than the kind: "MIFARE DESFire EV2".
    pub product: String,
    /// The bytes of user memory, where known.
    pub memory: Option<usize>,
    /// The reply to the version command of a Type 2 or DESFire chip.
    pub version: Option<Vec<u8>>,
}

impl Identity {
    pub(super) fn new(kind: CardKind, certainty: Certainty) -> Self {
        Self { kind, certainty, product: kind.to_string(), memory: None, version: None }
    }
}

/// The room for NDEF on a formatted tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct NdefInfo {
    /// The bytes in the longest message that this reader can write to it.
    pub capacity: usize,
    /// The bytes in its message.
    pub length: usize,
    /// Whether it calls itself writable. A password or a key may still be needed.
    pub is_writable: bool,
}

/// How far a dump or a restore has come, in units of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The units done.
    pub done: usize,
    /// The units in all.
    pub total: usize,
}

pub type OnProgress<'a> = &'a mut dyn FnMut(Progress);

/// What a restore did.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Restored {
    /// The bytes that were written.
    pub written: usize,
    /// The bytes that the tag held already.
    pub unchanged: usize,
    /// What was left out.
    pub skipped: Vec<Skipped>,
}

/// A part of an image that a restore left out.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Such as "block 3" or "pages 41-42".
    pub part: String,
    /// Why, in words.
    pub reason: String,
    /// What the command should advise.
    #[doc(hidden)]
    pub hint: Option<Hint>,
}

impl Skipped {
    pub(super) fn new(part: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { part: part.into(), reason: reason.into(), hint: None }
    }
}
