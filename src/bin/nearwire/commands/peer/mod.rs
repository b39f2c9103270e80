//! Subcommands for peers and card emulation.

mod emulate;
mod snep;

use nearwire::Result;

use crate::context::Context;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Exchange an NDEF message with a peer: another reader, or a phone that still has SNEP
    #[command(subcommand)]
    Snep(snep::Command),
    /// Play an NDEF tag that phones can read, and print what they write to it
    Emulate(emulate::Args),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Snep(command) => command.run(context),
            Self::Emulate(args) => args.run(context),
        }
    }
}
