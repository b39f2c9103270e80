//! `ntag`.

use std::path::PathBuf;

use nearwire::Result;
use nearwire::keys::Cipher;
use nearwire::tag::{Mirror, MirrorContent, Protection, Tag, Type2};
use serde_json::{Value, json};

use super::access::{Access, Consent, GivenKeys, LongKey, Secret, TagPassword, long_key};
use super::{number, signature};
use crate::context::Context;
use crate::output::{names, table, usage, warn};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    password: TagPassword,

    #[command(flatten)]
    given: GivenKeys,

    #[command(flatten)]
    long: LongKey,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Show the protection and the other settings
    Info,
    /// Set or remove the password; --password gives the present one
    #[command(subcommand)]
    Password(Password),
    /// Print the counters, or switch the counting of reads on or off
    Counter {
        /// Whether an NTAG213, 215 or 216 counts the times it is read
        #[arg(value_name = "STATE", value_parser = ["on", "off"])]
        switch: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Have an NTAG show its UID or its counter inside the message, or stop that
    Mirror {
        /// What it shows
        #[arg(value_name = "WHAT", value_parser = ["uid", "counter", "both", "off"])]
        content: String,
        /// The address of its first byte [default: that of the message's first run of enough zeros]
        #[arg(long, value_name = "BYTE", value_parser = number::<usize>)]
        at: Option<usize>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Replace the key of an Ultralight C; --key gives the present one
    #[command(group = clap::ArgGroup::new("new").required(true))]
    SetKey {
        /// The new key: 16 bytes, in the order that the cipher takes them
        #[arg(long, value_name = "HEX", group = "new")]
        new_key: Option<Secret>,
        /// Take the new key from this file
        #[arg(long, value_name = "FILE", group = "new")]
        new_key_file: Option<PathBuf>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Set what the key of an Ultralight C protects; --key gives that key
    Protect {
        /// Protect from this page on
        #[arg(long, value_name = "PAGE", default_value = "4", value_parser = number::<u8>)]
        from: u8,
        /// Protect against reading too
        #[arg(long)]
        reads: bool,
        /// Open the tag to all again
        #[arg(long, conflicts_with_all = ["from", "reads"])]
        off: bool,
        #[command(flatten)]
        consent: Consent,
    },
    /// Print the maker's signature of the UID, and verify it
    Signature,
}

#[derive(Debug, clap::Subcommand)]
enum Password {
    /// Protect the tag against writing
    Set {
        /// The new password: 4 bytes
        #[arg(value_name = "HEX")]
        new: Secret,
        /// What the tag answers to the right password: 2 bytes
        #[arg(long, value_name = "HEX", default_value = "0000")]
        pack: Secret,
        /// Protect from this page on
        #[arg(long, value_name = "PAGE", default_value = "4", value_parser = number::<u8>)]
        from: u8,
        /// Protect against reading too
        #[arg(long)]
        reads: bool,
        #[command(flatten)]
        consent: Consent,
    },
    /// Open the tag to all again
    Remove(Consent),
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let access = Access {
            classic: self.given.into(),
            long: self.long,
            type2: self.password,
            may_store_key: false,
        };
        let change = |job: &dyn Fn(&mut Type2) -> Result<()>| {
            access.with_tag(context, |tag| {
                job(tag.type2()?)?;
                show_changed(context, tag)
            })
        };
        match &self.action {
            Action::Info => {
                let (json, text) = access.with_tag(context, settings)?;
                context.emit(json, text)
            }
            Action::Password(Password::Set { new, pack, from, reads, consent }) => {
                let (new, pack) = (new.array("a password")?, pack.array("an acknowledgement")?);
                consent.announce("what a forgotten password protects is lost")?;
                change(&|tag| tag.set_password_permanently(&new, *pack, protection(*from, *reads)))
            }
            Action::Password(Password::Remove(consent)) => {
                consent.require("this writes the tag's configuration")?;
                change(&|tag| tag.remove_password_permanently())
            }
            Action::Counter { switch: Some(switch), consent } => {
                consent.require("this writes the tag's configuration, and a count never falls")?;
                change(&|tag| tag.count_reads_permanently(switch == "on"))
            }
            Action::Counter { switch: None, .. } => {
                let counters = access.with_tag(context, |tag| tag.type2()?.counters())?;
                context.emit(json!({ "counters": counters }), names(&counters).join(" "))
            }
            Action::Mirror { content, at, consent } => {
                consent.require("this writes the tag's configuration")?;
                access.with_tag(context, |tag| {
                    let mirror = mirror(tag, content, *at)?;
                    tag.type2()?.set_mirror_permanently(mirror)?;
                    show_changed(context, tag)
                })
            }
            Action::SetKey { new_key, new_key_file, consent } => {
                let key = long_key(new_key.as_ref(), new_key_file.as_deref(), 0)?
                    .ok_or_else(|| usage("give --new-key"))?;
                consent.announce(
                    "the key is replaced, and what it protects is lost if the new key is",
                )?;
                let credentials = access.credentials_beside_new_key()?;
                let mut card = context.card()?;
                let key = match credentials.diversifier(&card)? {
                    Some(input) => key.diversified(Cipher::Des, &input)?,
                    None => key,
                };
                let old = credentials.long_key(&card)?;
                let mut tag = credentials.open_without_long_key(&mut card)?;
                match old {
                    Some(old) => tag.type2()?.replace_key_permanently(&old, &key)?,
                    None => tag.type2()?.set_key_permanently(&key)?,
                }
                show_changed(context, &mut tag)
            }
            Action::Protect { from, reads, off, consent } => {
                consent.announce("this writes AUTH0, and what a forgotten key protects is lost")?;
                change(&|tag| {
                    tag.set_protection_permanently((!off).then(|| protection(*from, *reads)))
                })
            }
            Action::Signature => {
                let credentials = access.credentials()?;
                let mut card = context.card()?;
                let uid = card.uid()?;
                let mut tag = credentials.open(&mut card)?;
                match tag.desfire() {
                    Ok(mut card) => super::desfire::signature(context, &mut card, false),
                    Err(_) => signature::show(context, uid.as_bytes(), &tag.type2()?.signature()?),
                }
            }
        }
    }
}

fn protection(first_page: u8, reads_too: bool) -> Protection {
    let mut protection = Protection::default();
    (protection.first_page, protection.reads_too) = (first_page, reads_too);
    protection
}

const CONTENTS: [(&str, MirrorContent); 3] = [
    ("uid", MirrorContent::Uid),
    ("counter", MirrorContent::Counter),
    ("both", MirrorContent::UidAndCounter),
];

fn mirror(tag: &mut Tag, name: &str, at: Option<usize>) -> Result<Option<Mirror>> {
    let Some(&(_, content)) = CONTENTS.iter().find(|row| row.0 == name) else { return Ok(None) };
    if let Some(start) = at {
        return Ok(Some(Mirror { content, start }));
    }
    Mirror::find(content, tag.dump(|_| ())?.memory.zero_filled()).map(Some).ok_or_else(|| {
        let len = content.text_len();
        usage(format!(
            "the message has no run of {len} zeros for the mirror; write one that has, or give --at"
        ))
    })
}

/// The change has been made, so a tag that leaves before it shows its settings is no failure.
fn show_changed(context: &Context, tag: &mut Tag) -> Result<()> {
    let (json, text) = settings(tag).unwrap_or_else(|error| {
        warn(format_args!("the change is made, but the settings could not be read again: {error}"));
        (JSON_KEYS.into_iter().map(|key| (key, Value::Null)).collect(), String::new())
    });
    context.emit(json, text)
}

#[rustfmt::skip]
const JSON_KEYS: [&str; 8] = [
    "kind", "product", "protected_from", "protects_reads", "attempt_limit", "counts_reads", "locked", "mirror",
];

fn settings(tag: &mut Tag) -> Result<(Value, String)> {
    let settings = tag.type2()?.settings()?;
    let identity = tag.identify()?;
    let protects = settings.protection.map_or("nothing".to_owned(), |protection| {
        let what = if protection.reads_too { "reading and writing" } else { "writing" };
        format!("{what} from page {}", protection.first_page)
    });
    let yes_or_no = |flag| if flag { "yes" } else { "no" }.to_owned();
    let mirror = settings.mirror.map(|mirror| {
        (
            CONTENTS.iter().find(|row| row.1 == mirror.content).map_or("tamper", |row| row.0),
            mirror.start,
            mirror.content.text_len(),
        )
    });
    let is_keyed = identity.kind == nearwire::CardKind::MifareUltralightC;
    let rows = [
        ("Product", identity.product.clone()),
        (if is_keyed { "Key protects" } else { "Password protects" }, protects),
        (
            "Wrong attempts",
            settings
                .attempt_limit
                .map_or("unlimited".to_owned(), |limit| format!("limited ({limit})")),
        ),
        ("Counts reads", yes_or_no(settings.counts_reads)),
        (
            "Mirror",
            mirror.map_or("off".to_owned(), |(name, start, len)| {
                format!("{name}, {len} characters from byte {start} (page {})", start / 4)
            }),
        ),
        ("Settings locked", yes_or_no(settings.is_locked)),
    ];
    let json = json!({
        "kind": identity.kind.id(),
        "product": identity.product,
        "protected_from": settings.protection.map(|protection| protection.first_page),
        "protects_reads": settings.protection.is_some_and(|protection| protection.reads_too),
        "attempt_limit": settings.attempt_limit,
        "counts_reads": settings.counts_reads,
        "locked": settings.is_locked,
        "mirror": mirror.map(|(name, start, length)| json!({ "content": name, "start": start, "length": length })),
    });
    Ok((json, table(&rows)))
}
