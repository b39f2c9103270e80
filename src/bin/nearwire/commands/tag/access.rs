//! The keys and password that open a tag.

use std::fmt;
use std::path::PathBuf;

use nearwire::acs::KeyType;
use nearwire::dump::KeyList;
use nearwire::tag::{KeyRing, Tag};
use nearwire::{Card, Result, hex};
use zeroize::Zeroizing;

use crate::context::Context;
use crate::output::usage;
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

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Which {
    A,
    B,
}

const HEADING: &str = "Keys and passwords";

#[derive(Debug, Default, clap::Args)]
pub struct Access {
    #[command(flatten)]
    classic: ClassicKeys,
    #[command(flatten)]
    type2: TagPassword,
}

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct ClassicKeys {
    /// A MIFARE Classic key; may be repeated [default: the factory and NFC Forum keys]
    #[arg(long, global = true, value_name = "HEX")]
    key: Vec<Secret>,

    /// MIFARE Classic keys from a key list or a dump
    #[arg(long, global = true, value_name = "FILE")]
    keys: Vec<PathBuf>,

    /// Try the keys only as key A, or only as key B
    #[arg(long, global = true, ignore_case = true, value_name = "TYPE")]
    key_type: Option<Which>,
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

impl From<TagPassword> for Access {
    fn from(type2: TagPassword) -> Self {
        Self { type2, ..Self::default() }
    }
}

/// The options, checked and with their files read.
pub struct Credentials {
    keys: KeyRing,
    password: Option<Zeroizing<[u8; 4]>>,
}

impl Access {
    pub fn credentials(&self) -> Result<Credentials> {
        let ClassicKeys { key: given, keys: files, key_type } = &self.classic;
        let is_given = !given.is_empty() || !files.is_empty();
        let mut keys = if is_given { KeyRing::empty() } else { KeyRing::standard() };
        for key in given {
            keys.add(&*key.array("a key")?);
        }
        for path in files {
            if path.to_str().is_some_and(secrets::could_be_secret) && !path.exists() {
                return Err(usage("--keys takes a file; for a key itself give --key"));
            }
            keys.add_list(&paths::load(path, KeyList::parse)?);
        }
        match key_type {
            Some(Which::A) => keys.use_only_as(KeyType::A),
            Some(Which::B) => keys.use_only_as(KeyType::B),
            None => {}
        }
        let password = self.type2.password.as_ref().map(|it| it.array("a password")).transpose()?;
        Ok(Credentials { keys, password })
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
    pub fn open<'a>(&self, card: &'a mut Card) -> Result<Tag<'a>> {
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
    /// Allow writes that cannot be undone: trailers, block 0, lock bits, OTP, CC, configuration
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
}
