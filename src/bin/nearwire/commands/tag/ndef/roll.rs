//! `ndef write --batch`: each tag gets a row of a spreadsheet, or all get the same message.

use std::path::Path;

use nearwire::ndef::Message;
use nearwire::{Card, Error, Result};
use serde_json::Value;

use super::super::batch::{Batch, BatchArgs, Job};
use super::write::{Writer, report};
use crate::commands::message::Filling;
use crate::output::usage;
use crate::paths;
use crate::sheet::{Row, Sheet};

/// What the smallest tag holds.
const FITS_ANY_TAG: usize = 46;

struct Roll<'a> {
    writer: &'a Writer<'a>,
    /// Empty where every tag gets the same message.
    rows: Vec<Row>,
    /// The row with the longest message, and its size, until a tag has shown that it fits.
    longest: Option<(usize, usize)>,
}

/// Checks every row and the log, and then writes the tags.
pub fn run(writer: &Writer, sheet: Option<&Path>, args: &BatchArgs) -> Result<()> {
    let names = writer.draft.names();
    let read = |path| paths::load(path, |bytes| Sheet::read(bytes, &names, "uid"));
    let rows = sheet.map(read).transpose()?.map(Sheet::into_rows).unwrap_or_default();
    let mut sizes = Vec::new();
    for (number, row) in (1..).zip(&rows) {
        let message = writer.draft.message(&Filling::for_checking(&row.cells));
        let message = message
            .map_err(|error| usage(format!("row {number}, on line {}: {error}", row.line)))?;
        sizes.push((number, message.as_bytes().len()));
    }
    let labels = sheet.map(|_| rows.iter().map(|row| writer.draft.label(&row.cells)).collect());
    let batch = Batch::open(writer.context, args, labels)?;
    let left = sizes.into_iter().filter(|size| !batch.is_done(size.0) && size.1 > FITS_ANY_TAG);
    let longest = left.max_by_key(|size| size.1);
    batch.run(&mut Roll { writer, rows, longest })
}

impl Roll<'_> {
    fn message(&self, card: &Card, row: usize) -> Result<Message> {
        self.writer.message(card.uid()?, self.rows.get(row - 1).map_or(&[], |row| &row.cells))
    }
}

impl Job for Roll<'_> {
    /// A row that no tag of the roll can hold is found before the first write, not in the middle.
    fn check(&mut self, card: &mut Card, row: usize) -> Result<()> {
        let own_len = self.message(card, row)?.as_bytes().len();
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

    fn write(&mut self, card: &mut Card, row: usize) -> Result<(Value, String)> {
        let (uid, message) = (card.uid()?, self.message(card, row)?);
        self.writer.write(card, &message)?;
        self.longest.take_if(|longest| longest.0 == row);
        let (mut json, text) = report(uid, &message);
        let Some(Row { line, .. }) = self.rows.get(row - 1) else { return Ok((json, text)) };
        (json["row"], json["line"]) = (row.into(), (*line).into());
        Ok((json, format!("row {row}: {text}")))
    }

    fn may_have_landed(&self, error: &Error) -> bool {
        error.to_string().contains("or the new one")
    }
}
