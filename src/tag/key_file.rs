//! The keys of one application, as a text file.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::credential::random_bytes;
use crate::error::{Result, invalid};
use crate::text_rules::{text, typed};
use crate::wire::hex;
use crate::wire::secure::SecretKey;
use crate::wire::tag::desfire::{Cipher, MOST_KEYS};

const HEADING: &str = "\
# Keys for nearwire. Keep this file safe: a card cannot be changed without it.
# On an NTAG 424 DNA, key 0 is the master key, 1 deciphers {picc}, and 2 checks {mac}.
";

/// Keys by their number. Each line of the file is `NUMBER = HEX`, or it has one key and no number.
///
/// With the feature `formats`, it may also be the JSON of a Bolt Card, whose keys are `k0` to `k4`.
///
/// ```
/// let keys = nearwire::keys::KeyFile::parse(b"# door\n2 = 000102030405060708090A0B0C0D0E0F")?;
/// assert!(keys.key(2).is_ok() && keys.key(0).is_err());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeyFile(BTreeMap<Option<u8>, SecretKey>);

impl KeyFile {
    /// The number of the key that deciphers `{picc}` on an NTAG 424 DNA that nearwire has set up.
    pub const META_KEY: u8 = 1;
    /// The number of the key that checks its `{mac}`.
    pub const FILE_KEY: u8 = 2;
    pub(super) const NTAG424_KEYS: u8 = 5;

    /// Five random AES keys, as an NTAG 424 DNA has them.
    pub fn generate() -> Result<Self> {
        let key = |number| Ok((Some(number), SecretKey::new(&*random_bytes()?)?));
        (0..Self::NTAG424_KEYS).map(key).collect::<Result<_>>().map(Self)
    }

    /// The zeros that a new NTAG 424 DNA has for every key.
    pub fn factory() -> Self {
        Self([(None, SecretKey::factory(Cipher::Aes))].into())
    }

    /// The five keys of one NTAG 424 DNA, each [derived](SecretKey::diversified) from the key of
    /// its number. Key 1 stays as it is, since a server needs it to learn the UID, and so does a
    /// key of the factory.
    pub fn diversified(&self, input: &[u8]) -> Result<Self> {
        let derive = |(number, key): (u8, SecretKey)| {
            let stays = number == Self::META_KEY || key.is_factory();
            Ok((Some(number), if stays { key } else { key.diversified(Cipher::Aes, input)? }))
        };
        (0..).zip(self.ntag424_keys()?).map(derive).collect::<Result<_>>().map(Self)
    }

    pub(super) fn ntag424_keys(&self) -> Result<Vec<SecretKey>> {
        (0..Self::NTAG424_KEYS).map(|number| self.key(number)?.for_cipher(Cipher::Aes)).collect()
    }

    /// Reads the content of a file. An error never quotes it.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let (text, mut keys) = (Zeroizing::new(text::decode(bytes)?), BTreeMap::new());
        #[cfg(feature = "formats")]
        if typed::lines(&text).any(|(_, line)| opens_json(line)) {
            return Self::from_json(&typed::json(&text)?);
        }
        for (line, content) in typed::untitled(&text, |line| line.contains('=')) {
            let (number, key) =
                entry(content).map_err(|it| it.context(format_args!("line {line}")))?;
            if keys.insert(number, key).is_some() || keys.len() > 1 && keys.contains_key(&None) {
                return Err(invalid(format!(
                    "line {line}: give each key a number of its own, as in 0 = HEX"
                )));
            }
        }
        if keys.is_empty() { Err(invalid("there is no key in the file")) } else { Ok(Self(keys)) }
    }

    #[cfg(feature = "formats")]
    fn from_json(json: &serde_json::Value) -> Result<Self> {
        let mut keys = BTreeMap::new();
        for (name, value) in json.as_object().into_iter().flatten() {
            let number = name.strip_prefix(['k', 'K']).and_then(|number| number.parse().ok());
            let Some(number @ ..MOST_KEYS) = number else { continue };
            let key = value.as_str().ok_or_else(|| invalid("it is no string of hex digits"));
            let key =
                key.and_then(str::parse).map_err(|it| it.context(format_args!("k{number}")))?;
            if keys.insert(Some(number), key).is_some() {
                return Err(invalid(format!("the JSON has k{number} twice")));
            }
        }
        match keys.is_empty() {
            true => Err(invalid("there is no key in the JSON; name the keys k0 to k4")),
            false => Ok(Self(keys)),
        }
    }

    /// The key with this number, or the file's only key if that has none.
    pub fn key(&self, number: u8) -> Result<&SecretKey> {
        let found = self.0.get(&Some(number)).or(self.0.get(&None));
        found.ok_or_else(|| {
            invalid(format!("the key file has no key {number}; add a line {number} = HEX"))
        })
    }

    /// Reads a file.
    #[cfg(feature = "formats")]
    pub fn load(path: impl AsRef<std::path::Path>) -> Result<Self> {
        crate::dump::file::load(path.as_ref(), Self::parse)
    }

    /// Puts the keys on disk, readable by their owner only. It never replaces a file.
    #[cfg(feature = "formats")]
    pub fn save(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        crate::dump::file::write_file(path, &self.encode(), crate::dump::Existing::Keep)
    }

    /// The content of the file. Wipe it after use.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode().to_vec()
    }

    fn encode(&self) -> Zeroizing<Vec<u8>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(HEADING.len() + 64 * self.0.len()));
        bytes.extend(HEADING.bytes());
        for (number, key) in &self.0 {
            bytes.extend(number.map(|number| format!("{number} = ")).unwrap_or_default().bytes());
            bytes.extend(Zeroizing::new(hex::encode(key.as_bytes())).bytes().chain(*b"\n"));
        }
        bytes
    }
}

#[cfg(feature = "formats")]
fn opens_json(line: &str) -> bool {
    line.strip_prefix('{')
        .map(typed::trim)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('"'))
}

fn entry(line: &str) -> Result<(Option<u8>, SecretKey)> {
    let Some((number, key)) = line.split_once('=') else { return Ok((None, line.parse()?)) };
    match typed::trim(number).parse() {
        Ok(number @ ..MOST_KEYS) => Ok((Some(number), key.parse()?)),
        _ => Err(invalid("a key's number, from 0 to 13, has to stand before =")),
    }
}
