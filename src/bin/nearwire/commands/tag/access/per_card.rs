//! Options in which `{uid}` gives each card keys of its own.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};

use nearwire::keys::{Cipher, SecretKey};
use nearwire::{Card, CardKind, Result, Uid, hex};

use crate::output::usage;

const UID_MARK: &str = "{uid}";
/// That of every card with such keys.
const UID_LEN: usize = 7;

/// The card's UID, unless it shows a random one in its place.
pub fn lasting_uid(card: &Card) -> Result<Option<Uid>> {
    let uid = card.uid()?;
    let can_hide =
        matches!(card.kind(), CardKind::Desfire | CardKind::Iso14443_4a | CardKind::Iso14443_4);
    Ok((!can_hide || uid.as_bytes().len() >= UID_LEN).then_some(uid))
}

/// The same, where nothing else tells the UID.
pub fn require_lasting_uid(card: &Card) -> Result<Uid> {
    lasting_uid(card)?.ok_or_else(|| {
        usage("the card hides its UID; put the one from `nearwire desfire uid` in place of {uid}")
    })
}

/// The input of `--diversify`.
pub struct Diversifier(String);

impl Diversifier {
    pub fn new(input: &str) -> Result<Self> {
        let diversifier = Self(input.to_ascii_lowercase());
        diversifier.with("00").map(|_| diversifier)
    }

    /// The same, with the length checked before any card is at hand.
    pub fn for_aes(input: &str) -> Result<Self> {
        let diversifier = Self::new(input)?;
        let input = diversifier.with(&"00".repeat(UID_LEN))?;
        SecretKey::factory(Cipher::Aes).diversified(Cipher::Aes, &input).map(|_| diversifier)
    }

    pub fn has_uid(&self) -> bool {
        self.0.contains(UID_MARK)
    }

    /// `uid` is called only if the input holds it.
    pub fn input(&self, uid: impl FnOnce() -> Result<Uid>) -> Result<Vec<u8>> {
        self.with(&if self.has_uid() { uid()?.to_string() } else { String::new() })
    }

    fn with(&self, uid: &str) -> Result<Vec<u8>> {
        hex::decode(&self.0.replace(UID_MARK, uid))
    }
}

/// The name of a key file.
pub struct KeyPath(PathBuf);

impl From<PathBuf> for KeyPath {
    fn from(path: PathBuf) -> Self {
        Self(path)
    }
}

impl fmt::Display for KeyPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0)
    }
}

/// What stands before the first `{uid}`, in any case.
fn before_mark(name: &OsStr) -> Option<&str> {
    let name = name.to_str()?;
    Some(&name[..name.to_ascii_lowercase().find(UID_MARK)?])
}

impl KeyPath {
    /// The file, if it is the same for every card.
    pub fn common(&self) -> Option<&Path> {
        self.0.iter().all(|part| before_mark(part).is_none()).then_some(&self.0)
    }

    pub fn of(&self, uid: Uid) -> PathBuf {
        let fill = |part: &OsStr| {
            let mut part = part.to_owned();
            while let Some((name, before)) = part.to_str().zip(before_mark(&part)) {
                part = format!("{before}{uid}{}", &name[before.len() + UID_MARK.len()..]).into();
            }
            part
        };
        self.0.iter().map(fill).collect()
    }

    /// Version 0.1.0 took the braces as they are, so a file may have that very name.
    pub fn to_read(&self, uid: Uid) -> PathBuf {
        let own = self.of(uid);
        if !own.exists() && self.0.exists() { self.0.clone() } else { own }
    }

    /// The files that [`Self::to_read`] can find, each with the UID in its name.
    pub fn existing(&self) -> Result<Vec<(Option<Uid>, PathBuf)>> {
        let fixed = self.0.iter().take_while(|part| before_mark(part).is_none());
        let folder = Path::new(".").join(fixed.collect::<PathBuf>());
        let prefix = self.0.iter().find_map(before_mark).unwrap_or_default();
        let entries = std::fs::read_dir(&folder)
            .map_err(|error| usage(format!("cannot read the folder {folder:?}: {error}")))?;
        let uid_in = |name: &OsStr| {
            let digits = name.to_str()?.strip_prefix(prefix)?.get(..2 * UID_LEN)?;
            Uid::new(&hex::decode(digits).ok()?)
        };
        let uids = entries.filter_map(|entry| uid_in(&entry.ok()?.file_name()));
        let files = uids.map(|uid| (Some(uid), self.of(uid))).chain([(None, self.0.clone())]);
        Ok(files.filter(|(_, file)| file.exists()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mark_in_a_files_name_may_be_in_any_case() {
        let path = KeyPath::from(PathBuf::from("{Uid}/k-{UID}-{uid}.keys"));
        let own = path.of(Uid::new(&[1, 2, 3, 0xAB]).unwrap());
        assert_eq!((path.common(), own), (None, "010203AB/k-010203AB-010203AB.keys".into()));
    }
}
