//! `ndef`.

mod roll;
mod write;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use nearwire::Result;
use nearwire::ndef::{Message, Record, WifiNetwork};
use nearwire::tag::Tag;
use nearwire::text::Printable;
use serde_json::json;

use self::write::Write;
use super::access::{Access, Consent, KeyStorage};
use crate::commands::message::{message_json, message_text};
use crate::context::Context;
use crate::output::{note, refused, table, warn};
use crate::paths;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    access: Access,

    #[command(flatten)]
    storage: KeyStorage,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print the tag's message
    Read(Read),
    /// Show how much the tag holds, and whether it can be written
    Info,
    /// Replace the message; {uid} in a URI or text stands for the tag's UID
    Write(Box<Write>),
    /// Leave an empty message, and overwrite the old bytes with zeros
    Erase,
    /// Give the tag an empty message; on a blank tag this sets the CC or the trailers
    Format(Consent),
    /// Make the message read-only for good
    Lock(Consent),
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let access = self.access.with_consent(self.storage.permanent);
        let with_tag = |job: &dyn Fn(&mut Tag) -> Result<()>| access.with_tag(context, job);
        match &self.action {
            Action::Read(read) => read.run(context, &access),
            Action::Erase => {
                with_tag(&|tag| tag.erase_ndef())?;
                context.emit(message_json(&Message::default()), "erased")
            }
            Action::Info => with_tag(&|tag| {
                let info = tag.ndef_info()?;
                let rows = [
                    ("Capacity", format!("{} bytes", info.capacity)),
                    ("Message", format!("{} bytes", info.length)),
                    ("Writable", if info.is_writable { "yes" } else { "no" }.to_owned()),
                ];
                let json = json!({ "capacity": info.capacity, "length": info.length, "writable": info.is_writable });
                context.emit(json, table(&rows))
            }),
            Action::Write(write) => write.run(context, &access.credentials()?),
            Action::Format(consent) => with_tag(&|tag| {
                match consent.permanent {
                    true => tag.format_ndef_permanently(|what| note(what))?,
                    false => tag.format_ndef(|what| note(what))?,
                }
                let later_look = tag.ndef_info().inspect_err(|error| {
                    warn(format_args!(
                        "the tag is formatted, but its size could not be read: {error}"
                    ))
                });
                let capacity = later_look.ok().map(|info| info.capacity);
                let mut json = message_json(&Message::default());
                json["capacity"] = capacity.into();
                let room = capacity.map(|capacity| format!(", with room for {capacity} bytes"));
                context.emit(json, format_args!("formatted{}", room.unwrap_or_default()))
            }),
            Action::Lock(consent) => {
                consent.announce("a locked tag can never be written again")?;
                with_tag(&|tag| tag.lock_ndef_permanently())?;
                context.emit(json!({ "writable": false }), "locked")
            }
        }
    }
}

#[derive(Debug, clap::Args)]
struct Read {
    /// Also save the message to this file, as bytes
    #[arg(long, value_name = "FILE", value_parser = paths::output())]
    output: Option<PathBuf>,

    /// Save only the payload of the first record, or of record N
    #[arg(long, value_name = "N", requires = "output", num_args = 0..=1, default_missing_value = "1")]
    payload: Option<NonZeroUsize>,

    /// Show the key of a Wi-Fi record
    #[arg(long)]
    show_keys: bool,
}

impl Read {
    fn run(&self, context: &Context, access: &Access) -> Result<()> {
        let output = context.new_file(self.output.as_deref())?;
        let message = access.with_tag(context, |tag| tag.read_ndef())?;
        let records = message.records();
        let missing = || {
            refused(format!("the message has {} record(s), so nothing was saved", records.len()))
        };
        let payload = self
            .payload
            .map(|number| records.get(number.get() - 1).ok_or_else(missing))
            .transpose()?;
        output.map_or(Ok(()), |file| {
            file.commit_with(payload.map_or(message.as_bytes(), Record::payload))
        })?;
        let (mut json, mut text) = (message_json(&message), message_text(&message));
        for (at, record) in records.iter().enumerate().filter(|_| self.show_keys) {
            if let Some(key) =
                WifiNetwork::from_record(record).ok().flatten().as_ref().and_then(WifiNetwork::key)
            {
                let key = String::from_utf8_lossy(key);
                text += &format!("\nWi-Fi key: {}", Printable(&key));
                json["records"][at]["key"] = key.into();
            }
        }
        context.emit(json, text)
    }
}
