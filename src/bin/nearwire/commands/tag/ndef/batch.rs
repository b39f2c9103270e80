//! `ndef write --batch`: one tag after another, each with a row of its own.

use std::collections::HashSet;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nearwire::{Card, CardEvent, Error, ErrorKind, Reader, Result, Uid};

use super::ledger::Ledger;
use super::write::{Write, Writer, report};
use crate::commands::message::Filling;
use crate::output::{note, usage, warn};
use crate::sheet::{Row, Sheet};
use crate::{hints, paths};

const BEEP: Duration = Duration::from_millis(100);
/// What the smallest tag holds.
const FITS_ANY_TAG: usize = 46;

pub struct Batch<'a> {
    writer: &'a Writer<'a>,
    /// `None` where every tag gets the same message.
    rows: Option<Vec<Row>>,
    /// The row with the longest message, and its size, until a tag has shown that it fits.
    longest: Option<(usize, usize)>,
    ledger: Ledger,
    count: Option<usize>,
    written: usize,
    failed: HashSet<Uid>,
}

impl<'a> Batch<'a> {
    /// Checks every row, and the log.
    pub fn prepare(options: &Write, writer: &'a Writer<'a>) -> Result<Self> {
        if options.count.is_none() && writer.context.options.wait.is_none() {
            writer.context.allow_endless("--count or --wait")?;
        }
        let names = writer.draft.names();
        let sheet = |path| paths::load(path, |bytes| Sheet::read(bytes, &names, "uid"));
        let rows = options.from.as_deref().map(sheet).transpose()?.map(Sheet::into_rows);
        let mut sizes = Vec::new();
        for (number, row) in (1..).zip(rows.iter().flatten()) {
            let message = writer.draft.message(&Filling::for_checking(&row.cells));
            let message = message
                .map_err(|error| usage(format!("row {number}, on line {}: {error}", row.line)))?;
            sizes.push((number, message.as_bytes().len()));
        }
        let labels: Option<Vec<_>> = rows
            .as_ref()
            .map(|rows| rows.iter().map(|row| writer.draft.label(&row.cells)).collect());
        let ledger = Ledger::open(options.log.as_deref(), labels)?;
        let longest = sizes
            .into_iter()
            .filter(|size| !ledger.is_done(size.0) && size.1 > FITS_ANY_TAG)
            .max_by_key(|size| size.1);
        let count = options.count.map(|count| count as usize);
        Ok(Self { writer, rows, longest, ledger, count, written: 0, failed: HashSet::new() })
    }

    /// A tag that fails gets no beep and uses up no row; it is written if it is put on again.
    pub fn run(mut self) -> Result<()> {
        let context = self.writer.context;
        if self.is_finished() {
            note("the log shows a tag for every row already");
            return Ok(());
        }
        let (mut reader, progress) = (context.reader()?, self.progress_bar());
        while !self.is_finished() {
            progress.set_position(if self.rows.is_some() {
                self.ledger.done()
            } else {
                self.written
            } as u64);
            let Some(mut card) =
                next_card(&mut reader, context.options.wait.unwrap_or(Duration::MAX))?
            else {
                if self.count.is_some()
                    || self.rows.is_some()
                    || self.written + self.failed.len() == 0
                {
                    let left = self
                        .rows
                        .as_ref()
                        .map(|rows| format!(", {} rows left", rows.len() - self.ledger.done()));
                    let problem = format!(
                        "no tag came in time; {} written{}",
                        self.written,
                        left.unwrap_or_default()
                    );
                    return Err(Error::new(ErrorKind::NoCard, problem));
                }
                break;
            };
            if progress.suspend(|| self.serve(&mut card))? {
                beep(&mut reader)?;
            }
        }
        match self.failed.len() {
            count @ 1.. if self.rows.is_none() => Err(Error::new(
                ErrorKind::Refused,
                format!("{count} of the tags could not be written"),
            )),
            _ => Ok(()),
        }
    }

    fn is_finished(&self) -> bool {
        self.count == Some(self.written)
            || self.rows.as_ref().is_some_and(|rows| rows.len() == self.ledger.done())
    }

    /// Draws on standard error if that is a terminal.
    fn progress_bar(&self) -> ProgressBar {
        let (bar, template) = match self.rows.as_ref().map(Vec::len).or(self.count) {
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
    fn serve(&mut self, card: &mut Card) -> Result<bool> {
        let Ok(uid) = card.uid().inspect_err(|error| note(error)) else { return Ok(false) };
        if let Some(row) = self.ledger.row_of(uid) {
            let row = if self.rows.is_some() { format!(", with row {row}") } else { String::new() };
            note(format_args!("{uid} has been written already{row}"));
            return Ok(false);
        }
        let number = self.ledger.row_for(uid);
        let row = self.rows.as_ref().map(|rows| &rows[number - 1]);
        let message = self.writer.message(uid, row.map_or(&[], |row| &row.cells))?;
        let line = row.map(|row| row.line);
        self.check_room(card, message.as_bytes().len())?;
        self.ledger.begin(number, uid)?;
        if let Err(error) = self.writer.write(card, &message) {
            if !is_about_the_tag(&error) {
                return Err(error);
            }
            self.ledger.abandon()?;
            self.failed.insert(uid);
            note(format_args!("{uid}: {}", hints::explain(&error)));
            return Ok(false);
        }
        if let Some(other) = self.ledger.finish(number, uid)? {
            warn(format_args!(
                "{other} was being written with row {number} when a batch stopped; do not use that tag"
            ));
        }
        self.written += 1;
        self.failed.remove(&uid);
        let (mut json, mut text) = report(uid, &message);
        if let Some(line) = line {
            (json["row"], json["line"], text) =
                (number.into(), line.into(), format!("row {number}: {text}"));
        }
        self.writer.context.emit(json, text).map(|()| true)
    }

    /// A row that no tag of the roll can hold is found before the first write, not in the middle.
    fn check_room(&mut self, card: &mut Card, own_len: usize) -> Result<()> {
        let Some((row, len)) = self.longest.filter(|longest| longest.1 > own_len) else {
            return Ok(());
        };
        match self.writer.credentials.open(card).and_then(|mut tag| tag.ndef_info()) {
            Ok(info) if (own_len..len).contains(&info.capacity) => Err(usage(format!(
                "row {row} makes a message of {len} bytes, but this tag holds {}; shorten it or use larger tags",
                info.capacity
            ))),
            // Whatever else is wrong with this tag shows when it is written.
            info => {
                self.longest.take_if(|_| info.is_ok_and(|info| info.capacity >= len));
                Ok(())
            }
        }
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

/// A reader with no buzzer is no reason to stop.
fn beep(reader: &mut Reader) -> Result<()> {
    reader.beep(BEEP).or_else(|error| if is_about_the_tag(&error) { Ok(()) } else { Err(error) })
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
