//! One tag after another, with a log from which a batch that was stopped goes on.

mod history;
mod ledger;

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nearwire::{Card, CardEvent, Error, ErrorKind, Reader, Result, Uid};
use serde_json::Value;

use self::ledger::Ledger;
use crate::context::Context;
use crate::output::{note, refused, warn};
use crate::{hints, paths};

const BEEP: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
#[group(skip)]
pub struct BatchArgs {
    /// Write one tag after another and beep for each; --wait limits the time between tags
    #[arg(long)]
    batch: bool,

    /// Write a batch that ends after this many tags
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,

    /// Record each tag's UID in this file, and go on where it ends
    #[arg(long, value_name = "FILE", value_parser = paths::output())]
    log: Option<PathBuf>,
}

impl BatchArgs {
    pub fn is_wanted(&self) -> bool {
        self.batch || self.count.is_some() || self.log.is_some()
    }
}

/// What a batch does to each tag. Rows count from 1; without a spreadsheet they number the tags.
pub trait Job {
    /// Looks at a tag before the log names it, and changes nothing. An error ends the batch.
    fn check(&mut self, _card: &mut Card, _row: usize) -> Result<()> {
        Ok(())
    }

    /// Changes the tag, and gives the JSON and the text to print. After an error that is about this
    /// tag alone, the batch goes on with the next.
    fn write(&mut self, card: &mut Card, row: usize) -> Result<(Value, String)>;
}

pub struct Batch<'a> {
    context: &'a Context,
    ledger: Ledger,
    /// `None` without a spreadsheet.
    rows: Option<usize>,
    count: Option<usize>,
    written: usize,
    failed: HashSet<Uid>,
}

impl<'a> Batch<'a> {
    /// Reads the log. `labels` has, for each row of a spreadsheet, the text that tells it from the others.
    pub fn open(
        context: &'a Context,
        args: &BatchArgs,
        labels: Option<Vec<String>>,
    ) -> Result<Self> {
        if args.count.is_none() && context.options.wait.is_none() {
            context.allow_endless("--count or --wait")?;
        }
        let (rows, count) = (labels.as_ref().map(Vec::len), args.count.map(|it| it as usize));
        let ledger = Ledger::open(args.log.as_deref(), labels)?;
        Ok(Self { context, ledger, rows, count, written: 0, failed: HashSet::new() })
    }

    pub fn is_done(&self, row: usize) -> bool {
        self.ledger.history.is_done(row)
    }

    /// A tag that fails gets no beep and uses up no row; it is written if it is put on again.
    pub fn run(mut self, job: &mut dyn Job) -> Result<()> {
        if self.is_finished() {
            note("the log shows a tag for every row already");
            return Ok(());
        }
        let context = self.context;
        let mut waiting = context.options.card.map(|_| context.card()).transpose()?;
        let mut reader = waiting.as_ref().map_or_else(|| context.reader(), |it| Ok(it.reader()))?;
        let (progress, wait) = (self.progress_bar(), context.options.wait.unwrap_or(Duration::MAX));
        while !self.is_finished() {
            self.ledger.check_log()?;
            progress.set_position(self.rows.map_or(self.written, |_| self.done()) as u64);
            if waiting.is_none() {
                context.give_way();
            }
            let next =
                waiting.take().map_or_else(|| next_card(&mut reader, wait), |it| Ok(Some(it)));
            let Some(mut card) = next? else {
                self.check_nothing_is_left()?;
                break;
            };
            context.admit(&card)?;
            context.take_turn(&reader)?;
            if progress.suspend(|| self.serve(job, &mut card))? {
                progress.suspend(|| beep(&mut reader));
            }
        }
        match self.failed.len() {
            count @ 1.. if self.rows.is_none() => {
                Err(refused(format!("{count} of the tags could not be written")))
            }
            _ => Ok(()),
        }
    }

    fn done(&self) -> usize {
        self.ledger.history.done()
    }

    fn is_finished(&self) -> bool {
        self.count == Some(self.written) || self.rows == Some(self.done())
    }

    /// A batch with no set end is over when the tags stop coming.
    fn check_nothing_is_left(&self) -> Result<()> {
        if self.count.or(self.rows).is_none() && self.written + self.failed.len() > 0 {
            return Ok(());
        }
        let left = self.rows.map(|rows| format!(", {} rows left", rows - self.done()));
        let problem =
            format!("no tag came in time; {} written{}", self.written, left.unwrap_or_default());
        Err(Error::new(ErrorKind::NoCard, problem))
    }

    /// Draws on standard error if that is a terminal.
    fn progress_bar(&self) -> ProgressBar {
        let (bar, template) = match self.rows.or(self.count) {
            Some(total) => (
                ProgressBar::new(total as u64),
                "{wide_bar} {pos} of {len} written; put the next tag on",
            ),
            None => (ProgressBar::no_length(), "{pos} written; put the next tag on"),
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        bar.with_style(style).with_finish(ProgressFinish::AndClear)
    }

    /// Whether the tag has been written.
    fn serve(&mut self, job: &mut dyn Job, card: &mut Card) -> Result<bool> {
        let Ok(uid) = card.uid().inspect_err(|error| note(error)) else { return Ok(false) };
        if let Some(row) = self.ledger.history.row_of(uid) {
            let row = self.rows.map(|_| format!(", with row {row}")).unwrap_or_default();
            note(format_args!("{uid} has been written already{row}"));
            return Ok(false);
        }
        let row = self.ledger.history.row_for(uid);
        job.check(card, row)?;
        self.ledger.begin(row, uid)?;
        let (json, text) = match job.write(card, row) {
            Ok(report) => report,
            Err(error) => return self.pass_over(row, uid, error).map(|()| false),
        };
        for other in self.ledger.finish(row, uid) {
            warn(format_args!("{other} may hold row {row} as well; do not use that tag"));
        }
        if card.has_random_uid() {
            warn(format_args!(
                "the UID {uid} changes at each tap, so do not put this tag on again"
            ));
        }
        self.written += 1;
        self.failed.remove(&uid);
        self.context.emit(json, text).map(|()| true)
    }

    fn pass_over(&mut self, row: usize, uid: Uid, error: Error) -> Result<()> {
        let mut advice = String::new();
        if error.may_have_landed() {
            self.ledger.doubt(row, uid);
            let kept = self.rows.map(|_| format!("it may hold row {row}, so "));
            advice = format!("; {}put that tag on again", kept.unwrap_or_default());
        } else {
            self.ledger.abandon();
        }
        if !is_about_the_tag(&error) {
            return Err(error.context(uid));
        }
        self.failed.insert(uid);
        note(format_args!("{uid}: {}{advice}", hints::explain(&error)));
        Ok(())
    }
}

fn next_card(reader: &mut Reader, wait: Duration) -> Result<Option<Card>> {
    loop {
        match reader.next_event(wait)? {
            Some(CardEvent::Inserted(card)) => return Ok(Some(card)),
            Some(_) => {}
            None => return Ok(None),
        }
    }
}

/// The tag is written whatever happens here. A reader that has failed fails again at the next tag.
fn beep(reader: &mut Reader) {
    match reader.beep(BEEP) {
        Err(error) if !is_about_the_tag(&error) && error.kind() != ErrorKind::Cancelled => {
            warn(format_args!("the tag is written, but the beep failed: {error}"))
        }
        _ => {}
    }
}

fn is_about_the_tag(error: &Error) -> bool {
    use ErrorKind::{
        CardRemoved, InvalidInput, Malformed, NoCard, NoResponse, Refused, Unsupported,
    };
    matches!(
        error.kind(),
        CardRemoved | InvalidInput | Malformed | NoCard | NoResponse | Refused | Unsupported
    )
}
