//! The whole command line, and the exit statuses.

use std::ffi::OsString;

use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use nearwire::{Error, ErrorKind};

use crate::commands::Command;
use crate::options::Options;

/// Talks to NFC and smart card readers over USB or serial, with no PC/SC and no daemon.
#[derive(Debug, Parser)]
#[command(name = "nearwire", version, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub options: Options,
}

const AFTER_HELP: &str = "\
Try it without a reader:
  nearwire -r sim:acr122u+ntag213 card

Exit status:
  0  Done
  1  The card or reader refused or failed
  2  Wrong usage or input file
  3  No reader, or it cannot be opened
  4  No card, or it left";

/// Help and usage errors come from the whole parser.
pub fn parse(words: &[OsString]) -> clap::error::Result<(Cli, ArgMatches)> {
    parse_with(parser_for(words), words)
        .or_else(|_| parse_with(crate::help::grouped(Cli::command()), words))
}

pub fn parse_with(
    parser: clap::Command,
    words: &[OsString],
) -> clap::error::Result<(Cli, ArgMatches)> {
    let matches = parser.try_get_matches_from(words)?;
    Ok((Cli::from_arg_matches(&matches)?, matches))
}

/// A parser with only the subcommands that `words` name. clap copies every global option into
/// every subcommand, which would be half of what a start executes.
pub fn parser_for(words: &[OsString]) -> clap::Command {
    let mut all = Command::augment_subcommands(clap::Command::new("nearwire"));
    let named =
        all.get_subcommands_mut().filter(|it| words.iter().any(|word| word == it.get_name()));
    Options::augment_args(clap::Command::new("nearwire").subcommands(named.map(std::mem::take)))
}

pub fn exit_status(error: &Error) -> u8 {
    use ErrorKind::{
        Busy, CardRemoved, Disconnected, InvalidInput, NoCard, NoReader, PermissionDenied,
    };
    match error.kind() {
        InvalidInput => 2,
        NoReader | PermissionDenied | Busy | Disconnected => 3,
        NoCard | CardRemoved => 4,
        _ => 1,
    }
}
