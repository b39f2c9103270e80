//! The kinds of slot that readers have.

use crate::wire::names::named_enum;

named_enum! {
    /// What goes in a slot. Displays as `picc`, `sam` or `icc`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum SlotKind {
        /// Contactless cards.
        Picc => "picc",
        /// A secure access module, in a socket inside the reader.
        Sam => "sam",
        /// Contact cards. Also the slot of a reader that does not say what it is for.
        Icc => "icc",
    }
}
