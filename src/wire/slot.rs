//! The kinds of slot that readers have.

use std::fmt;

/// What goes in a slot. Displays as `picc`, `sam` or `icc`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SlotKind {
    /// Contactless cards.
    Picc,
    /// A secure access module, in a socket inside the reader.
    Sam,
    /// Contact cards. Also the slot of a reader that does not say what it is for.
    Icc,
}

impl fmt::Display for SlotKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Picc => "picc",
            Self::Sam => "sam",
            Self::Icc => "icc",
        })
    }
}
