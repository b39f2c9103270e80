//! Subcommands for tags.

mod access;
mod blocks;
mod classic;
mod compose;
mod desfire;
mod image;
mod ndef;
mod ntag;
mod render;

pub use compose::MessageArgs;
use nearwire::Result;
use nearwire::ndef::Message;
pub use render::{message_json, message_text};

use crate::context::Context;
use crate::values::{Explained, Values};

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Read, write, format or lock a tag's NDEF message
    Ndef(ndef::Args),
    /// Read blocks or pages of a tag
    Read(blocks::Read),
    /// Write blocks or pages of a tag
    Write(blocks::Write),
    /// Read or change a MIFARE Classic value block
    Value(blocks::Value),
    /// Save all that can be read of a tag to a file
    Dump(image::Dump),
    /// Write a dump back to a tag's user memory
    Restore(image::Restore),
    /// Show a MIFARE Classic's sectors, or explain access bits
    #[command(subcommand)]
    Classic(classic::Command),
    /// Use the password, counters and signature of an NTAG or Ultralight EV1
    Ntag(ntag::Args),
    /// List and read the applications and plain files of a MIFARE DESFire
    #[command(subcommand)]
    Desfire(desfire::Command),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Ndef(args) => args.run(context),
            Self::Read(args) => args.run(context),
            Self::Write(args) => args.run(context),
            Self::Value(args) => args.run(context),
            Self::Dump(args) => args.run(context),
            Self::Restore(args) => args.run(context),
            Self::Classic(args) => args.run(context),
            Self::Ntag(args) => args.run(context),
            Self::Desfire(args) => args.run(context),
        }
    }
}

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Decode {
    /// Explain an NDEF message
    Ndef(Values),
}

impl Decode {
    pub fn run(self, context: &Context) -> Result<()> {
        let Self::Ndef(values) = self;
        values.explain(context, |bytes| {
            let message = Message::parse(bytes)?;
            message.records().iter().try_for_each(|record| record.content().map(drop))?;
            Ok(Explained { json: message_json(&message), text: message_text(&message) })
        })
    }
}
