//! `watch --exec`: runs a program per event, in order, without holding up the readers.

use std::env;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nearwire::{Canceller, ErrorKind, Reader, Result};
use serde_json::Value;

use super::feedback;
use super::report::lookup;
use crate::context::Context;
use crate::hints;
use crate::output::{self, usage};

/// Events that may wait for a slow program.
const BACKLOG: usize = 1024;
/// Linux refuses to start a program with a variable of 128 KiB.
const LONGEST_VALUE: usize = 100_000;

pub struct Runner {
    events: Option<SyncSender<(Value, Option<Reader>)>>,
    thread: Option<JoinHandle<()>>,
    gives_feedback: bool,
}

impl Runner {
    /// With `shares_output` the program prints to our standard output, and else to standard error.
    pub fn start(
        program: PathBuf,
        shares_output: bool,
        gives_feedback: bool,
        context: &Context,
    ) -> Result<Self> {
        if !is_runnable(&program) {
            return Err(usage(format!(
                "--exec {program:?} is not a program that can be run; it is started with no shell and no \
                 arguments, so put those in a script"
            )));
        }
        let (events, queue) = mpsc::sync_channel::<(Value, Option<Reader>)>(BACKLOG);
        let interrupted = context.canceller();
        let thread = thread::spawn(move || {
            for (event, reader) in queue.iter().take_while(|_| !interrupted.is_cancelled()) {
                let outcome = run(&program, &event, shares_output, &interrupted);
                if let Err(error) = &outcome {
                    output::note(format_args!("nearwire: {}: {error}", program.display()));
                }
                if let Some(mut reader) = reader
                    && let Err(error) = feedback::give(&mut reader, outcome.is_ok())
                    && error.kind() != ErrorKind::Cancelled
                {
                    output::warn(format_args!("no feedback: {}", hints::explain(&error)));
                }
            }
        });
        Ok(Self { events: Some(events), thread: Some(thread), gives_feedback })
    }

    pub fn queue(&self, event: Value, tapped: Option<Reader>) {
        let event = (event, tapped.filter(|_| self.gives_feedback));
        if self.events.as_ref().is_some_and(|events| events.try_send(event).is_err()) {
            output::note(format_args!(
                "nearwire: the --exec program is {BACKLOG} events behind and misses this one"
            ));
        }
    }
}

impl Drop for Runner {
    /// Lets the program catch up.
    fn drop(&mut self) {
        self.events = None;
        if let Some(thread) = self.thread.take() {
            let _panic_is_already_printed = thread.join();
        }
    }
}

fn is_runnable(program: &Path) -> bool {
    let executable = |path: &Path| {
        path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0)
    };
    match program.components().count() {
        1 => env::split_paths(&env::var_os("PATH").unwrap_or_default())
            .any(|dir| executable(&dir.join(program))),
        _ => executable(program),
    }
}

fn run(
    program: &Path,
    event: &Value,
    shares_output: bool,
    interrupted: &Canceller,
) -> io::Result<()> {
    let mut command = Command::new(program);
    command.stdin(Stdio::null()).envs(variables(event));
    if !shares_output {
        command.stdout(io::stderr());
    }
    let mut child = command.spawn()?;
    let mut pause = Duration::from_millis(1);
    while !interrupted.is_cancelled() {
        match child.try_wait()? {
            Some(status) if status.success() => break,
            Some(status) => return Err(io::Error::other(status.to_string())),
            None => thread::sleep(pause),
        }
        pause = (pause * 2).min(Duration::from_millis(50));
    }
    Ok(())
}

/// Every variable is always set, so that none is inherited by mistake.
fn variables(event: &Value) -> Vec<(String, String)> {
    let keys = ["event", "selector", "time", "uid", "atr", "kind", "message", "uri", "text"];
    let whole = event.to_string();
    let variable = |(key, value): (&str, Option<&str>)| {
        let value = value.filter(|value| value.len() <= LONGEST_VALUE).unwrap_or_default();
        (format!("NEARWIRE_{}", key.to_uppercase()), value.replace('\0', "\u{FFFD}"))
    };
    let values = keys.into_iter().map(|key| (key, lookup(event, key)));
    values.chain([("json", Some(&whole[..]))]).map(variable).collect()
}
