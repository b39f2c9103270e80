//! Lists of MIFARE Classic keys.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use zeroize::Zeroizing;

use super::flipper::{self, Fields};
use super::lines;
use super::name::extension;
use super::problem::Problem;
use crate::dump::file::{load, write_file};
use crate::dump::{CardImage, Existing, Warning, family};
use crate::error::Result;
use crate::wire::hex;
use crate::wire::tag::classic::Sector;

pub const KEY_SIZE: usize = 6;

/// Whether Proxmark's table of every key A and then every key B can have this size.
/// It counts the two signature sectors of an EV1 card too, also on a Mini.
pub fn is_key_table_size(size: usize) -> bool {
    [5, 7, 16, 17, 18, 32, 40, 42].map(|sectors| 2 * KEY_SIZE * sectors).contains(&size)
}

/// Ultralight C and MIFARE Plus keys, which share files with Classic ones.
const LONG_KEY_SIZE: usize = 16;
const MOST_SECTORS: usize = Sector::MOST as usize;

type Key = [u8; KEY_SIZE];

/// MIFARE Classic keys from a key file or a dump, each once, in the order of the file.
///
/// `Debug` shows only their number.
///
/// ```
/// let keys = nearwire::dump::KeyList::parse(b"# factory\r\nffffffffffff\r\nA0A1A2A3A4A5 # MAD")?;
/// assert_eq!(keys.iter().last(), Some(&[0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5]));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct KeyList {
    keys: Zeroizing<Vec<Key>>,
    /// Keys that the file gave for one sector.
    placed: Zeroizing<Vec<(usize, Key)>>,
    long_keys: Zeroizing<Vec<[u8; LONG_KEY_SIZE]>>,
}

impl KeyList {
    /// Reads a `.dic` or `.keys` list, a Proxmark key `.bin`, a Flipper key file or any Classic
    /// dump, whatever its extension.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load(path.as_ref(), Self::parse)
    }

    /// Reads the content of any file that [`KeyList::load`] takes.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let refusal = match CardImage::parse(bytes) {
            // Fifteen long keys have the size of a FeliCa Lite.
            Ok((_, warnings)) if matches!(warnings[..], [Warning::KindBySize(_)]) => {
                Problem::Size(bytes.len()).into()
            }
            Ok((image, _)) => return Self::from_image(&image),
            Err(refusal) => refusal,
        };
        let Some(text) = lines::as_text(bytes) else {
            let is_table = is_key_table_size(bytes.len())
                && !matches!(refusal.detail(), Some(Problem::StrayByte(_)));
            return is_table.then(|| Self::from_table(bytes)).ok_or(refusal);
        };
        let first = lines::content(&text).next().map_or("", |(_, line)| line);
        match refusal.detail() {
            Some(Problem::KeyList) if flipper::starts(first) => Ok(Self::from_flipper(&text)?),
            // A list whose first key is long, mistyped or written with 0x looks like something else.
            Some(Problem::Unrecognised(_) | Problem::KeyList) => Ok(Self::from_lines(&text)?),
            _ if !first.is_empty() && lines::bytes(first).is_some() => Ok(Self::from_lines(&text)?),
            _ => Err(refusal),
        }
    }

    /// The known keys in a Classic image's trailers.
    pub fn from_image(image: &CardImage) -> Result<Self> {
        let keys = family::sectors(image.kind).enumerate().flat_map(|(sector, blocks)| {
            let end = 16 * blocks.end;
            let key = move |range| Some((sector, image.memory.get(range)?.try_into().ok()?));
            [end - 16..end - 10, end - 6..end].into_iter().filter_map(key)
        });
        let list = Self::from_placed(keys.collect());
        Ok((!list.is_empty()).then_some(list).ok_or(Problem::NoKeys(image.kind))?)
    }

    /// Whether `path` has the extension of a key list: `.dic` or `.keys`.
    #[doc(hidden)]
    pub fn is_named_by(path: impl AsRef<Path>) -> bool {
        matches!(extension(path.as_ref()).as_str(), "dic" | "keys")
    }

    /// Writes one key on each line, as Proxmark, Flipper and MIFARE Classic Tool all read them.
    pub fn save(&self, path: impl AsRef<Path>, existing: Existing) -> Result<()> {
        let long_keys = self.long_keys.iter().skip(self.left_out_of(&path));
        let keys = self.iter().map(|key| &key[..]).chain(long_keys.map(|key| &key[..]));
        let text: Zeroizing<String> =
            Zeroizing::new(keys.map(|key| hex::encode(key) + "\n").collect());
        write_file(path, text.as_bytes(), existing)
    }

    /// How many longer keys a file of this name leaves out. MIFARE Classic Tool rejects a `.keys`
    /// file that has any.
    pub fn left_out_of(&self, path: impl AsRef<Path>) -> usize {
        if extension(path.as_ref()) == "keys" { self.long_keys.len() } else { 0 }
    }

    /// The number of Classic keys.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there is no Classic key.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Every Classic key.
    pub fn iter(&self) -> impl Iterator<Item = &[u8; 6]> {
        self.keys.iter()
    }

    /// The keys that the file gave for `sector` in particular, key A first. A plain list has none.
    pub fn for_sector(&self, sector: u8) -> impl Iterator<Item = &[u8; 6]> {
        self.placed
            .iter()
            .filter(move |placed| placed.0 == usize::from(sector))
            .map(|placed| &placed.1)
    }

    fn from_placed(placed: Vec<(usize, Key)>) -> Self {
        let keys = distinct(placed.iter().map(|placed| placed.1));
        Self { keys, placed: placed.into(), ..Self::default() }
    }

    fn from_table(bytes: &[u8]) -> Self {
        let keys = bytes.as_chunks().0;
        Self::from_placed((0..keys.len() / 2).cycle().zip(keys.iter().copied()).collect())
    }

    fn from_flipper(text: &str) -> Result<Self, Problem> {
        let fields = Fields::parse(text)?;
        let mut placed = Vec::new();
        for (sector, letter) in (0..MOST_SECTORS).flat_map(|sector| [(sector, 'A'), (sector, 'B')])
        {
            placed.extend(
                fields.array(&format!("Key {letter} sector {sector}"))?.map(|key| (sector, key)),
            );
        }
        let list = Self::from_placed(placed);
        (!list.is_empty()).then_some(list).ok_or(Problem::Missing("a \"Key A sector\" line".into()))
    }

    fn from_lines(text: &str) -> Result<Self, Problem> {
        let (mut keys, mut long_keys) = (Zeroizing::new(Vec::new()), Zeroizing::new(Vec::new()));
        for (number, line) in lines::content(text) {
            let bytes = lines::key(line).unwrap_or_default();
            match (Key::try_from(&bytes[..]), bytes[..].try_into()) {
                (Ok(key), _) => keys.push(key),
                (_, Ok(key)) => long_keys.push(key),
                _ => return Err(Problem::line(number, "a key of 12 hex digits, or a # comment")),
            }
        }
        if keys.is_empty() {
            return Err(Problem::NoShortKeys);
        }
        Ok(Self { keys: distinct(keys.iter().copied()), long_keys, ..Self::default() })
    }
}

fn distinct(keys: impl Iterator<Item = Key>) -> Zeroizing<Vec<Key>> {
    let mut seen = HashSet::new();
    Zeroizing::new(keys.filter(|&key| seen.insert(key)).collect())
}

impl fmt::Debug for KeyList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyList({} keys)", self.len())
    }
}
