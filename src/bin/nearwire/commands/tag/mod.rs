//! Subcommands for tags.

mod compose;
mod render;

pub use compose::MessageArgs;
use nearwire::Result;
use nearwire::ndef::Message;
pub use render::{message_json, message_text};

use crate::context::Context;
use crate::values::{Explained, Values};

#[derive(Debug, clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _context: &Context) -> Result<()> {
        match self {}
    }
}

#[derive(Debug, clap::Subcommand)]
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
