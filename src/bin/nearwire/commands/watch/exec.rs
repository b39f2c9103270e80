//! `watch --exec`: runs a program per event, in order, without holding up the readers.

use std::env;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nearwire::{Canceller, Result};
use serde_json::Value;

use crate::context::Context;
use crate::output::{self, usage};

/// Events that may wait for a slow program.
const BACKLOG: usize = 1024;
/// Linux refuses to start a program with a variable of 128 KiB.
const LONGEST_VALUE: usize = 100_000;

pub struct Runner {
    events: Option<SyncSender<Value>>,
    thread: Option<JoinHandle<()>>,
}

impl Runner {
    pub fn start(program: PathBuf, context: &Context) -> Result<Self> {
        if !is_runnable(&program) {
            return Err(usage(format!(
                "--exec {program:?} is not a program that can be run; it is started with no shell and no \
                 arguments, so put those in a script"
            )));
        }
        let (events, queue) = mpsc::sync_channel(BACKLOG);
        let (json, interrupted) = (context.options.json, context.canceller());
        let thread = thread::spawn(move || {
            for event in queue.iter().take_while(|_| !interrupted.is_cancelled()) {
                if let Err(error) = run(&program, &event, json, &interrupted) {
                    output::note(format_args!("nearwire: {}: {error}", program.display()));
                }
            }
        });
        Ok(Self { events: Some(events), thread: Some(thread) })
    }

    pub fn queue(&self, event: Value) {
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

fn run(program: &Path, event: &Value, json: bool, interrupted: &Canceller) -> io::Result<()> {
    let mut command = Command::new(program);
    command.stdin(Stdio::null()).envs(variables(event));
    if json {
        command.stdout(io::stderr()); // Standard output stays one object per line.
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
    let records = event["records"].as_array().map_or(&[][..], Vec::as_slice);
    let of_event = ["event", "selector", "time", "uid", "atr", "kind", "message"]
        .map(|key| (key, event[key].as_str()));
    let of_records =
        ["uri", "text"].map(|key| (key, records.iter().find_map(|record| record[key].as_str())));
    let whole = event.to_string();
    let variable = |(key, value): (&str, Option<&str>)| {
        let value = value.filter(|value| value.len() <= LONGEST_VALUE).unwrap_or_default();
        (format!("NEARWIRE_{}", key.to_uppercase()), value.replace('\0', "\u{FFFD}"))
    };
    of_event
        .into_iter()
        .chain(of_records)
        .chain([("json", Some(&whole[..]))])
        .map(variable)
        .collect()
}
