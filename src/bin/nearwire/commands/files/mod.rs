//! Subcommands for dump files.

mod convert;
mod explain;

use std::path::Path;

use nearwire::Result;
use nearwire::dump::Warning;

use crate::context::Context;
use crate::output;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Convert a dump or a key list to another format
    #[command(after_help = "Example:\n  nearwire convert badge.mfd badge.nfc")]
    Convert(convert::Args),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Convert(args) => args.run(context),
        }
    }
}

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Decode {
    /// Explain a dump file: the card, its NDEF message and its memory
    Dump(explain::Args),
}

impl Decode {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Dump(args) => args.run(context),
        }
    }
}

/// Prints the warnings about a file on standard error, and returns their texts for JSON.
pub fn warn(path: &Path, warnings: &[Warning]) -> Vec<String> {
    for warning in warnings {
        output::warn_about(path, warning);
    }
    output::names(warnings)
}

/// The bytes of the image's memory and files, and how many of them are unknown.
pub fn size_and_unknown(image: &nearwire::dump::CardImage) -> (usize, usize) {
    let files = image.applications.iter().flat_map(|application| &application.files);
    let parts = files.map(|file| &file.content).chain([&image.memory]);
    let parts = parts.chain(image.services.iter().map(|service| &service.blocks));
    parts.fold((0, 0), |(size, unknown), part| (size + part.len(), unknown + part.unknown_count()))
}
