//! `watch`.

mod exec;
mod feedback;
mod hold_off;
mod outlets;
mod report;

use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use nearwire::{Error, ErrorKind, Result, Watch, WatchEvent};

use self::exec::{Program, Runner};
pub use self::hold_off::HoldOff;
use self::outlets::{Outlets, Style};
pub use self::report::{Details, Report};
use crate::context::Context;
use crate::keyboard::{Keyboard, Layout};
use crate::options::{seconds, some_seconds};
use crate::output;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Watch every reader, or every one that --reader matches
    #[arg(long)]
    all: bool,

    /// Stop after this many card events, arrivals and removals alike
    #[arg(long, value_name = "N")]
    count: Option<NonZeroU64>,

    #[command(flatten)]
    details: Details,

    /// Pass over a card that comes back within this time of leaving
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    hold_off: Option<Duration>,

    /// Print a header, and a row of CSV for each event
    #[arg(long)]
    csv: bool,

    /// Run this program for each card event, with no shell. It gets the event in NEARWIRE_EVENT,
    /// NEARWIRE_UID, NEARWIRE_URI, NEARWIRE_TEXT, NEARWIRE_JSON and more
    #[arg(long, value_name = "PROGRAM")]
    exec: Option<PathBuf>,

    /// End the program if it runs for longer than this, and count it as failed [default: no limit]
    #[arg(long, requires = "exec", value_name = "SECONDS", value_parser = some_seconds)]
    exec_timeout: Option<Duration>,

    /// Answer each tap by the program's exit status: green and a short beep for 0, else red and a
    /// long one
    #[arg(long, requires = "exec")]
    feedback: bool,

    /// Type each UID and Enter on a virtual keyboard
    #[arg(long = "type")]
    types: bool,

    /// The desktop's keyboard layout [default: the system's]
    #[arg(long, requires = "types", ignore_case = true)]
    layout: Option<Layout>,
}

/// What the readers' threads share.
struct Progress {
    outlets: Outlets,
    hold_off: Option<HoldOff>,
    saw_reader: bool,
    card_events: u64,
    ended: bool,
    failure: Option<Error>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let selector = context.selector()?.clone();
        let outlets = self.outlets(context)?;
        let stop = context.canceller_for_sleepers()?;
        let options = context.open_options()?.canceller(stop.clone());
        let watch =
            if self.all { Watch::all(selector, options) } else { Watch::one(selector, options) };
        outlets.print_header()?;

        let progress = Mutex::new(Progress {
            outlets,
            hold_off: self.hold_off.map(HoldOff::new),
            saw_reader: false,
            card_events: 0,
            ended: false,
            failure: None,
        });
        let changed = Condvar::new();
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
            let watched = watch.run(|reader, event| self.handle(context, &progress, reader, event));
            lock(&progress).ended = true;
            changed.notify_all();
            watched
        });
        watched?;
        lock(&progress).failure.take().map_or(Ok(()), Err)
    }

    fn outlets(&self, context: &Context) -> Result<Outlets> {
        let style = match (self.csv, context.options.json) {
            (true, true) => return Err(output::usage("give --csv or --json, not both")),
            (true, false) => Style::Csv,
            (false, true) => Style::Json,
            (false, false) => Style::Text,
        };
        let (shares_output, time_limit) = (style == Style::Text, self.exec_timeout);
        let start = |path| {
            Runner::start(Program { path, shares_output, time_limit }, self.feedback, context)
        };
        let runner = self.exec.clone().map(start).transpose()?;
        let keyboard = || Keyboard::new(self.layout.map_or_else(Layout::of_system, Ok)?);
        Ok(Outlets { style, runner, keyboard: self.types.then(keyboard).transpose()? })
    }

    fn handle(
        &self,
        context: &Context,
        progress: &Mutex<Progress>,
        reader: &str,
        event: WatchEvent,
    ) -> ControlFlow<()> {
        if let WatchEvent::CardInserted(card) = &event
            && let Err(error) = context.admit(card)
        {
            lock(progress).failure.get_or_insert(error);
            return ControlFlow::Break(());
        }
        if lock(progress).hold_off.as_mut().is_some_and(|it| it.is_repeat(reader, &event)) {
            return ControlFlow::Continue(());
        }
        // Outside the lock: reading a tag must not hold up the other readers.
        let Some(report) = Report::of(reader, event, self.details) else {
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
            progress.failure = progress.outlets.deliver(report).err();
        }
        if !is_done(&progress) {
            return ControlFlow::Continue(());
        }
        // The last tap gets its feedback while the reader is still open.
        if self.feedback {
            progress.outlets.runner = None;
        }
        ControlFlow::Break(())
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
