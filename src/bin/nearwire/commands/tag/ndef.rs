//! `ndef`.

use std::collections::HashSet;
use std::time::Duration;

use nearwire::ndef::Message;
use nearwire::tag::Tag;
use nearwire::{Card, CardEvent, Error, ErrorKind, Reader, Result};
use serde_json::json;

use super::access::{Access, Consent, Credentials};
use super::{MessageArgs, message_json, message_text};
use crate::context::Context;
use crate::output::{note, table};

const UID_MARK: &str = "{uid}";
const BEEP: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    access: Access,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print the tag's message
    Read,
    /// Show how much the tag holds, and whether it can be written
    Info,
    /// Replace the message; {uid} in a URI or text stands for the tag's UID
    Write(Box<Write>),
    /// Give the tag an empty message; on a blank tag this sets the CC or the trailers
    Format(Consent),
    /// Make the message read-only for good
    Lock(Consent),
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let with_tag = |job: &dyn Fn(&mut Tag) -> Result<()>| self.access.with_tag(context, job);
        match &self.action {
            Action::Read => with_tag(&|tag| {
                let message = tag.read_ndef()?;
                context.emit(message_json(&message), message_text(&message))
            }),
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
            Action::Write(write) => write.run(context, &self.access.credentials()?),
            Action::Format(consent) => with_tag(&|tag| {
                match consent.permanent {
                    true => tag.format_ndef_permanently(|what| note(what))?,
                    false => tag.format_ndef(|what| note(what))?,
                }
                let capacity = tag.ndef_info()?.capacity;
                let mut json = message_json(&Message::default());
                json["capacity"] = capacity.into();
                context.emit(json, format_args!("formatted, with room for {capacity} bytes"))
            }),
            Action::Lock(consent) => {
                consent.require("a locked tag can never be written again")?;
                with_tag(&|tag| tag.lock_ndef_permanently())?;
                context.emit(json!({ "writable": false }), "locked")
            }
        }
    }
}

#[derive(Debug, clap::Args)]
struct Write {
    #[command(flatten)]
    message: MessageArgs,

    /// Format a blank tag first
    #[arg(long)]
    format_blank: bool,

    /// Write one tag after another and beep for each; --wait limits the time between tags
    #[arg(long)]
    batch: bool,

    /// Write a batch that ends after this many tags
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
}

impl Write {
    fn run(&self, context: &Context, credentials: &Credentials) -> Result<()> {
        let message = self.message.message()?;
        let write = |card: &mut Card| self.write_one(context, credentials, card, &message);
        match self.batch || self.count.is_some() {
            true => self.write_each(context, &mut context.reader()?, write),
            false => write(&mut context.card()?),
        }
    }

    fn write_one(
        &self,
        context: &Context,
        credentials: &Credentials,
        card: &mut Card,
        given: &Message,
    ) -> Result<()> {
        let uid = card.uid()?.to_string();
        let filled =
            self.message.filled(UID_MARK, &uid).map(|options| options.message()).transpose()?;
        let message = filled.as_ref().unwrap_or(given);
        let mut tag = credentials.open(card)?;
        match self.format_blank {
            true => tag.format_and_write_ndef(message, |what| note(what))?,
            false => tag.write_ndef(message)?,
        }
        let mut json = message_json(message);
        json["uid"] = uid.as_str().into();
        context.emit(json, format_args!("wrote {} bytes to {uid}", message.as_bytes().len()))
    }

    /// A tag that fails gets no beep and does not count; it is written if it is put on again.
    fn write_each(
        &self,
        context: &Context,
        reader: &mut Reader,
        write: impl Fn(&mut Card) -> Result<()>,
    ) -> Result<()> {
        let (mut written, mut failed) = (HashSet::new(), HashSet::new());
        while self.count.is_none_or(|count| written.len() < count as usize) {
            let Some(mut card) = next_card(reader, context.options.wait.unwrap_or(Duration::MAX))?
            else {
                if self.count.is_some() || written.len() + failed.len() == 0 {
                    let problem = format!("no tag came in time; {} written", written.len());
                    return Err(Error::new(ErrorKind::NoCard, problem));
                }
                break;
            };
            let uid = card.uid()?;
            if written.contains(&uid) {
                note(format_args!("{uid} has been written already"));
                continue;
            }
            match write(&mut card) {
                Ok(()) => {
                    written.insert(uid);
                    failed.remove(&uid);
                    beep(reader)?;
                }
                Err(error) if is_about_the_tag(&error) => {
                    failed.insert(uid);
                    note(format_args!("{uid}: {error}"));
                }
                Err(error) => return Err(error),
            }
        }
        match failed.len() {
            0 => Ok(()),
            count => Err(Error::new(
                ErrorKind::Refused,
                format!("{count} of the tags could not be written"),
            )),
        }
    }
}

fn next_card(reader: &mut Reader, wait: Duration) -> Result<Option<Card>> {
    loop {
        match reader.next_event(wait)? {
            Some(CardEvent::Inserted(card)) => return Ok(Some(card)),
            Some(_) => {}
            None => return Ok(None),
        }
    }
}

/// A reader with no buzzer is no reason to stop.
fn beep(reader: &mut Reader) -> Result<()> {
    reader.beep(BEEP).or_else(|error| if is_about_the_tag(&error) { Ok(()) } else { Err(error) })
}

fn is_about_the_tag(error: &Error) -> bool {
    use ErrorKind::{
        CardRemoved, InvalidInput, Malformed, NoCard, NoResponse, Refused, Unsupported,
    };
    matches!(
        error.kind(),
        CardRemoved | InvalidInput | Malformed | NoCard | NoResponse | Refused | Unsupported
    )
}
