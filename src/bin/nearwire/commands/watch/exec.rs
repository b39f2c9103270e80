//! `watch --exec`: runs a program per event, in order, without holding up the readers.

use std::env;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nearwire::{Canceller, Card, ErrorKind, Result};
use rustix::process::{Pid, Signal, kill_process_group};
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
/// A program with no time limit draws a warning after this long.
const USUAL_TIME: Duration = Duration::from_secs(5);

pub struct Program {
    pub path: PathBuf,
    /// It prints to our standard output, and else to standard error.
    pub shares_output: bool,
    pub time_limit: Option<Duration>,
}

pub struct Runner {
    events: Option<SyncSender<(Value, Option<Card>)>>,
    thread: Option<JoinHandle<()>>,
    gives_feedback: bool,
}

impl Runner {
    pub fn start(program: Program, gives_feedback: bool, context: &Context) -> Result<Self> {
        if !is_runnable(&program.path) {
            return Err(usage(format!(
                "--exec {:?} is not a program that can be run; it is started with no shell and no \
                 arguments, so put those in a script",
                program.path
            )));
        }
        let (events, queue) = mpsc::sync_channel::<(Value, Option<Card>)>(BACKLOG);
        let interrupted = context.canceller();
        let thread = thread::spawn(move || {
            for (event, card) in queue.iter().take_while(|_| !interrupted.is_cancelled()) {
                let outcome = program.run(&event, &interrupted);
                if let Err(error) = &outcome {
                    output::note(format_args!("nearwire: {}: {error}", program.path.display()));
                }
                if let Some(card) = card
                    && let Err(error) = feedback::give(&card, outcome.is_ok())
                    && error.kind() != ErrorKind::Cancelled
                {
                    output::warn(format_args!("no feedback: {}", hints::explain(&error)));
                }
            }
        });
        Ok(Self { events: Some(events), thread: Some(thread), gives_feedback })
    }

    pub fn queue(&self, event: Value, tapped: Option<Card>) {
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

impl Program {
    fn run(&self, event: &Value, interrupted: &Canceller) -> io::Result<()> {
        let mut command = Command::new(&self.path);
        command.stdin(Stdio::null()).envs(variables(event));
        if !self.shares_output {
            command.stdout(io::stderr());
        }
        if self.time_limit.is_some() {
            // So that what a script has started ends with it.
            command.process_group(0);
        }
        self.wait_for(command.spawn()?, interrupted)
    }

    fn wait_for(&self, mut child: Child, interrupted: &Canceller) -> io::Result<()> {
        let (start, group) = (Instant::now(), Pid::from_child(&child));
        let mut warns_after = self.time_limit.is_none().then_some(USUAL_TIME);
        let mut pause = Duration::from_millis(1);
        while !interrupted.is_cancelled() {
            match child.try_wait()? {
                Some(status) if status.success() => return Ok(()),
                Some(status) => return Err(io::Error::other(status.to_string())),
                None => {}
            }
            if let Some(limit) = self.time_limit.filter(|&limit| start.elapsed() > limit) {
                kill_process_group(group, Signal::KILL)?;
                child.wait()?;
                return Err(io::Error::other(format!("ended after {limit:?} by --exec-timeout")));
            }
            if let Some(time) = warns_after.take_if(|time| start.elapsed() > *time) {
                output::warn(format_args!(
                    "{} has run for {time:?}, and later events wait for it; --exec-timeout SECONDS limits its time",
                    self.path.display()
                ));
            }
            thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_millis(50));
        }
        if self.time_limit.is_some() {
            // Ctrl-C reaches only our own group.
            kill_process_group(group, Signal::TERM)?;
        }
        Ok(())
    }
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
