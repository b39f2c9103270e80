//! What the command reads: spreadsheets, the log of a batch, and the requests of `pipe`.

#[allow(dead_code, reason = "only the parsers are fuzzed")]
#[path = "../../src/bin/nearwire/commands/pipe/envelope.rs"]
mod envelope;
#[allow(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
#[path = "../../src/bin/nearwire/commands/tag/batch/history.rs"]
mod history;
#[allow(dead_code, unused_imports, reason = "only the parsers are fuzzed")]
#[path = "../../src/bin/nearwire/sheet/mod.rs"]
mod sheet;

use nearwire::fuzzing::shown;
use serde_json::{Value, json};

use self::envelope::Envelope;
use self::history::{History, Repair};
use self::sheet::{Sheet, Wanted};

/// The input is a spreadsheet, a log, or a request.
pub fn command(input: &[u8]) {
    log(input);
    let Ok(text) = str::from_utf8(input) else { return };
    for required in [&["name"][..], &["name", "room"]] {
        let required = required.iter().map(|&name| name.to_owned()).collect();
        sheet(
            text,
            &Wanted { required, optional: ["uid".to_owned()].into(), may_hold_keys: false },
        );
    }
    request(text);
}

fn sheet(text: &str, wanted: &Wanted) {
    let Some((sheet, _)) = shown(Sheet::parse(text, wanted)) else { return };
    let lines: Vec<_> = sheet.rows().map(|row| row.line).collect();
    assert!(!lines.is_empty() && lines.is_sorted());
    for row in sheet.rows() {
        assert!(wanted.required.iter().all(|name| !row.cells[name.as_str()].is_empty()));
    }
}

/// A log that has been repaired needs no second repair.
fn log(input: &[u8]) {
    for labels in [None, Some(vec!["a".to_owned(), "b".to_owned()])] {
        let read = |bytes: &[u8]| History::new(labels.clone()).read(bytes);
        let Some(Repair { keep, add, .. }) = shown(read(input)) else { continue };
        let repaired = [&input[..keep as usize], add.as_bytes()].concat();
        let whole = Repair { keep: repaired.len() as u64, ..Repair::default() };
        assert_eq!(read(&repaired).unwrap(), whole);
    }
}

/// Whatever the id, the answer is one object on one line.
fn request(text: &str) {
    let line = text.lines().next().unwrap_or_default();
    let id = match Envelope::open(line) {
        Envelope::Request { id, order } => {
            assert!(shown(order).is_none_or(|order| order.words.len() > 1));
            id
        }
        Envelope::Cancel(id) => id,
    };
    let answer = id.on(&json!({ "status": 0 }));
    assert!(!answer.contains(['\r', '\n']));
    if serde_json::from_str::<Value>(line).is_ok() {
        assert_eq!(serde_json::from_str::<Value>(&answer).unwrap()["status"], 0);
    }
}
