//! `ntag424 verify`.

use std::path::PathBuf;

use nearwire::keys::{Cipher, KeyFile, PartialTap, SecretKey, TapTemplate, TapVerifier};
use nearwire::{Error, ErrorKind, Result, Uid, hex};
use serde_json::json;

use super::super::access::per_card::{Diversifier, KeyPath};
use super::super::access::{Secret, load_key_file, long_key};
use crate::context::Context;
use crate::output::{refused, usage, warn};

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("proof").required(true))]
pub struct Verify {
    /// The link as it was tapped
    url: String,

    /// The template that the tag was set up with
    #[arg(long)]
    template: String,

    /// The key file of the set-up; {uid} in its name stands for the tag's UID
    #[arg(long, value_name = "FILE", group = "proof")]
    key_file: Option<PathBuf>,

    /// The key that checks {mac}
    #[arg(long, value_name = "HEX", group = "proof")]
    file_key: Option<Secret>,

    /// The key that deciphers {picc} [default: the file key]
    #[arg(long, value_name = "HEX", requires = "file_key")]
    meta_key: Option<Secret>,

    /// Derive the tag's key for {mac} with this input, as the set-up did; {uid} stands for its UID
    #[arg(long, value_name = "HEX")]
    diversify: Option<String>,

    /// Refuse the link unless its counter is above this one, the last that was accepted of this tag
    #[arg(long, value_name = "N")]
    last_counter: Option<u32>,
}

struct TapKeys {
    meta: SecretKey,
    file: SecretKey,
}

/// One link, and how to check it with any keys.
struct Check<'a> {
    link: &'a str,
    template: TapTemplate,
    has_picc_data: bool,
    diversifier: Option<Diversifier>,
}

impl Check<'_> {
    fn keys_in(&self, file: &KeyFile) -> Result<TapKeys> {
        let meta = if self.has_picc_data { KeyFile::META_KEY } else { KeyFile::FILE_KEY };
        Ok(TapKeys { meta: file.key(meta)?.clone(), file: file.key(KeyFile::FILE_KEY)?.clone() })
    }

    fn claimed_uid(&self, meta: &SecretKey) -> Result<Option<Uid>> {
        let uid = TapVerifier::new(self.template.clone(), meta, meta)?.claimed_uid(self.link)?;
        Ok(uid.and_then(|uid| Uid::new(&uid)))
    }

    fn with(&self, TapKeys { meta, mut file }: TapKeys) -> Result<PartialTap> {
        let is_factory = file == SecretKey::factory(Cipher::Aes);
        if let Some(diversifier) = self.diversifier.as_ref().filter(|_| !is_factory) {
            let input = diversifier.input(|| self.claimed_uid(&meta)?.ok_or_else(lacks_uid))?;
            file = file.diversified(Cipher::Aes, &input)?;
        }
        TapVerifier::new(self.template.clone(), &meta, &file)?.verify_partial(self.link)
    }

    fn with_file_of_tag(&self, path: &KeyPath) -> Result<PartialTap> {
        if !self.has_picc_data {
            let uid = self.claimed_uid(&SecretKey::factory(Cipher::Aes))?;
            let file = path.to_read(uid.ok_or_else(lacks_uid)?);
            if !file.exists() {
                return Err(refused(format!("the link's tag has no key file {file:?}")));
            }
            return self.with(self.keys_in(&load_key_file(&file)?)?);
        }
        // Only a tag's own key 1 shows its UID, so each file is asked.
        let mut outcome = Err(usage(format!("no key file has a name like {path}")));
        for (owner, file) in path.existing()? {
            match load_key_file(&file).and_then(|file| self.keys_in(&file)) {
                Ok(keys) => outcome = self.with(keys).and_then(|tap| owned_by(owner, tap)),
                Err(error) => warn(error),
            }
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}

/// Whoever has the keys of one tag must not be able to pass for another.
fn owned_by(owner: Option<Uid>, tap: PartialTap) -> Result<PartialTap> {
    match owner.zip(tap.uid) {
        Some((owner, uid)) if owner.as_bytes() != uid => {
            Err(refused(format!("the link has the keys of {owner}, but another UID")))
        }
        _ => Ok(tap),
    }
}

fn lacks_uid() -> Error {
    refused("the link holds no UID, so its tag's own key cannot be found")
}

impl Verify {
    pub fn run(self, context: &Context) -> Result<()> {
        let check = Check {
            link: self.url.trim(),
            template: self.template.parse()?,
            has_picc_data: self.template.contains("{picc}"),
            diversifier: self.diversify.as_deref().map(Diversifier::for_aes).transpose()?,
        };
        let tap =
            match (self.key_file.map(KeyPath::from), long_key(self.file_key.as_ref(), None, 0)?) {
                (Some(path), _) => match path.common() {
                    Some(path) => check.with(check.keys_in(&load_key_file(path)?)?),
                    None => check.with_file_of_tag(&path),
                },
                (_, Some(file)) => {
                    let meta = long_key(self.meta_key.as_ref(), None, 0)?;
                    check.with(TapKeys { meta: meta.unwrap_or_else(|| file.clone()), file })
                }
                (None, None) => Err(usage("give --key-file or --file-key")),
            };
        let tap = match tap {
            Err(error) if error.kind() == ErrorKind::InvalidInput => return Err(error),
            tap => tap,
        };
        let uid = tap.as_ref().ok().and_then(|tap| tap.uid).map(|uid| hex::encode(&uid));
        let counter = tap.as_ref().ok().and_then(|tap| tap.counter);
        let mut json = json!({ "valid": false, "uid": uid, "counter": counter });
        let is_new =
            |tap: &PartialTap| self.last_counter.map_or(Ok(()), |it| tap.check_counter(it));
        match tap.and_then(|tap| is_new(&tap).map(|()| tap)) {
            Ok(tap) => {
                (json["valid"], json["covered"]) = (true.into(), tap.covered.into());
                if let Some(data) = &tap.data {
                    json["data"] = hex::encode(data).into();
                }
                if let Some(tamper) = tap.tamper {
                    json["tamper"] = tamper.into();
                }
                if counter.is_none() {
                    warn("the link has no counter, so a copy of it cannot be told from a tap");
                }
                let tag = uid.map_or("no UID".to_owned(), |uid| format!("tag {uid}"));
                let count = counter.map_or("no counter".to_owned(), |count| format!("tap {count}"));
                context.emit(json, format_args!("valid: {tag}, {count}"))
            }
            Err(error) => {
                json["reason"] = error.to_string().into();
                context.emit(json, "").and(Err(error.context("not valid")))
            }
        }
    }
}
