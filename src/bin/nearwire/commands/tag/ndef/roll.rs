//! `ndef write --batch`: each tag gets a row of a spreadsheet, or all get the same message.

use std::path::Path;

use nearwire::ndef::Message;
use nearwire::{Card, Result};
use serde_json::Value;

use super::super::batch::{Batch, BatchArgs, Job};
use super::write::{Writer, report};
use crate::commands::message::Filling;
use crate::output::{usage, warn_about};
use crate::paths;
use crate::sheet::{self, Sheet};

/// What the smallest tag holds.
const FITS_ANY_TAG: usize = 46;
/// More than the largest tag holds. It bounds the time that checking every row takes.
const LONGEST_MESSAGE: usize = 1 << 16;

struct Roll<'a> {
    writer: &'a Writer<'a>,
    /// `None` where every tag gets the same message.
    sheet: Option<Sheet>,
    /// The row with the longest message, and its size, until a tag has shown that it fits.
    longest: Option<(usize, usize)>,
}

/// Checks every row and the log, and then writes the tags.
pub fn run(writer: &Writer, from: Option<&Path>, args: &BatchArgs) -> Result<()> {
    let sheet = from.map(|path| load(writer, path)).transpose()?;
    let (mut sizes, mut labels) = (Vec::new(), Vec::new());
    for (number, row) in (1..).zip(sheet.iter().flat_map(Sheet::rows)) {
        labels.push(writer.draft.label(&row.cells));
        let fail = |problem| usage(format!("row {number}, on line {}: {problem}", row.line));
        let message = writer.draft.message(&Filling::for_checking(row.cells));
        match message.map_err(|error| fail(error.to_string()))?.as_bytes().len() {
            len @ ..=LONGEST_MESSAGE => sizes.push((number, len)),
            _ => return Err(fail("its message is over the limit of 64 KiB".into())),
        }
    }
    let batch = Batch::open(writer.context, args, sheet.is_some().then_some(labels))?;
    let left = sizes.into_iter().filter(|size| !batch.is_done(size.0) && size.1 > FITS_ANY_TAG);
    let longest = left.max_by_key(|size| size.1);
    batch.run(&mut Roll { writer, sheet, longest })
}

fn load(writer: &Writer, path: &Path) -> Result<Sheet> {
    let (sheet, warnings) = paths::load(path, |bytes| {
        sheet::refuse_workbook(bytes)?;
        let text = paths::text_of(path, bytes, writer.context.options.encoding)?;
        Sheet::parse(&text, &writer.draft.columns())
    })?;
    warnings.iter().for_each(|warning| warn_about(path, warning));
    writer.draft.warn_of_surprises(&sheet.row(1).cells);
    Ok(sheet)
}

impl Roll<'_> {
    fn message(&self, card: &Card, row: usize) -> Result<Message> {
        let cells = self.sheet.as_ref().map(|sheet| sheet.row(row).cells);
        self.writer.message(card, cells.unwrap_or_default())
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
        let Some(sheet) = &self.sheet else { return Ok((json, text)) };
        (json["row"], json["line"]) = (row.into(), sheet.row(row).line.into());
        Ok((json, format!("row {row}: {text}")))
    }
}
