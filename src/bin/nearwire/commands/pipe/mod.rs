//! `pipe`: events out, and subcommands in, as one JSON line each.

mod envelope;
mod input;
mod request;

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use nearwire::internal::Lender;
use nearwire::{Canceller, Result, Watch, WatchEvent};

use self::input::Lines;
use super::watch::{Details, Report};
use crate::context::Context;
use crate::output;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    details: Details,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let (lender, stop) = (Arc::<Lender>::default(), context.canceller_for_sleepers()?);
        let options = context.open_options()?.canceller(stop.clone());
        let watch = Watch::lending(context.selector()?.clone(), options, Arc::clone(&lender));
        let unreported = OnceLock::new();
        let report = |reader: &str, event| match self.report(context, reader, event) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => {
                unreported.get_or_init(|| error);
                ControlFlow::Break(())
            }
        };
        let (served, watched) = thread::scope(|scope| {
            let watcher = scope.spawn(|| {
                let watched = watch.run(report);
                stop.cancel();
                watched
            });
            let served = serve(context, &lender, &stop);
            stop.cancel();
            (served, watcher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        unreported.into_inner().map_or(watched.and(served), Err)
    }

    fn report(&self, context: &Context, reader: &str, event: WatchEvent) -> Result<()> {
        let details = match &event {
            WatchEvent::CardInserted(card) if context.admit(card).is_err() => self.details.unread(),
            _ => self.details,
        };
        Report::of(reader, event, details).map_or(Ok(()), |report| output::json(&report.json()))
    }
}

/// Answers the requests in the order of their lines.
fn serve(context: &Context, lender: &Arc<Lender>, stop: &Canceller) -> Result<()> {
    let lines = Lines::of_standard_input(stop);
    // What is there at the start is reported before any answer, and even if no request comes.
    lender.borrow(None, Duration::ZERO, stop)?;
    while let Some(line) = lines.next()? {
        request::answer(line, |options| context.for_request(options, lender, stop))?;
    }
    Ok(())
}
