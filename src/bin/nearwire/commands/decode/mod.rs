//! `decode`.

mod atr;
mod ccid;
mod descriptor;

use nearwire::Result;
use nearwire::ndef::Message;

use super::message::{message_json, message_text};
use super::{bench, files, tag};
use crate::context::Context;
use crate::values::{Explained, Values};

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Explain an answer to reset
    Atr(Values),
    /// Explain a CCID class descriptor, and warn of what conform would
    Descriptor(descriptor::Args),
    /// Explain a CCID bulk or interrupt message
    Ccid(Values),
    /// Explain an NDEF message
    Ndef(Values),
    /// Verify NXP's signature of a UID
    Signature(tag::signature::Decode),
    /// Explain a dump file: the card, its NDEF message and its memory
    Dump(files::explain::Args),
    /// Explain a trace, or a usbmon capture of any program, layer by layer
    Trace(bench::trace::Args),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Atr(values) => values.explain(context, atr::explain),
            Self::Descriptor(args) => args.run(context),
            Self::Ccid(values) => values.explain(context, ccid::explain),
            Self::Ndef(values) => values.explain(context, explain_ndef),
            Self::Signature(args) => args.run(context),
            Self::Dump(args) => args.run(context),
            Self::Trace(args) => args.run(context),
        }
    }
}

fn explain_ndef(bytes: &[u8]) -> Result<Explained> {
    let message = Message::parse(bytes)?;
    message.records().iter().try_for_each(|record| record.content().map(drop))?;
    Ok(Explained { json: message_json(&message), text: message_text(&message) })
}
