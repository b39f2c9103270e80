//! `watch`.

mod exec;
mod report;

use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use nearwire::{Error, ErrorKind, Result, Watch, WatchEvent};

use self::exec::Runner;
use self::report::Report;
use crate::context::Context;
use crate::output;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Watch every reader, or every one that --reader matches
    #[arg(long)]
    all: bool,

    /// Stop after this many card events, arrivals and removals alike
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,

    /// Read each tag's NDEF message
    #[arg(long)]
    ndef: bool,

    /// Run this program for each card event, with no shell. It gets the event in NEARWIRE_EVENT,
    /// NEARWIRE_UID, NEARWIRE_URI, NEARWIRE_TEXT, NEARWIRE_JSON and more
    #[arg(long, value_name = "PROGRAM")]
    exec: Option<PathBuf>,
}

#[derive(Default)]
struct Progress {
    saw_reader: bool,
    card_events: u64,
    ended: bool,
    failure: Option<Error>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let runner =
            self.exec.clone().map(|program| Runner::start(program, context)).transpose()?;
        let selector = context.selector()?.clone();
        let stop = context.canceller().child();
        let options = context.open_options()?.canceller(stop.clone());
        let watch =
            if self.all { Watch::all(selector, options) } else { Watch::one(selector, options) };

        let (progress, changed) = (Mutex::new(Progress::default()), Condvar::new());
        let watched = thread::scope(|scope| {
            if context.options.wait.is_some_and(|wait| !wait.is_zero()) {
                scope.spawn(|| {
                    let idle =
                        |progress: &mut Progress| progress.card_events == 0 && !progress.ended;
                    let waited = changed.wait_timeout_while(lock(&progress), context.wait(), idle);
                    let (mut progress, waited) = waited.unwrap_or_else(PoisonError::into_inner);
                    if waited.timed_out() {
                        progress.failure = Some(nothing_came(progress.saw_reader));
                        stop.cancel();
                    }
                });
            }
            let watched = watch.run(|reader, event| {
                let flow = self.handle(context, runner.as_ref(), &progress, reader, event);
                changed.notify_all();
                flow
            });
            lock(&progress).ended = true;
            changed.notify_all();
            watched
        });
        drop(runner);
        watched?;
        lock(&progress).failure.take().map_or(Ok(()), Err)
    }

    fn handle(
        &self,
        context: &Context,
        runner: Option<&Runner>,
        progress: &Mutex<Progress>,
        reader: &str,
        event: WatchEvent,
    ) -> ControlFlow<()> {
        if let WatchEvent::Trouble(error) = &event {
            output::note(format_args!("nearwire: still watching {reader}: {error}"));
        }
        // Before the lock: reading a tag must not hold up the other readers.
        let Some(report) = Report::of(reader, event, self.ndef) else {
            return ControlFlow::Continue(());
        };
        let mut progress = lock(progress);
        let is_done = |progress: &Progress| {
            progress.failure.is_some()
                || self.count.is_some_and(|count| progress.card_events >= count.get())
        };
        if !is_done(&progress) {
            progress.saw_reader = true;
            progress.card_events += u64::from(report.is_about_card);
            let printed = match context.options.json {
                true => output::json(&report.json()),
                false => output::line(&report),
            };
            progress.failure = printed.err();
            if let Some(runner) = runner.filter(|_| report.is_about_card) {
                runner.queue(report.json());
            }
        }
        if is_done(&progress) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().unwrap_or_else(PoisonError::into_inner)
}

fn nothing_came(saw_reader: bool) -> Error {
    let (kind, what) =
        if saw_reader { (ErrorKind::NoCard, "card") } else { (ErrorKind::NoReader, "reader") };
    Error::new(
        kind,
        format!("no {what} came within --wait; leave that option out to watch for good"),
    )
}
