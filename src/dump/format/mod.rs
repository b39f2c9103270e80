//! Dump files: recognised by their content, and written as their extension says.

mod eml;
mod flipper;
mod identify;
mod json;
mod keys;
mod lines;
mod mct;
mod problem;
mod raw;
#[cfg(all(test, feature = "sim"))]
mod tests;

use std::fmt;
use std::path::Path;

pub use keys::KeyList;
use problem::Problem;
use zeroize::Zeroizing;

use super::family::Family;
use super::file::{NewFile, read_file, write_file};
use super::{CardImage, Existing, Warning};
use crate::error::Result;
use crate::wire::kind::CardKind;
use crate::wire::text;

/// The most bytes of content that a dump may describe. The largest card holds a thirtieth of it.
const MAX_CONTENT: usize = 1 << 20;

/// A file format for card images.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The memory alone, as libnfc writes it: `.mfd`, `.bin`, `.dump`, `.dmp`, `.raw`.
    Raw,
    /// Proxmark's lines of hex: `.eml`.
    Eml,
    /// Proxmark's JSON, extended to hold all of any image: `.json`.
    Json,
    /// Flipper Zero: `.nfc`.
    Flipper,
    /// MIFARE Classic Tool: `.mct`, `.txt`.
    Mct,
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
        Ok(fits.then_some(()).ok_or(Problem::DoesNotFit { kind, format: self })?)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Raw => "raw",
            Self::Eml => "Proxmark .eml",
            Self::Json => "Proxmark .json",
            Self::Flipper => "Flipper",
            Self::Mct => "MIFARE Classic Tool",
        })
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Reads the file at `path` with `parse`, and names it in any error.
fn load<T>(path: &Path, parse: fn(&[u8]) -> Result<T>) -> Result<T> {
    parse(&Zeroizing::new(read_file(path)?))
        .map_err(|error| error.context(format_args!("{path:?}")))
}

/// Fails if [`CardImage::save`] would refuse `path`. Call it before reading the card.
pub fn check_save(path: impl AsRef<Path>, existing: Existing) -> Result<()> {
    Format::from_path(&path)?;
    NewFile::create(path, existing).map(drop)
}

impl CardImage {
    /// Reads a dump file in any of the formats, whatever its extension.
    pub fn load(path: impl AsRef<Path>) -> Result<(Self, Vec<Warning>)> {
        load(path.as_ref(), Self::parse)
    }

    /// Writes a dump file in the format of its extension: whole or not at all, and readable by its
    /// owner only.
    pub fn save(&self, path: impl AsRef<Path>, existing: Existing) -> Result<Vec<Warning>> {
        let (bytes, warnings) = self.encode(Format::from_path(&path)?)?;
        write_file(path, &Zeroizing::new(bytes), existing)?;
        Ok(warnings)
    }

    /// Reads the content of a dump file.
    ///
    /// ```
    /// use nearwire::{CardKind, dump::{CardImage, Format}};
    ///
    /// let sector = "+Sector: 15\n".to_owned() + &"--------------------------------\n".repeat(4);
    /// let (image, _warnings) = CardImage::parse(sector.as_bytes())?;
    /// assert_eq!(image.kind, CardKind::MifareClassic1k);
    ///
    /// let (raw, warnings) = image.encode(Format::Raw)?;
    /// assert_eq!(raw, [0; 1024]);
    /// assert!(warnings[0].to_string().starts_with("1024 unknown bytes were written as zeros"));
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn parse(bytes: &[u8]) -> Result<(Self, Vec<Warning>)> {
        let mut warnings = Vec::new();
        let image = match lines::as_text(bytes) {
            Some(text) => parse_text(&text, &mut warnings)?,
            None => {
                raw::read(bytes, &mut warnings).map_err(|problem| match text::decode(bytes) {
                    Err(damaged) if matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) => damaged,
                    _ => lines::stray_byte(bytes).map_or(problem, Problem::StrayByte).into(),
                })?
            }
        };
        Ok((image, warnings))
    }

    /// The content of a dump file, and what the format could not hold.
    pub fn encode(&self, format: Format) -> Result<(Vec<u8>, Vec<Warning>)> {
        format.check_holds(self.kind)?;
        let bytes = match format {
            Format::Raw => self.memory.zero_filled().to_vec(),
            Format::Eml => eml::write(self).into_bytes(),
            Format::Json => json::write(self).into_bytes(),
            Format::Flipper => flipper::write(self)?.into_bytes(),
            Format::Mct => mct::write(self).into_bytes(),
        };
        let warnings = losses(self, format, &bytes);
        Ok((bytes, warnings))
    }
}

fn parse_text(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let (number, first) = lines::content(text).next().ok_or(Problem::Empty)?;
    match lines::bytes(first).map(|bytes| bytes.len()) {
        Some(keys::KEY_SIZE) => Err(Problem::KeyList),
        Some(_) => eml::read(text, warnings),
        None if first.starts_with(['{', '[']) => json::read(text, warnings),
        None if mct::starts(first) => mct::read(text, warnings),
        None if flipper::starts(first) => flipper::read(text, warnings),
        None => Err(Problem::Unrecognised(number)),
    }
}

/// Finds what was lost by reading the file back, so that no format can hide a loss.
fn losses(image: &CardImage, format: Format, bytes: &[u8]) -> Vec<Warning> {
    let nothing = || CardImage::new(CardKind::Unknown, &[]);
    let kept = CardImage::parse(bytes).map_or_else(|_| nothing(), |(kept, _)| kept);
    let pairs = || image.memory.iter().zip(kept.memory.iter());
    let unknown = image.memory.unknown_count();
    let zeroed = match format {
        Format::Raw => unknown,
        _ => pairs().filter(|(was, is)| was.is_none() && is.is_some()).count(),
    };
    let is_for_proxmark =
        matches!(format, Format::Eml | Format::Json) && Family::of(image.kind).is_mifare();
    let counts = |image: &CardImage| image.counters.map(Option::unwrap_or_default);
    let parts = [
        ("the kind of card", kept.kind != image.kind),
        ("the UID", !image.uid.is_empty() && kept.uid != image.uid),
        (
            "the memory after the first gap",
            format != Format::Raw && pairs().any(|(was, is)| was.is_some() && was != is),
        ),
        (
            "the signature",
            image.signature.is_some_and(|bytes| bytes != kept.signature.unwrap_or_default()),
        ),
        ("the counters", counts(&kept) != counts(image)),
        ("the count of wrong passwords", kept.failed_passwords != image.failed_passwords),
        ("the system blocks", kept.system_blocks.is_empty() && !image.system_blocks.is_empty()),
    ];
    let lost: Vec<_> = parts.into_iter().filter(|part| part.1).map(|part| part.0).collect();
    let warnings = [
        (zeroed > 0).then_some(Warning::UnknownAsZeros(zeroed)),
        (is_for_proxmark && unknown > zeroed).then(|| Warning::UnknownMarked(unknown - zeroed)),
        (!lost.is_empty()).then_some(Warning::NotStored(lost)),
    ];
    warnings.into_iter().flatten().collect()
}
