//! The `nearwire` command: arguments in, text or JSON out.

mod cli;
mod commands;
mod context;
mod help;
mod hints;
mod keyboard;
mod logging;
mod options;
mod output;
mod overlap;
mod paths;
mod pow;
mod secrets;
mod sheet;
mod signals;
mod streams;
#[cfg(test)]
mod tests;
mod uid_format;
mod values;

use std::process::ExitCode;

use nearwire::ErrorKind;

use crate::cli::Cli;
use crate::context::Context;

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    let (Cli { command, options }, matches) =
        cli::parse(&words).unwrap_or_else(|it| secrets::exit_with(it));
    logging::start(options.verbose);
    hints::suit_to(&matches);
    nearwire::transport::skip_libusb_discovery();
    if command.only_reports() {
        output::stop_when_closed();
    }

    let context = Context::new(options);
    let result =
        overlap::check_apart(&context.options, &matches).and_then(|()| command.run(&context));
    let finished = context.finish();
    let mut status = 0;
    for error in [finished, result].into_iter().filter_map(Result::err) {
        if error.kind() == ErrorKind::Cancelled {
            if error.has_context() {
                output::note(format_args!("nearwire: {error}"));
            }
            signals::die_of_it();
        } else {
            output::note(format_args!("nearwire: {}", hints::explain(&error)));
            status = cli::exit_status(&error);
        }
    }
    ExitCode::from(status)
}
