//! One request of `pipe`: from its line, through the command line's own code, to its answer.

use std::ffi::OsString;
use std::path::Path;

use clap::ArgMatches;
use clap::parser::ValueSource;
use nearwire::{ErrorKind, Result};
use serde_json::json;

use super::envelope::Envelope;
use super::input::Line;
use crate::cli::{self, Cli};
use crate::context::Context;
use crate::options::Options;
use crate::output::{self, usage};
use crate::{hints, overlap, secrets};

/// They need standard input, standard output or the reader for themselves.
const OTHER_COMMANDS: [&str; 7] = ["pipe", "watch", "shell", "sim", "conform", "doctor", "pcsc"];

/// They take effect when the reader is opened or closed.
const OPTIONS_OF_THE_PIPE: [&str; 7] =
    ["reader", "exclusive", "model", "timeout", "trace", "sim_save", "verbose"];

/// Prints the one line that answers `line`. It fails only if the pipe has to end.
pub fn answer(line: Line, context: impl Fn(Options) -> Context) -> Result<()> {
    let Envelope { id, words } = line.map_or_else(Envelope::failed, |line| Envelope::open(&line));
    let (result, printed) = output::capture(|| run(&words?, context));
    let mut answer = json!({ "status": 0, "output": printed.objects });
    if !printed.notes.is_empty() {
        answer["warnings"] = printed.notes.into();
    }
    match result {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Err(error) => {
            answer["status"] = cli::exit_status(&error).into();
            answer["error"] = hints::explain(&error).into();
        }
    }
    output::json_text(&id.on(&answer))
}

fn run(words: &[OsString], context: impl Fn(Options) -> Context) -> Result<()> {
    let (Cli { command, options }, matches) = match cli::parse(words) {
        Ok(parsed) => parsed,
        Err(help) if !help.use_stderr() => {
            return output::json(&json!({ "help": help.to_string() }));
        }
        Err(error) => {
            let text = secrets::masked(&error, words);
            return Err(usage(text.trim_start_matches("error: ").trim_end()));
        }
    };
    check_fits_a_pipe(&matches, words)?;
    hints::suit_to(&matches);
    let context = context(options);
    overlap::check_apart(&context.options, &matches)?;
    command.run(&context)
}

fn check_fits_a_pipe(matches: &ArgMatches, words: &[OsString]) -> Result<()> {
    let name = matches.subcommand_name().unwrap_or_default();
    if OTHER_COMMANDS.contains(&name) {
        return Err(usage(format!(
            "`{name}` cannot be a request; end the pipe, and run it by itself"
        )));
    }
    let is_given = |id: &&str| matches.value_source(id) == Some(ValueSource::CommandLine);
    if let Some(id) = OPTIONS_OF_THE_PIPE.into_iter().find(is_given) {
        let flag = id.replace('_', "-");
        return Err(usage(format!("--{flag} holds for all requests; give it to `pipe` itself")));
    }
    let is_input = |path: &Path| path == "-" || overlap::is_same_file(path, "/dev/stdin".as_ref());
    if overlap::named_files(matches).into_iter().any(is_input)
        || name == "decode" && words.iter().any(|word| word == "-")
    {
        return Err(usage("standard input carries the requests; name a file, or give the value"));
    }
    Ok(())
}
