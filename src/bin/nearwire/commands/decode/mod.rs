//! `decode`.

mod atr;
mod ccid;
mod descriptor;

use nearwire::Result;

use super::{bench, files, tag};
use crate::context::Context;
use crate::values::Values;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Explain an answer to reset
    Atr(Values),
    /// Explain the 54 bytes of a CCID class descriptor
    Descriptor(Values),
    /// Explain a CCID bulk or interrupt message
    Ccid(Values),
    #[command(flatten)]
    Tag(tag::Decode),
    #[command(flatten)]
    Files(files::Decode),
    #[command(flatten)]
    Bench(bench::Decode),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Atr(values) => values.explain(context, atr::explain),
            Self::Descriptor(values) => values.explain(context, descriptor::explain),
            Self::Ccid(values) => values.explain(context, ccid::explain),
            Self::Tag(command) => command.run(context),
            Self::Files(command) => command.run(context),
            Self::Bench(command) => command.run(context),
        }
    }
}
