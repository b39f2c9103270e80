//! Standard output is for results, and standard error for everything else.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use nearwire::{Error, ErrorKind, Result};
use serde_json::Value;

use crate::{paths, streams};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);
static STOPS_WHEN_CLOSED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Takes the place of both streams during [`capture`].
    static SINK: RefCell<Option<Printed>> = const { RefCell::new(None) };
}

/// What a subcommand would have printed.
#[derive(Default)]
pub struct Printed {
    pub objects: Vec<Value>,
    pub notes: Vec<String>,
}

/// Collects what `work` prints on this thread.
pub fn capture<T>(work: impl FnOnce() -> T) -> (T, Printed) {
    SINK.set(Some(Printed::default()));
    (work(), SINK.take().unwrap_or_default())
}

/// Whether a capture is under way, in which case `keep` has added to it.
fn is_captured(keep: impl FnOnce(&mut Printed)) -> bool {
    SINK.with_borrow_mut(|sink| sink.as_mut().map(keep).is_some())
}

/// Whether a capture is under way, in which case `remark` has become one of its notes.
pub fn is_kept_for_answer(remark: impl Display) -> bool {
    is_captured(|sink| sink.notes.push(remark.to_string()))
}

/// Lets a closed pipe end the command quietly, as in `nearwire watch | head -1`.
pub fn stop_when_closed() {
    STOPS_WHEN_CLOSED.store(true, Ordering::Relaxed);
}

pub fn is_closed() -> bool {
    IS_CLOSED.load(Ordering::Relaxed)
}

/// Whether standard output is a pipe whose other end has been closed.
pub fn has_no_reader() -> bool {
    is_closed() || streams::is_output_broken()
}

/// Prints a line and flushes it. Past a closed pipe the work goes on, so that a card is not left
/// half written and the exit status still tells how it went.
pub fn line(text: impl Display) -> Result<()> {
    if is_kept_for_answer(&text) {
        return Ok(());
    }
    match streams::write_output(format!("{text}\n").as_bytes()) {
        Ok(()) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Err(cancelled()),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
            IS_CLOSED.store(true, Ordering::Relaxed);
            if STOPS_WHEN_CLOSED.load(Ordering::Relaxed) { Err(cancelled()) } else { Ok(()) }
        }
        Err(error) => Err(cannot("write the output", error)),
    }
}

/// Prints an object on one line.
pub fn json(object: &Value) -> Result<()> {
    if is_captured(|sink| sink.objects.push(object.clone())) {
        return Ok(());
    }
    json_text(&object.to_string())
}

/// Prints a line of JSON. That lets DEL, the C1 controls, line separators and direction marks stand,
/// but they can come from a tag, and terminals and line readers act on them.
pub fn json_text(text: &str) -> Result<()> {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if !nearwire::internal::is_printable(character) {
            safe += &format!("\\u{:04x}", u32::from(character));
        } else {
            safe.push(character);
        }
    }
    line(safe)
}

/// Prints a remark for people on standard error.
pub fn note(text: impl Display) {
    if !is_kept_for_answer(&text) {
        // There is nowhere left to report a failure of this.
        let _ = streams::Errors.write_all(format!("{text}\n").as_bytes());
    }
}

/// Reports something amiss that does not stop the command.
pub fn warn(text: impl Display) {
    if !is_kept_for_answer(&text) {
        note(format_args!("warning: {text}"));
    }
}

pub fn warn_about(file: &Path, text: impl Display) {
    warn(format_args!("{}: {text}", file_name(file)));
}

/// What messages call a file that was named in the arguments.
pub fn file_name(path: &Path) -> String {
    if paths::is_standard_input(path) { "standard input".to_owned() } else { format!("{path:?}") }
}

/// Lines up `name: value` rows.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|(name, _)| name.len() + 1).max().unwrap_or(0);
    let row = |(name, value): &(&str, String)| format!("{:width$} {value}", format!("{name}:"));
    rows.iter().map(row).collect::<Vec<_>>().join("\n")
}

/// Each item's text, for JSON lists and for joining.
pub fn names<T: Display>(items: impl IntoIterator<Item = T>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// The error that ends the command without a word.
pub fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "cancelled")
}

pub fn tap_is_over() -> Error {
    Error::new(ErrorKind::CardRemoved, "the card of that tap has left; wait for the next tap")
}

/// The error for wrong usage, which is exit status 2.
pub fn usage(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, problem.into())
}

/// The error for a card or a link that is not as it should be.
pub fn refused(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::Refused, problem.into())
}

/// The error for input or output that failed, in words such as "write the output".
pub fn cannot(action: impl Display, cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot {action}: {cause}"))
}
