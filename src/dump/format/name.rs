//! The formats, and the extensions that stand for them.

use std::path::Path;

use super::problem::Problem;
use crate::dump::family::Family;
use crate::error::Result;
use crate::wire::kind::CardKind;
use crate::wire::names::named_enum;

named_enum! {
    /// A file format for card images.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Format {
        /// The memory alone, as libnfc writes it: `.mfd`, `.bin`, `.dump`, `.dmp`, `.raw`.
        Raw => "raw",
        /// Proxmark's lines of hex: `.eml`.
        Eml => "Proxmark .eml",
        /// Proxmark's JSON, extended to hold all of any image: `.json`.
        Json => "Proxmark .json",
        /// Flipper Zero: `.nfc`.
        Flipper => "Flipper",
        /// MIFARE Classic Tool: `.mct`, `.txt`.
        Mct => "MIFARE Classic Tool",
    }
}

impl Format {
    /// The format that the extension of `path` stands for.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        Ok(match extension(path.as_ref()).as_str() {
            "mfd" | "bin" | "dump" | "dmp" | "raw" => Self::Raw,
            "eml" => Self::Eml,
            "json" => Self::Json,
            "nfc" => Self::Flipper,
            "mct" | "txt" => Self::Mct,
            _ => {
                let known = ".mfd, .bin, .eml, .json, .nfc or .mct";
                return Err(Problem::Extension(path.as_ref().into(), known).into());
            }
        })
    }

    /// Fails if no card of this kind can be written in the format.
    pub fn check_holds(self, kind: CardKind) -> Result<()> {
        let fits = match (self, Family::of(kind)) {
            (Self::Json, _) | (_, Family::Classic) => true,
            (Self::Mct, _) | (_, Family::Files) | (Self::Flipper, Family::Topaz) => false,
            _ => true,
        };
        Ok(fits.then_some(()).ok_or(Problem::DoesNotFit { kind, format: self.to_string() })?)
    }
}

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}
