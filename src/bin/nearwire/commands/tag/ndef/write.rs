//! `ndef write`, on one tag.

use std::path::PathBuf;
use std::sync::Once;

use nearwire::ndef::Message;
use nearwire::{Card, Result, Uid};
use serde_json::Value;

use super::super::access::Credentials;
use super::super::batch::BatchArgs;
use super::roll;
use crate::commands::message::{Draft, Filling, MessageArgs, message_json};
use crate::context::Context;
use crate::output::{note, warn};
use crate::sheet::Cells;

const EXAMPLES: &str = "\
Examples:
  nearwire ndef write --uri https://example.com
  nearwire ndef write --wifi Guest --wifi-key-file key.txt
  nearwire ndef write --batch --from stickers.csv --log done.csv --uri 'https://example.com/{id}'";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Write {
    #[command(flatten)]
    message: MessageArgs,

    /// Format a blank tag first
    #[arg(long)]
    format_blank: bool,

    /// Give each row of this spreadsheet its own tag; {column} stands for that cell
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,

    /// Store braces as they stand, even {uid}
    #[arg(long, conflicts_with = "from")]
    literal: bool,

    #[command(flatten)]
    batch: BatchArgs,
}

/// What each tag of a run shares.
pub struct Writer<'a> {
    pub context: &'a Context,
    pub credentials: &'a Credentials,
    pub draft: Draft,
    format_blank: bool,
}

impl Write {
    pub fn run(&self, context: &Context, credentials: &Credentials) -> Result<()> {
        let draft = self.message.draft(context.options.encoding)?;
        let draft = if self.literal { draft.literal()? } else { draft };
        let writer = Writer { context, credentials, draft, format_blank: self.format_blank };
        if self.from.is_none() {
            writer.draft.warn_of_unknown_names(true);
            writer.draft.message(&Filling::for_checking(Cells::new()))?;
        }
        if self.batch.is_wanted() || self.from.is_some() {
            return roll::run(&writer, self.from.as_deref(), &self.batch);
        }
        let mut card = context.card()?;
        let uid = card.uid()?;
        let message = writer.message(&card, Cells::new())?;
        writer.write(&mut card, &message)?;
        let (json, text) = report(uid, &message);
        context.emit(json, text)
    }
}

impl Writer<'_> {
    pub fn message(&self, card: &Card, cells: Cells) -> Result<Message> {
        static WARNED: Once = Once::new();
        let uid = card.uid()?;
        if card.has_random_uid() && self.draft.uses_uid() {
            WARNED.call_once(|| {
                warn(format_args!(
                    "the UID {uid} changes at each tap, so {{uid}} does not tell this card apart"
                ))
            });
        }
        self.draft.message(&Filling { uid: Some(uid.to_string()), cells })
    }

    pub fn write(&self, card: &mut Card, message: &Message) -> Result<()> {
        let mut tag = self.credentials.open(card)?;
        match self.format_blank {
            true => tag.format_and_write_ndef(message, |what| note(what)),
            false => tag.write_ndef(message),
        }
    }
}

pub fn report(uid: Uid, message: &Message) -> (Value, String) {
    let mut json = message_json(message);
    json["uid"] = uid.to_string().into();
    (json, format!("wrote {} bytes to {uid}", message.as_bytes().len()))
}
