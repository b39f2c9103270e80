//! `ntag424`.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use nearwire::keys::{KeyFile, TapTemplate, TapVerifier};
use nearwire::tag::Tag;
use nearwire::{Error, ErrorKind, Result, hex};
use serde_json::json;

use super::access::{Consent, Secret, load_key_file, long_key};
use crate::context::Context;
use crate::output::{note, usage, warn};

const EXAMPLE: &str = "\
Example:
  nearwire ntag424 setup --uri 'https://example.com/t?p={picc}&m={mac}' --key-file tag.keys --permanent";

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Write a link that proves each tap, and replace all five keys
    #[command(after_help = EXAMPLE)]
    Setup(Setup),
    /// Check a link that a tag gave to a phone; no reader is needed
    Verify(Verify),
    /// Bring back the factory's keys, settings and empty message
    Reset(Keys),
    /// Print NXP's signature of the UID, and verify it
    Signature,
}

#[derive(Debug, clap::Args)]
pub struct Keys {
    /// The file with the tag's five keys. For a set-up, one that does not exist is made with random keys
    #[arg(long, value_name = "FILE", value_parser = crate::paths::output())]
    key_file: PathBuf,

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
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("proof").required(true))]
pub struct Verify {
    /// The link as it was tapped
    url: String,

    /// The template that the tag was set up with
    #[arg(long)]
    template: String,

    /// The key file of the set-up
    #[arg(long, value_name = "FILE", group = "proof")]
    key_file: Option<PathBuf>,

    /// The key that checks {mac}
    #[arg(long, value_name = "HEX", group = "proof")]
    file_key: Option<Secret>,

    /// The key that deciphers {picc} [default: the file key]
    #[arg(long, value_name = "HEX", requires = "file_key")]
    meta_key: Option<Secret>,

    /// Refuse the link unless its counter is above this one, the last that was accepted of this tag
    #[arg(long, value_name = "N")]
    last_counter: Option<u32>,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Setup(args) => args.run(context),
            Self::Verify(args) => args.run(context),
            Self::Reset(Keys { key_file, consent }) => {
                let keys = load_key_file(&key_file)?;
                consent.announce(
                    "the link and its counter are lost, and anyone can write the tag again",
                )?;
                let mut card = context.card()?;
                let uid = card.uid()?.to_string();
                Tag::new(&mut card).ntag424()?.reset_permanently(&keys)?;
                context.emit(json!({ "uid": uid }), format_args!("{uid} is as it was sold"))
            }
            Self::Signature => {
                let mut card = context.card()?;
                super::desfire::signature(context, &mut Tag::new(&mut card).desfire()?, false)
            }
        }
    }
}

impl Setup {
    fn run(self, context: &Context) -> Result<()> {
        let (template, Keys { key_file, consent }) = (self.uri.parse::<TapTemplate>()?, self.keys);
        template.check_writable()?;
        let saved =
            key_file.symlink_metadata().is_ok().then(|| load_key_file(&key_file)).transpose()?;
        if key_file.metadata().is_ok_and(|file| file.mode() & 0o044 != 0) {
            warn(format_args!("other users can read {key_file:?}; chmod 600 prevents that"));
        }
        consent.announce(&format!("all five keys are replaced, and without {key_file:?} the tag can never be changed again"))?;
        let mut card = context.card()?;
        let uid = card.uid()?.to_string();
        let mut tag = Tag::new(&mut card);
        let mut tag = tag.ntag424()?;
        let keys = match saved {
            Some(keys) => keys,
            None if !tag.has_factory_keys()? => {
                let problem = format!(
                    "the tag has keys of its own, and {key_file:?} does not exist; give the key file that it was set up with"
                );
                return Err(Error::new(ErrorKind::Refused, problem));
            }
            None => {
                let keys = KeyFile::generate()?;
                keys.save(&key_file)?;
                note(format_args!("saved five new keys in {key_file:?}; keep a copy"));
                keys
            }
        };
        tag.set_up_permanently(&template, &keys)?;
        let json = json!({ "uid": uid, "template": template.to_string(), "key_file": key_file.to_string_lossy() });
        context.emit(json, format_args!("{uid} is set up"))
    }
}

impl Verify {
    fn run(self, context: &Context) -> Result<()> {
        let template = self.template.parse()?;
        let keys = self.key_file.as_deref().map(load_key_file).transpose()?;
        let (meta_key, file_key) = match (&keys, long_key(self.file_key.as_ref(), None, 0)?) {
            (Some(keys), _) => {
                (keys.key(KeyFile::META_KEY)?.clone(), keys.key(KeyFile::FILE_KEY)?.clone())
            }
            (_, Some(key)) => {
                (long_key(self.meta_key.as_ref(), None, 0)?.unwrap_or_else(|| key.clone()), key)
            }
            (None, None) => return Err(usage("give --key-file or --file-key")),
        };
        let tap = TapVerifier::new(template, &meta_key, &file_key)?.verify(self.url.trim());
        let (uid, counter) =
            tap.as_ref().ok().map(|tap| (hex::encode(&tap.uid), tap.counter)).unzip();
        let mut json = json!({ "valid": false, "uid": uid, "counter": counter });
        match tap.and_then(|tap| {
            self.last_counter.map_or(Ok(()), |last| tap.check_counter(last)).map(|()| tap)
        }) {
            Ok(tap) => {
                json["valid"] = true.into();
                if let Some(data) = &tap.data {
                    json["data"] = hex::encode(data).into();
                }
                context.emit(
                    json,
                    format_args!("valid: tag {}, tap {}", hex::encode(&tap.uid), tap.counter),
                )
            }
            Err(error) => {
                json["reason"] = error.to_string().into();
                context.emit(json, "").and(Err(error.context("not valid")))
            }
        }
    }
}
