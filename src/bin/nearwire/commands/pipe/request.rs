//! One request of `pipe`: from its line, through the command line's own code, to its answer.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use clap::ArgMatches;
use clap::parser::ValueSource;
use nearwire::{Card, ErrorKind, Result};
use serde_json::json;

use super::Pipe;
use super::envelope::{Id, Order};
use super::queue::{Request, Work};
use crate::cli::{self, Cli};
use crate::context::{Context, PipeRequest};
use crate::output::{self, cancelled, usage};
use crate::{hints, overlap, paths, secrets};

/// They need standard input, standard output or the reader for themselves.
const OTHER_COMMANDS: [&str; 7] = ["pipe", "watch", "shell", "sim", "conform", "doctor", "pcsc"];

/// What a kiosk needs while it waits for a card.
const OVERTAKERS: [&str; 2] = ["beep", "led"];

/// They take effect when the reader is opened or closed.
const OPTIONS_OF_THE_PIPE: [&str; 7] =
    ["reader", "exclusive", "model", "timeout", "trace", "sim_save", "verbose"];

enum Task {
    Help(String),
    Run(Box<Cli>, ArgMatches),
}

/// Even a bad request waits for its turn, so that one reader's answers come in order.
pub fn prepare(pipe: &Arc<Pipe>, id: Id, order: Result<Order>) -> Request {
    let (mut selector, mut tap) = (None, None);
    let task = order.and_then(|order| {
        (selector, tap) = (order.selector.or_else(|| pipe.taps.selector_of(order.tap?)), order.tap);
        parse(&order.words)
    });
    let may_overtake = matches!(&task, Ok(Task::Run(_, matches))
        if matches.subcommand_name().is_some_and(|name| OVERTAKERS.contains(&name)));
    let only_reader =
        || Some(<[_; 1]>::try_from(pipe.lender.list()).ok()?[0].description.selector.clone());
    let lane = pipe.has_many_readers.then(|| selector.clone().or_else(only_reader)).flatten();
    let canceller = pipe.stop.child();

    let (pipe, own_id, own_canceller) = (Arc::clone(pipe), id.clone(), canceller.clone());
    let work: Work = Box::new(move |on_card_wait| {
        let of_taps = Arc::clone(&pipe);
        let request = PipeRequest {
            lender: Arc::clone(&pipe.lender),
            selector,
            is_its_tap: tap
                .map(|tap| Box::new(move |card: &Card| of_taps.taps.is_of(tap, card)) as _),
            canceller: own_canceller,
            on_card_wait,
        };
        let has_left = tap.is_some_and(|tap| pipe.taps.selector_of(tap).is_none());
        answer(&pipe, &own_id, || match task? {
            _ if request.canceller.is_cancelled() => Err(cancelled()),
            _ if has_left => Err(output::tap_is_over()),
            Task::Help(help) => output::json(&json!({ "help": help })),
            Task::Run(cli, matches) => {
                hints::suit_to(&matches);
                let context = Context::for_request(&pipe.defaults, cli.options, request);
                overlap::check_apart(&context.options, &matches)?;
                cli.command.run(&context)
            }
        })
    });
    Request { id, lane, may_overtake, canceller, work: Some(work) }
}

/// Prints the one line that answers a request. It fails only if the pipe has to end.
fn answer(pipe: &Pipe, id: &Id, run: impl FnOnce() -> Result<()>) -> Result<()> {
    let (result, printed) = output::capture(run);
    let mut answer = json!({ "status": 0, "output": printed.objects });
    if !printed.notes.is_empty() {
        answer["warnings"] = printed.notes.into();
    }
    match result {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::Cancelled && pipe.stop.is_cancelled() => {
            return Err(error);
        }
        Err(error) => {
            answer["status"] = cli::exit_status(&error).into();
            answer["error"] = hints::explain(&error).into();
            answer["code"] = code(error.kind()).into();
            if let Some(status) = error.status_word() {
                answer["sw"] = status.to_string().into();
            }
        }
    }
    output::json_text(&id.on(&answer))
}

/// The kind's name, as `no-card` for `NoCard`. Those names are kept for good, as all public ones.
fn code(kind: ErrorKind) -> String {
    let mut code = String::new();
    for letter in format!("{kind:?}").chars() {
        code.extend((letter.is_uppercase() && !code.is_empty()).then_some('-'));
        code.push(letter.to_ascii_lowercase());
    }
    code
}

fn parse(words: &[OsString]) -> Result<Task> {
    match cli::parse(words) {
        Ok((cli, matches)) => {
            check_fits_a_pipe(&matches, words).map(|()| Task::Run(cli.into(), matches))
        }
        Err(help) if !help.use_stderr() => Ok(Task::Help(help.to_string())),
        Err(error) => {
            let text = secrets::masked(&error, words);
            Err(usage(text.trim_start_matches("error: ").trim_end()))
        }
    }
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
    let files = overlap::named_files(matches);
    if !files.is_empty() {
        paths::check_allowed()?;
    }
    let is_input = |path: &Path| path == "-" || overlap::is_same_file(path, "/dev/stdin".as_ref());
    if files.into_iter().any(is_input) || name == "decode" && words.iter().any(|word| word == "-") {
        return Err(usage("standard input carries the requests; name a file, or give the value"));
    }
    Ok(())
}
