//! `shell`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use nearwire::internal::typed;
use nearwire::script::{Action, Lines, Step};
use nearwire::{Error, ErrorKind, Result};
use rustyline::error::ReadlineError;
use rustyline::history::{FileHistory, History};
use rustyline::{Behavior, Config, DefaultEditor};
use zeroize::Zeroizing;

use super::SYNTAX;
use super::console::{Console, describe};
use crate::context::Context;
use crate::{output, paths, signals};

/// An error ends only its own command, unless the reader is gone. With input from a pipe or a file
/// there is nobody to see it, so the last one decides the exit status.
pub fn run(context: &Context) -> Result<()> {
    let mut console = Console::open(context, !io::stdin().is_terminal())?;
    let mut input = Input::open(context)?;
    let mut lines = Lines::default();
    let mut failure = None;
    while let Some(line) = input.next(&mut lines)? {
        if output::is_closed() {
            // The input may be endless, so this is cut short, and must not look like a success.
            return Err(signals::broken_pipe());
        }
        if matches!(typed::content(&line), "help" | "?") {
            output::note(SYNTAX);
            continue;
        }
        let outcome = match lines.push(&line) {
            Ok(None) => continue,
            Ok(Some(Step { action: Action::Exit, .. })) => break,
            Ok(Some(step)) => {
                input.remember(&step);
                console.perform(&step)
            }
            // What follows is the rest of that command, and must not run as one of its own.
            Err(error) if lines.has_overflowed() => return Err(error),
            // Input that is no text, such as a dump, would fail on every line.
            Err(_)
                if line.contains(|c: char| c.is_ascii_control() && !c.is_whitespace())
                    && matches!(input, Input::PipedInput(_)) =>
            {
                return Err(output::usage("the input is not text: it holds control bytes"));
            }
            Err(error) => Err(error),
        };
        let error = match outcome {
            Ok(None) => continue,
            Ok(Some(complaint)) => output::refused(complaint),
            Err(error) => error,
        };
        match (error.kind(), &input) {
            (ErrorKind::Disconnected | ErrorKind::Diverged, _) => return Err(error),
            (ErrorKind::Cancelled, Input::PipedInput(_)) => return Err(error),
            (ErrorKind::Cancelled, Input::Prompt { .. }) => context.canceller().reset(),
            (_, Input::PipedInput(_)) => failure = Some(error.kind()),
            _ => {}
        }
        output::note(error);
    }
    match failure {
        _ if lines.is_unfinished() => Err(output::usage("the input ends in a backslash")),
        Some(kind) => Err(Error::new(kind, "not every command succeeded")),
        None => Ok(()),
    }
}

enum Input {
    Prompt { editor: Box<DefaultEditor>, file: Option<PathBuf> },
    PipedInput(PipedInput),
}

impl Input {
    fn open(context: &Context) -> Result<Self> {
        if !io::stdin().is_terminal() {
            return Ok(Self::PipedInput(PipedInput::open(context)));
        }
        let config = Config::builder().behavior(Behavior::PreferTerm).auto_add_history(true);
        let mut editor = Box::new(DefaultEditor::with_config(config.build()).map_err(terminal)?);
        let file = history_file();
        // On the first run there is none.
        file.iter().for_each(|file| _ = editor.load_history(file));
        output::note("Type an APDU in hex, help, or exit.");
        Ok(Self::Prompt { editor, file })
    }

    /// `None` at the end. Ctrl-C drops the command being typed.
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Zeroizing<String>>> {
        let editor = match self {
            Self::PipedInput(pipe) => return pipe.next(),
            Self::Prompt { editor, .. } => editor,
        };
        loop {
            match editor.readline(if lines.is_unfinished() { "... " } else { "nearwire> " }) {
                Ok(line) => return Ok(Some(line.into())),
                Err(ReadlineError::Interrupted) => *lines = Lines::default(),
                Err(ReadlineError::Eof) => return Ok(None),
                Err(error) => return Err(terminal(error)),
            }
        }
    }

    /// A command that holds a secret can be recalled until the shell ends, but is never stored.
    fn remember(&self, step: &Step) {
        let Self::Prompt { file: Some(file), .. } = self else { return };
        let line = match describe(&step.action) {
            (_, bytes) if bytes.contains('*') => return,
            ("apdu", bytes) => bytes,
            (word, bytes) => format!("{word} {bytes}"),
        };
        let mut stored = FileHistory::new();
        let _ = stored.load(file);
        let folder = file.parent().map_or(Ok(()), std::fs::create_dir_all);
        let saved = folder.map_err(Into::into).and_then(|()| stored.add(line.trim_end()));
        if let Err(error) = saved.and_then(|_| stored.save(file)) {
            log::info!("cannot save the history in {file:?}: {error}");
        }
    }
}

/// Reads on a thread of its own, so that a signal ends the wait for a line.
struct PipedInput {
    /// Lines come in bursts, since waking a thread for each takes longer than reading it.
    bursts: std::sync::mpsc::Receiver<Vec<Result<Zeroizing<String>>>>,
    burst: std::vec::IntoIter<Result<Zeroizing<String>>>,
    canceller: nearwire::Canceller,
}

impl PipedInput {
    fn open(context: &Context) -> Self {
        let ((sender, bursts), code_page) =
            (std::sync::mpsc::sync_channel(0), context.options.encoding);
        std::thread::spawn(move || {
            let mut lines = paths::input_lines(code_page);
            std::iter::from_fn(|| lines.next_burst()).try_for_each(|it| sender.send(it))
        });
        Self { bursts, burst: Default::default(), canceller: context.canceller() }
    }

    fn next(&mut self) -> Result<Option<Zeroizing<String>>> {
        while !self.canceller.is_cancelled() {
            if let Some(line) = self.burst.next() {
                return line.map(Some);
            }
            let Some(burst) = signals::receive(&self.bursts, &self.canceller)? else {
                return Ok(None);
            };
            self.burst = burst.into_iter();
        }
        Err(output::cancelled())
    }
}

fn terminal(error: impl std::fmt::Display) -> Error {
    output::cannot("read the input", error)
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(
        state
            .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?
            .join("nearwire/history"),
    )
}
