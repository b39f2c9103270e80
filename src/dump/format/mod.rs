//! Dump files: recognised by their content, and written as their extension says.

mod doubt;
mod eml;
mod flipper;
mod identify;
mod json;
mod keys;
mod lines;
mod listing;
mod losses;
mod mct;
mod message;
mod name;
mod problem;
mod raw;
#[cfg(all(test, feature = "sim"))]
mod tests;

use std::path::Path;

pub use keys::KeyList;
pub use name::Format;
use problem::Problem;
use zeroize::Zeroizing;

use super::family::Family;
use super::file::{NewFile, load, write_file};
use super::{CardImage, Existing, Warning};
use crate::error::Result;
use crate::text_rules::text;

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
        // These formats vouch for their zeros, so what is in doubt has to be unknown in them.
        let vouches = matches!(format, Format::Flipper | Format::Mct)
            && Family::of(self.kind) == Family::Classic;
        if vouches && !self.doubtful.is_empty() {
            return Self { memory: self.vouched(), doubtful: Vec::new(), ..self.clone() }
                .encode(format);
        }
        let bytes = match format {
            Format::Raw => self.memory.zero_filled().to_vec(),
            Format::Eml => eml::write(self).into_bytes(),
            Format::Json => json::write(self).into_bytes(),
            Format::Flipper => flipper::write(self)
                .ok_or(Problem::DoesNotFit { kind: self.kind, format: format.to_string() })?
                .into_bytes(),
            Format::Mct => mct::write(self).into_bytes(),
        };
        let warnings = losses::find(self, format, &bytes);
        Ok((bytes, warnings))
    }
}

fn parse_text(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let (number, first) = lines::content(text).next().ok_or(Problem::Empty)?;
    let mut image = match lines::bytes(first) {
        _ if lines::key(first).is_some_and(|key| key.len() == keys::KEY_SIZE) => {
            return Err(Problem::KeyList);
        }
        Some(_) => eml::read(text, warnings)?,
        None if listing::starts(first) => listing::read(text, warnings)?,
        None if first.starts_with(['{', '[']) => return json::read(text, warnings),
        None if mct::starts(first) => return mct::read(text, warnings),
        None if flipper::starts(first) => return flipper::read(text, warnings),
        None => return Err(Problem::Unrecognised(number)),
    };
    doubt::mark(&mut image, warnings);
    Ok(image)
}
