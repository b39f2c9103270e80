//! Subcommands for the firmware bench.

mod console;
mod run;
mod shell;
pub mod trace;

use nearwire::Result;

use crate::context::Context;

const SYNTAX: &str = "\
One command per line; # starts a comment, and \\ at the end continues the line.
  FF CA 00 00 00                  an APDU for the card
  reset                           reset the card; the answer is its ATR
  escape E0 00 00 18 00           a vendor's command for the reader
  ccid 65 00000000 00 00 000000   any CCID message, with its header
  ccid-raw 65 05000000 00 00 00   the same, even with a wrong length
  COMMAND => 04 ?? * 90 00        expect an answer: ? is any digit, * any bytes
  exit";

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Run a script of APDUs and reader commands; scriptor's files work unchanged
    #[command(after_help = SYNTAX)]
    Run(run::Args),
    /// Type APDUs and reader commands at a prompt
    #[command(after_help = SYNTAX)]
    Shell,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Run(args) => args.run(context),
            Self::Shell => shell::run(context),
        }
    }
}
