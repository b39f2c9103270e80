//! `pipe`: events out, and subcommands in, as one JSON line each.

mod envelope;
mod input;
mod queue;
mod request;
mod taps;

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use nearwire::internal::Lender;
use nearwire::{Canceller, Result, Watch, WatchEvent};

use self::envelope::Envelope;
use self::input::Lines;
use self::queue::Queue;
use self::taps::Taps;
use super::watch::{Details, HoldOff, Report};
use crate::context::{Context, Defaults};
use crate::options::seconds;
use crate::{output, paths};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Serve every reader, or every one that --reader matches. A request names its own by "selector"
    #[arg(long)]
    all: bool,

    /// Pass over a card that comes back within this time of leaving
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    hold_off: Option<Duration>,

    /// Refuse each request that would read or write a file
    #[arg(long)]
    no_files: bool,

    #[command(flatten)]
    details: Details,
}

/// What the requests of one pipe have in common.
struct Pipe {
    defaults: Defaults,
    lender: Arc<Lender>,
    taps: Taps,
    stop: Canceller,
    has_many_readers: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let stop = context.canceller_for_sleepers()?;
        let (selector, options) =
            (context.selector()?.clone(), context.open_options()?.canceller(stop.clone()));
        if self.no_files {
            paths::forbid();
        }
        let pipe = Arc::new(Pipe {
            defaults: context.defaults(),
            lender: Arc::default(),
            taps: Taps::default(),
            stop: stop.clone(),
            has_many_readers: self.all,
        });
        let watch =
            if self.all { Watch::all(selector, options) } else { Watch::one(selector, options) };
        let watch = watch.lending(Arc::clone(&pipe.lender));
        let (unreported, hold_off) =
            (OnceLock::new(), self.hold_off.map(|it| Mutex::new(HoldOff::new(it))));
        let report = |reader: &str, event| {
            let is_repeat = |it: &Mutex<HoldOff>| {
                it.lock().unwrap_or_else(PoisonError::into_inner).is_repeat(reader, &event)
            };
            if !hold_off.as_ref().is_some_and(is_repeat)
                && let Err(error) = self.report(context, &pipe.taps, reader, event)
            {
                unreported.get_or_init(|| error);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        };
        let (served, watched) = thread::scope(|scope| {
            let watcher = scope.spawn(|| {
                let watched = watch.run(report);
                stop.cancel();
                watched
            });
            let queue = Queue::new(&stop);
            let read = read_requests(&pipe, &queue).inspect_err(|_| stop.cancel());
            let served = queue.finish().and(read);
            stop.cancel();
            (served, watcher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        unreported.into_inner().map_or(watched.and(served), Err)
    }

    fn report(
        &self,
        context: &Context,
        taps: &Taps,
        reader: &str,
        event: WatchEvent,
    ) -> Result<()> {
        let (mut details, mut tap) = (self.details, None);
        match &event {
            WatchEvent::CardInserted(card) => {
                tap = Some(taps.begin(reader, card));
                details = context.admit(card).map_or(details.unread(), |()| details);
            }
            WatchEvent::CardRemoved(_) => taps.end(reader),
            _ => {}
        }
        let Some(mut json) = Report::of(reader, event, details).map(|it| it.json()) else {
            return Ok(());
        };
        if let Some(tap) = tap {
            json["tap"] = tap.into();
        }
        output::json(&json)
    }
}

fn read_requests(pipe: &Arc<Pipe>, queue: &Arc<Queue>) -> Result<()> {
    let lines = Lines::of_standard_input(&pipe.stop);
    // What is there at the start is reported before any answer, and even if no request comes.
    pipe.lender.await_start(&pipe.stop)?;
    while let Some(line) = lines.next()? {
        match line.map_or_else(Envelope::failed, |line| Envelope::open(&line)) {
            Envelope::Request { id, order } => queue.add(request::prepare(pipe, id, order)),
            Envelope::Cancel(id) => queue.cancel(&id),
        }
    }
    Ok(())
}
