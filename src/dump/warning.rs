//! What a user should know about a file that was read or written all the same.

use std::fmt;

use crate::wire::kind::CardKind;

/// Something odd in a dump that was read, or something that the format written cannot hold.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The check bytes do not match the UID.
    WrongCheckByte,
    /// Block 0 of a Classic card is all zeros.
    BlankFirstBlock,
    /// The file is longer than the card, and the rest is zeros.
    Padded,
    /// This many sectors of the file are all zeros, trailer included, and count as unknown.
    UnreadSectors(usize),
    /// This many bytes of the card are missing from the file, and count as unknown.
    Incomplete(usize),
    /// The file fits two chips equally well.
    #[non_exhaustive]
    AmbiguousKind {
        /// The kind it was taken for.
        taken: CardKind,
        /// The kind it could also be.
        other: CardKind,
    },
    /// This many unknown bytes were written as zeros, since the format cannot mark them.
    UnknownAsZeros(usize),
    /// This many unknown bytes were marked in a way that Proxmark does not read.
    UnknownMarked(usize),
    /// The format has no place for these parts of the card.
    NotStored(Vec<&'static str>),
    /// The file holds these parts of the card too, but an image has no place for them.
    LeftOut(&'static str),
    /// The UID that the file names is not the one in the card's memory.
    UidDiffers,
    /// This many sector trailers have unknown bytes, which another tool will take for zeros.
    ZerosInTrailers(usize),
    /// The file has fields of these names, whose content an image has no place for.
    FieldsLeftOut(Vec<String>),
    /// Only its size tells that the file is of this kind of card.
    KindBySize(CardKind),
    /// No known Type 2 chip has this many bytes. The file may be cut short.
    UnknownSize(usize),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongCheckByte => f.write_str("the UID's check byte is wrong"),
            Self::BlankFirstBlock => {
                f.write_str("block 0 is all zeros, so the UID is not a real one")
            }
            Self::Padded => {
                f.write_str("the zeros after the card's last sector were taken as padding")
            }
            Self::UnreadSectors(count) => {
                write!(f, "{count} sector(s) are all zeros, trailer included, and count as unknown")
            }
            Self::Incomplete(count) => {
                write!(f, "the file lacks {count} bytes of the card, which count as unknown")
            }
            Self::AmbiguousKind { taken, other } => {
                write!(
                    f,
                    "the file does not name its chip; taken as {taken}, though {other} fits too"
                )
            }
            Self::UnknownAsZeros(count) => write!(
                f,
                "{count} unknown bytes were written as zeros, which another tool will write to a card, and so may nearwire; a .json file keeps them unknown"
            ),
            Self::UnknownMarked(count) => {
                write!(
                    f,
                    "{count} bytes are marked as unknown, a mark that Proxmark does not read: it takes them for zeros"
                )
            }
            Self::LeftOut(parts) => write!(f, "the file also holds {parts}, which are left out"),
            Self::FieldsLeftOut(names) => {
                const MOST_SHOWN: usize = 12;
                let shown = names[..names.len().min(MOST_SHOWN)].join(", ");
                write!(f, "these fields of the file are left out: {shown}")?;
                match names.len().saturating_sub(MOST_SHOWN) {
                    0 => Ok(()),
                    more => write!(f, ", and {more} more"),
                }
            }
            Self::KindBySize(kind) => {
                write!(
                    f,
                    "nothing in the file marks it as a dump; taken as {kind}, by its size alone"
                )
            }
            Self::UnknownSize(size) => write!(
                f,
                "no known Ultralight or NTAG has {size} bytes; taken as another chip, unless the file is cut short"
            ),
            Self::UidDiffers => f.write_str("the UID line and the UID in the memory differ"),
            Self::ZerosInTrailers(count) => write!(
                f,
                "{count} sector trailer(s) have zeros for what is unknown; a tool that writes trailers, as \
                 `nfc-mfclassic w` does, would set wrong keys or shut those sectors for good"
            ),
            Self::NotStored(parts) => {
                write!(
                    f,
                    "this format leaves out {}; a .json file holds everything",
                    parts.join(", ")
                )
            }
        }
    }
}
