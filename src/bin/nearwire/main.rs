//! The `nearwire` command: arguments in, text or JSON out.

mod commands;
mod context;
mod options;
mod output;
mod paths;
mod secrets;
mod signals;
#[cfg(test)]
mod tests;
mod values;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use nearwire::{Error, ErrorKind};

use crate::commands::Command;
use crate::context::Context;
use crate::options::Options;

/// Talks to NFC and smart card readers over USB or serial, with no PC/SC and no daemon.
#[derive(Debug, Parser)]
#[command(name = "nearwire", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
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

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    // Help and usage errors come from the whole parser.
    let parsed = parse(parser_for(&words), &words).or_else(|_| parse(Cli::command(), &words));
    let (Cli { command, options }, matches) = parsed.unwrap_or_else(|it| secrets::exit_with(it));
    start_logging(options.verbose);
    nearwire::transport::skip_libusb_discovery();
    if command.only_reports() {
        output::stop_when_closed();
    }

    let context = Context::new(options);
    let result =
        paths::check_apart(&context.options, &matches).and_then(|()| command.run(&context));
    let finished = context.finish();
    let mut status = 0;
    for error in [finished, result].into_iter().filter_map(Result::err) {
        if error.kind() == ErrorKind::Cancelled {
            if error.to_string() != output::cancelled().to_string() {
                output::note(format_args!("nearwire: {error}"));
            }
            signals::die_of_it();
        } else {
            output::note(format_args!("nearwire: {error}"));
            status = exit_status(&error);
        }
    }
    ExitCode::from(status)
}

fn parse(parser: clap::Command, words: &[OsString]) -> clap::error::Result<(Cli, ArgMatches)> {
    let matches = parser.try_get_matches_from(words)?;
    Ok((Cli::from_arg_matches(&matches)?, matches))
}

/// A parser with only the subcommands that `words` name. clap copies every global option into
/// every subcommand, which would be half of what a start executes.
fn parser_for(words: &[OsString]) -> clap::Command {
    let all = Command::augment_subcommands(clap::Command::new("nearwire"));
    let named = all.get_subcommands().filter(|it| words.iter().any(|word| word == it.get_name()));
    Options::augment_args(clap::Command::new("nearwire").subcommands(named.cloned()))
}

fn exit_status(error: &Error) -> u8 {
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

fn start_logging(verbose: u8) {
    let filter = ["warn", "warn,nearwire=info", "warn,nearwire=debug"];
    let filter = filter.get(usize::from(verbose)).unwrap_or(&"warn,nearwire=trace");
    env_logger::Builder::new()
        .parse_filters(filter)
        .parse_default_env()
        .format_timestamp_millis()
        .init();
}
