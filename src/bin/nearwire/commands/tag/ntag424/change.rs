//! `ntag424 setup` and `ntag424 reset`.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nearwire::keys::{KeyFile, TapTemplate};
use nearwire::tag::Tag;
use nearwire::{Card, ErrorKind, Result, Uid};
use serde_json::{Value, json};

use super::super::access::per_card::{Diversifier, KeyPath, lasting_uid, require_lasting_uid};
use super::super::access::{Consent, load_key_file};
use super::super::batch::{Batch, BatchArgs, Job};
use crate::context::Context;
use crate::output::{note, warn};

#[derive(Debug, clap::Args)]
pub struct Keys {
    /// The file with the tag's five keys; {uid} in its name stands for the tag's UID. For a set-up, one that does not exist is made with random keys
    #[arg(long, value_name = "FILE", value_parser = crate::paths::output())]
    key_file: PathBuf,

    /// Derive the tag's own keys from the file's by AN10922, with this input; {uid} stands for its UID. Key 1 stays common
    #[arg(long, value_name = "HEX")]
    diversify: Option<String>,

    #[command(flatten)]
    consent: Consent,
}

#[derive(Debug, clap::Args)]
pub struct Setup {
    /// The link. It holds {mac}, and either {picc} or {uid} and {counter}. The MAC also covers the text after {start}
    #[arg(long, value_name = "TEMPLATE")]
    uri: String,

    #[command(flatten)]
    keys: Keys,

    /// The keys that the tag has now, if they are neither the factory's nor those of --key-file. They are not diversified
    #[arg(long, value_name = "FILE")]
    old_key_file: Option<PathBuf>,

    #[command(flatten)]
    batch: BatchArgs,
}

/// A key file. One that serves every tag is read once, before any tag.
struct Source {
    path: KeyPath,
    common: Option<KeyFile>,
}

impl Source {
    fn existing(path: PathBuf) -> Result<Self> {
        let path = KeyPath::from(path);
        Ok(Self { common: path.common().map(load_key_file).transpose()?, path })
    }

    fn keys_of(&self, card: &Card) -> Result<KeyFile> {
        match &self.common {
            Some(keys) => Ok(keys.clone()),
            None => load_key_file(&self.path.to_read(require_lasting_uid(card)?)),
        }
    }
}

/// Gives the tag's own keys and its UID. One that hides its UID tells it to key 1 of `present`.
fn derive(
    card: &mut Card,
    keys: &KeyFile,
    present: &KeyFile,
    diversifier: Option<&Diversifier>,
) -> Result<(KeyFile, Uid)> {
    let mut uid = card.uid()?;
    let Some(diversifier) = diversifier else { return Ok((keys.clone(), uid)) };
    if diversifier.has_uid() && lasting_uid(card)?.is_none() {
        let mut tag = Tag::new(card);
        let mut tag = tag.ntag424()?;
        let real = match tag.real_uid(present) {
            // A set-up that was cut off may have changed that key.
            Err(error) if error.kind() == ErrorKind::Refused && present != keys => {
                tag.real_uid(keys)
            }
            outcome => outcome,
        };
        uid = Uid::new(&real?).unwrap_or(uid);
    }
    Ok((keys.diversified(&diversifier.input(|| Ok(uid))?)?, uid))
}

/// Says so before a missing key file or a hidden UID can be blamed.
fn require_ntag424(card: &mut Card) -> Result<()> {
    Tag::new(card).ntag424().map(drop)
}

impl Keys {
    fn diversifier(&self) -> Result<Option<Diversifier>> {
        self.diversify.as_deref().map(Diversifier::for_aes).transpose()
    }

    pub fn reset(self, context: &Context) -> Result<()> {
        let (diversifier, source) = (self.diversifier()?, Source::existing(self.key_file)?);
        self.consent
            .announce("the link and its counter are lost, and anyone can write the tag again")?;
        let mut card = context.card()?;
        require_ntag424(&mut card)?;
        let keys = source.keys_of(&card)?;
        let (keys, uid) = derive(&mut card, &keys, &keys, diversifier.as_ref())?;
        Tag::new(&mut card).ntag424()?.reset_permanently(&keys)?;
        context.emit(json!({ "uid": uid.to_string() }), format_args!("{uid} is as it was sold"))
    }
}

/// `None` if there is no such file yet.
fn load_saved(path: &Path) -> Result<Option<KeyFile>> {
    if path.metadata().is_ok_and(|file| file.mode() & 0o044 != 0) {
        warn(format_args!("other users can read {path:?}; chmod 600 prevents that"));
    }
    path.symlink_metadata().is_ok().then(|| load_key_file(path)).transpose()
}

struct SetUpJob {
    template: TapTemplate,
    new: Source,
    old: Option<Source>,
    diversifier: Option<Diversifier>,
}

impl Setup {
    pub fn run(self, context: &Context) -> Result<()> {
        let template = self.uri.parse::<TapTemplate>()?;
        template.check_writable()?;
        let (diversifier, path) = (self.keys.diversifier()?, KeyPath::from(self.keys.key_file));
        let common = path.common().map(load_saved).transpose()?.flatten();
        let old = self.old_key_file.map(Source::existing).transpose()?;
        self.keys.consent.announce(&format!(
            "all five keys are replaced, and without {path} the tag can never be changed again"
        ))?;
        let are_own =
            path.common().is_none() || diversifier.as_ref().is_some_and(Diversifier::has_uid);
        let mut job = SetUpJob { template, new: Source { path, common }, old, diversifier };
        if !self.batch.is_wanted() {
            let (json, text) = job.write(&mut context.card()?, 1)?;
            return context.emit(json, text);
        }
        if !are_own {
            warn("all tags get the same keys; --diversify {uid} gives each its own");
        }
        Batch::open(context, &self.batch, None)?.run(&mut job)
    }
}

impl Job for SetUpJob {
    fn write(&mut self, card: &mut Card, _row: usize) -> Result<(Value, String)> {
        require_ntag424(card)?;
        let (path, saved) = match self.new.path.common() {
            Some(path) => (path.to_owned(), self.new.common.clone()),
            None => {
                let path = self.new.path.of(require_lasting_uid(card)?);
                (path.clone(), load_saved(&path)?)
            }
        };
        let is_new = saved.is_none();
        let keys = saved.map_or_else(KeyFile::generate, Ok)?;
        let old = self.old.as_ref().map(|old| old.keys_of(card)).transpose()?;
        // No tag can have keys that were made just now.
        let old = old.or_else(|| is_new.then(KeyFile::factory));
        let (own, uid) =
            derive(card, &keys, old.as_ref().unwrap_or(&keys), self.diversifier.as_ref())?;
        let save = || {
            if is_new {
                keys.save(&path)?;
                note(format_args!("saved five new keys in {path:?}; keep a copy"));
                self.new.common = self.new.path.common().map(|_| keys.clone());
            }
            Ok(())
        };
        let present = old.as_ref().unwrap_or(&own);
        let outcome =
            Tag::new(card).ntag424()?.take_over_permanently(&self.template, present, &own, save);
        outcome.map_err(|error| match error.kind() {
            ErrorKind::Refused if is_new && self.old.is_none() && !path.exists() => {
                error.context(format_args!("{path:?} does not exist"))
            }
            _ => error,
        })?;
        let json = json!({ "uid": uid.to_string(), "template": self.template.to_string(), "key_file": path.to_string_lossy() });
        Ok((json, format!("{uid} is set up")))
    }
}
