//! The keys and password that open a tag.

pub mod per_card;

use std::fmt;
use std::path::{Path, PathBuf};

use nearwire::acs::KeyType;
use nearwire::dump::KeyList;
use nearwire::keys::{Cipher, Credential, KeyFile, Scheme, SecretKey};
use nearwire::tag::{FileMode, KeyRing, Tag};
use nearwire::{Card, Result, hex};
use zeroize::Zeroizing;

use self::per_card::{Diversifier, KeyPath, require_lasting_uid};
use super::number;
use crate::context::Context;
use crate::output::{self, usage};
use crate::{paths, secrets};

/// Hex that may be a key. It is decoded after the arguments are parsed, since clap's errors quote.
#[derive(Clone)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    pub fn bytes(&self) -> Result<Zeroizing<Vec<u8>>> {
        hex::decode(&self.0).map(Zeroizing::new)
    }

    pub fn array<const N: usize>(&self, name: &str) -> Result<Zeroizing<[u8; N]>> {
        let bytes = self.bytes()?;
        let wrong =
            |_| usage(format!("{name} has {N} bytes ({} hex digits), not {}", 2 * N, bytes.len()));
        bytes[..].try_into().map(Zeroizing::new).map_err(wrong)
    }

    /// All the pieces in a row.
    pub fn joined(pieces: &[Self]) -> Result<Zeroizing<Vec<u8>>> {
        let pieces: Vec<_> = pieces.iter().map(Self::bytes).collect::<Result<_>>()?;
        Ok(pieces.iter().map(|piece| &piece[..]).collect::<Vec<_>>().concat().into())
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// A key that is given in the file's place must not be quoted as a file that is missing.
fn check_is_file(path: &Path) -> Result<()> {
    match path.to_str().is_some_and(secrets::could_be_secret) && !path.exists() {
        true => Err(usage("this option takes a file; for a key itself give --key")),
        false => Ok(()),
    }
}

pub fn load_key_file(path: &Path) -> Result<KeyFile> {
    check_is_file(path).and_then(|()| paths::load(path, KeyFile::parse))
}

/// A long key that is given as hex, or by its number in a key file.
pub fn long_key(
    given: Option<&Secret>,
    file: Option<&Path>,
    number: u8,
) -> Result<Option<SecretKey>> {
    match (given, file) {
        (Some(given), _) => SecretKey::new(&given.bytes()?).map(Some),
        (None, Some(file)) => load_key_file(file)?.key(number).cloned().map(Some),
        (None, None) => Ok(None),
    }
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum TypeName {
    /// MIFARE Classic's key A
    A,
    /// MIFARE Classic's key B
    B,
    /// DES, or triple DES with two keys
    Des,
    /// Triple DES with three keys
    #[value(name = "3k3des")]
    ThreeKeyDes,
    /// AES
    Aes,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum SchemeName {
    Legacy,
    Iso,
    Aes,
    Ev2,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum ModeName {
    Plain,
    Mac,
    Full,
}

impl From<ModeName> for FileMode {
    fn from(name: ModeName) -> Self {
        match name {
            ModeName::Plain => Self::Plain,
            ModeName::Mac => Self::Mac,
            ModeName::Full => Self::Full,
        }
    }
}

pub const HEADING: &str = "Keys and passwords";

#[derive(Debug, Default, clap::Args)]
pub struct Access {
    #[command(flatten)]
    pub classic: ClassicKeys,
    #[command(flatten)]
    pub long: LongKey,
    #[command(flatten)]
    pub type2: TagPassword,
    #[arg(skip)]
    pub may_store_key: bool,
}

// The consent of a command that does nothing else that cannot be undone.
#[derive(Debug, Clone, Copy, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct KeyStorage {
    /// Allow Classic keys into the reader's EEPROM, where the reader takes them nowhere else
    #[arg(long, global = true)]
    pub permanent: bool,
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct GivenKeys {
    /// A key. Those of a MIFARE Classic may be repeated, and replace the factory and NFC Forum keys
    #[arg(long, global = true, value_name = "HEX")]
    key: Vec<Secret>,

    /// Try Classic keys only as A or only as B; or the type of a key, where the card does not say
    #[arg(long, global = true, ignore_case = true, value_name = "TYPE")]
    key_type: Option<TypeName>,
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct ClassicKeys {
    #[command(flatten)]
    given: GivenKeys,

    /// MIFARE Classic keys from a key list or a dump
    #[arg(long, global = true, value_name = "FILE")]
    keys: Vec<PathBuf>,
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct LongKey {
    /// Take the key of a DESFire, NTAG 424 or Ultralight C from this file, to keep it out of the process list; {uid} in its name stands for the card's UID
    #[arg(long, global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,

    /// Which of the application's keys it is
    #[arg(long, global = true, value_name = "N", default_value = "0", value_parser = number::<u8>)]
    key_number: u8,

    /// Derive the card's key from it by AN10922, with this input; {uid} stands for the card's UID
    #[arg(long, global = true, value_name = "HEX")]
    diversify: Option<String>,

    /// Authenticate in this way [default: the newest that the card has]
    #[arg(long, global = true, ignore_case = true)]
    scheme: Option<SchemeName>,

    /// How a file's data travels: for a new file or new settings, or where the card does not say
    #[arg(long, global = true, ignore_case = true)]
    mode: Option<ModeName>,

    /// The 16 bytes that name this reader in a transaction, as a DESFire Light asks for them
    #[arg(long, global = true, value_name = "HEX")]
    reader_id: Option<Secret>,
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct TagPassword {
    /// The password of an NTAG or Ultralight EV1; it is tried once
    #[arg(long, global = true, value_name = "HEX")]
    password: Option<Secret>,
}

impl From<ClassicKeys> for Access {
    fn from(classic: ClassicKeys) -> Self {
        Self { classic, ..Self::default() }
    }
}

impl From<GivenKeys> for ClassicKeys {
    fn from(given: GivenKeys) -> Self {
        Self { given, keys: Vec::new() }
    }
}

impl LongKey {
    pub fn mode(&self) -> Option<FileMode> {
        self.mode.map(FileMode::from)
    }

    fn file_of_each_card(&self) -> Option<KeyPath> {
        self.key_file.clone().map(KeyPath::from).filter(|path| path.common().is_none())
    }

    fn credential(&self, given: &[&Secret], cipher: Option<Cipher>) -> Result<Option<Credential>> {
        if given.len() + usize::from(self.key_file.is_some()) > 1 {
            return Err(usage(
                "give one key of this length; a card counts wrong keys, so they are not tried in turn",
            ));
        }
        let key = match self.file_of_each_card() {
            // The card's own takes its place.
            Some(_) => Some(SecretKey::factory(Cipher::Aes)),
            None => long_key(given.first().copied(), self.key_file.as_deref(), self.key_number)?,
        };
        let Some(key) = key else { return Ok(None) };
        let mut credential = Credential::new(key, self.key_number);
        (credential.cipher, credential.mode) = (cipher, self.mode());
        credential.reader_id = self
            .reader_id
            .as_ref()
            .map(|id| id.array("a reader's id").map(|id| *id))
            .transpose()?;
        credential.scheme = self.scheme.map(|scheme| match scheme {
            SchemeName::Legacy => Scheme::Legacy,
            SchemeName::Iso => Scheme::Iso,
            SchemeName::Aes => Scheme::Aes,
            SchemeName::Ev2 => Scheme::Ev2,
        });
        Ok(Some(credential))
    }
}

/// The options, checked and with their files read.
pub struct Credentials {
    keys: KeyRing,
    password: Option<Zeroizing<[u8; 4]>>,
    long: Option<Credential>,
    file_of_each_card: Option<KeyPath>,
    diversifier: Option<Diversifier>,
}

impl Access {
    /// With `--permanent`, a reader that has no other place for a key may store it.
    pub fn with_consent(self, permanent: bool) -> Self {
        Self { may_store_key: permanent, ..self }
    }

    pub fn credentials(&self) -> Result<Credentials> {
        let credentials = self.credentials_beside_new_key()?;
        if credentials.diversifier.is_some() && credentials.long.is_none() {
            return Err(usage("--diversify needs the master key, in --key or --key-file"));
        }
        Ok(credentials)
    }

    /// The same for a command in which --diversify may be meant for a new key alone.
    pub fn credentials_beside_new_key(&self) -> Result<Credentials> {
        let ClassicKeys { given: GivenKeys { key: given, key_type }, keys: files } = &self.classic;
        let is_long = |key: &&Secret| key.bytes().is_ok_and(|key| SecretKey::new(&key).is_ok());
        let (long, short): (Vec<_>, Vec<_>) = given.iter().partition(is_long);
        let mut keys =
            if self.replaces_standard_keys() { KeyRing::empty() } else { KeyRing::standard() };
        for key in short {
            let key = key.bytes()?;
            keys.add(key[..].try_into().map_err(|_| {
                usage(format!(
                    "a key has 6 bytes (12 hex digits), not {}; that of a DESFire, NTAG 424 or Ultralight C has 16 or 24",
                    key.len()
                ))
            })?);
        }
        for path in files {
            check_is_file(path)
                .map_err(|_| usage("--keys takes a file; for a key itself give --key"))?;
            keys.add_list(&paths::load(path, KeyList::parse)?);
        }
        if self.may_store_key {
            keys.allow_storing_permanently();
        }
        let mut cipher = None;
        match key_type {
            Some(TypeName::A) => keys.use_only_as(KeyType::A),
            Some(TypeName::B) => keys.use_only_as(KeyType::B),
            Some(TypeName::Des) => cipher = Some(Cipher::Des),
            Some(TypeName::ThreeKeyDes) => cipher = Some(Cipher::ThreeKeyDes),
            Some(TypeName::Aes) => cipher = Some(Cipher::Aes),
            None => {}
        }
        let password = self.type2.password.as_ref().map(|it| it.array("a password")).transpose()?;
        let diversifier = self.long.diversify.as_deref().map(Diversifier::new).transpose()?;
        let (long, file_of_each_card) =
            (self.long.credential(&long, cipher)?, self.long.file_of_each_card());
        Ok(Credentials { keys, password, long, file_of_each_card, diversifier })
    }

    pub fn replaces_standard_keys(&self) -> bool {
        !self.classic.given.key.is_empty() || !self.classic.keys.is_empty()
    }

    /// Runs `job` on the tag in the reader.
    pub fn with_tag<T>(
        &self,
        context: &Context,
        job: impl FnOnce(&mut Tag) -> Result<T>,
    ) -> Result<T> {
        let credentials = self.credentials()?;
        job(&mut credentials.open(&mut context.card()?)?)
    }
}

impl Credentials {
    pub fn has_long_key(&self) -> bool {
        self.long.is_some()
    }

    /// The long key, with what diversifies it for this card.
    pub fn long_key(&self, card: &Card) -> Result<Option<Credential>> {
        let Some(mut credential) = self.long.clone() else { return Ok(None) };
        if let Some(path) = &self.file_of_each_card {
            let keys = load_key_file(&path.to_read(require_lasting_uid(card)?))?;
            credential.key = keys.key(credential.number)?.clone();
        }
        credential.diversifier = self.diversifier(card)?;
        Ok(Some(credential))
    }

    /// The input of --diversify for this card.
    pub fn diversifier(&self, card: &Card) -> Result<Option<Vec<u8>>> {
        self.diversifier.as_ref().map(|it| it.input(|| require_lasting_uid(card))).transpose()
    }

    pub fn open<'a>(&self, card: &'a mut Card) -> Result<Tag<'a>> {
        let long = self.long_key(card)?;
        let mut tag = self.open_without_long_key(card)?;
        long.map_or(Ok(()), |key| tag.use_key(&key))?;
        Ok(tag)
    }

    pub fn open_without_long_key<'a>(&self, card: &'a mut Card) -> Result<Tag<'a>> {
        let mut tag = Tag::with_keys(card, self.keys.clone());
        if let Some(password) = &self.password {
            tag.type2()?.authenticate(password)?;
        }
        Ok(tag)
    }
}

// The consent that a write needs if it cannot be undone.
#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Consent {
    /// Allow what cannot be undone: keys, trailers, block 0, locks, OTP, CC, configuration, deleting
    #[arg(long)]
    pub permanent: bool,
}

impl Consent {
    pub fn require(self, what: &str) -> Result<()> {
        match self.permanent {
            true => Ok(()),
            false => Err(usage(format!("{what}; add --permanent to go ahead"))),
        }
    }

    /// The same, and with consent it says what is about to be final.
    pub fn announce(self, what: &str) -> Result<()> {
        self.require(what).map(|()| output::note(what))
    }
}
