//! The slots of a reader, and choosing one.

use std::str::FromStr;

use crate::error::{Error, Result, invalid};
pub use crate::wire::kind::SlotKind;

/// A choice of slot. Parses from `picc`, `sam`, `icc` or a number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slot {
    /// The contactless slot, else the first.
    #[default]
    Main,
    /// The first slot of a kind.
    Kind(SlotKind),
    /// A place in [`Reader::slots`](crate::Reader::slots), from 0.
    Index(usize),
}

impl Slot {
    /// Its place among `slots`.
    pub(crate) fn find(self, slots: &[SlotKind]) -> Result<usize> {
        let first = |wanted| slots.iter().position(|&kind| kind == wanted);
        let (found, name) = match self {
            Self::Main => (first(SlotKind::Picc).or(Some(0)), String::new()),
            Self::Kind(kind) => (first(kind), kind.to_string()),
            Self::Index(index) => (Some(index), index.to_string()),
        };
        found.filter(|&index| index < slots.len()).ok_or_else(|| {
            let known: Vec<_> =
                slots.iter().enumerate().map(|(n, kind)| format!("{n} ({kind})")).collect();
            let problem =
                format!("this reader has no slot {name}; choose from {}", known.join(", "));
            invalid(problem)
        })
    }
}

impl From<SlotKind> for Slot {
    fn from(kind: SlotKind) -> Self {
        Self::Kind(kind)
    }
}

impl FromStr for Slot {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut kinds = [SlotKind::Picc, SlotKind::Sam, SlotKind::Icc].into_iter();
        let kind = kinds.find(|kind| kind.to_string().eq_ignore_ascii_case(text));
        kind.map(Self::Kind).or(text.parse().ok().map(Self::Index)).ok_or_else(|| {
            let problem = format!("{text:?} is not a slot; give picc, sam, icc or a number from 0");
            invalid(problem)
        })
    }
}
