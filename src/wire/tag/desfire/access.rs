//! Who may use a file, and how its data travels.

use nom::Parser;
use nom::number::complete::{le_u16, u8 as byte};

use crate::wire::codec::Parsed;
use crate::wire::names::named_enum;

/// An application has at most this many keys.
pub const MOST_KEYS: u8 = 14;

/// Who may do something with a DESFire file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FileRight {
    /// Whoever has the key with this number.
    Key(u8),
    /// Everybody.
    Free,
    /// Nobody.
    Never,
}

impl std::fmt::Display for FileRight {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Key(number) => write!(f, "key {number}"),
            Self::Free => f.write_str("free"),
            Self::Never => f.write_str("never"),
        }
    }
}

impl FileRight {
    pub(crate) fn from_nibble(nibble: u8) -> Self {
        match nibble & 0x0F {
            0xE => Self::Free,
            0xF => Self::Never,
            key => Self::Key(key),
        }
    }

    pub(crate) fn nibble(self) -> u8 {
        match self {
            Self::Key(number) => number & 0x0F,
            Self::Free => 0xE,
            Self::Never => 0xF,
        }
    }
}

named_enum! {
    /// How a file's data travels when a key has opened the file. A weaker mode compares as less.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
    pub enum FileMode {
        /// As it is.
        Plain => "plain",
        /// Readable to a listener, with a MAC that shows any change.
        Mac => "mac",
        /// Enciphered, and checked for changes.
        Full => "full",
    }
}

/// The settings of a DESFire file that can be changed after it is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileAccess {
    /// How its data travels.
    pub mode: FileMode,
    /// Who may read it.
    pub read: FileRight,
    /// Who may write it.
    pub write: FileRight,
    /// Who may do both.
    pub read_write: FileRight,
    /// Who may change these settings.
    pub change: FileRight,
}

impl FileAccess {
    /// Plain, with every right given to `right`.
    pub const fn all(right: FileRight) -> Self {
        Self { mode: FileMode::Plain, read: right, write: right, read_write: right, change: right }
    }

    /// Also gives the first byte, whose other bits announce further fields.
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, (Self, u8)> {
        let (input, (options, rights)) = (byte, le_u16).parse(input)?;
        let mode = match options & 3 {
            1 => FileMode::Mac,
            3 => FileMode::Full,
            _ => FileMode::Plain,
        };
        let [read, write, read_write, change] =
            [12, 8, 4, 0].map(|at| FileRight::from_nibble((rights >> at) as u8));
        Ok((input, (Self { mode, read, write, read_write, change }, options)))
    }

    pub(crate) fn encode(self, options: u8) -> [u8; 3] {
        let mode = match self.mode {
            FileMode::Plain => 0,
            FileMode::Mac => 1,
            FileMode::Full => 3,
        };
        let pair = |high: FileRight, low: FileRight| high.nibble() << 4 | low.nibble();
        [options | mode, pair(self.read_write, self.change), pair(self.read, self.write)]
    }

    pub(crate) fn rights(self) -> [FileRight; 4] {
        [self.read, self.write, self.read_write, self.change]
    }
}
