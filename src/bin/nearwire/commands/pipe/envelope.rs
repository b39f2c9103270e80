//! The JSON around a request of `pipe`, and the id that its answer repeats.

use std::collections::HashMap;
use std::ffi::OsString;

use nearwire::Result;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::output::usage;

const FORM: &str = r#"write it like {"id": 1, "args": ["ndef", "read"]}"#;

type Fields<'a> = HashMap<String, &'a RawValue>;

pub struct Envelope {
    pub id: Id,
    /// The request as a command line.
    pub words: Result<Vec<OsString>>,
}

/// It is kept as it was spelt, since parsing would round a long number.
#[derive(Default)]
pub struct Id(Option<String>);

impl Envelope {
    pub fn open(line: &str) -> Self {
        match serde_json::from_str::<Fields>(line) {
            Ok(fields) => {
                // In JSON these are only padding.
                let id = fields.get("id").map(|given| given.get().replace(['\t', '\r'], ""));
                Self { id: Id(id), words: words(&fields) }
            }
            Err(error) => Self::failed(not_an_object(&error)),
        }
    }

    pub fn failed(error: nearwire::Error) -> Self {
        Self { id: Id::default(), words: Err(error) }
    }
}

impl Id {
    /// The object `answer`, with this id as its first key.
    pub fn on(&self, answer: &Value) -> String {
        let id = self.0.as_deref().unwrap_or("null");
        answer.to_string().replacen('{', &format!("{{\"id\":{id},"), 1)
    }
}

/// The parser's own words would quote the line, which may hold a key.
fn not_an_object(error: &serde_json::Error) -> nearwire::Error {
    usage(match error.is_data() {
        true => format!("the line is not a JSON object; {FORM}"),
        false => format!("the line is not valid JSON at column {}; {FORM}", error.column()),
    })
}

fn words(fields: &Fields) -> Result<Vec<OsString>> {
    let word = |given: &RawValue| match serde_json::from_str(given.get()).ok()? {
        Value::String(text) => Some(text.into()),
        Value::Number(_) => Some(given.get().into()),
        _ => None,
    };
    let args = fields.get("args").and_then(|it| serde_json::from_str::<Vec<_>>(it.get()).ok());
    let args = args.filter(|args| !args.is_empty()).and_then(|args| {
        [Some("nearwire".into())].into_iter().chain(args.into_iter().map(word)).collect()
    });
    args.ok_or_else(|| usage(format!("the request needs \"args\", a list of strings; {FORM}")))
}
