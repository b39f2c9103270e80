//! The JSON around a request of `pipe`, and the id that its answer repeats.

use std::collections::HashMap;
use std::ffi::OsString;

use nearwire::Result;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::output::usage;

const FORM: &str = r#"write it like {"id": 1, "args": ["ndef", "read"]}"#;

type Fields<'a> = HashMap<String, &'a RawValue>;

pub enum Envelope {
    Request { id: Id, order: Result<Order> },
    Cancel(Id),
}

pub struct Order {
    /// The request as a command line.
    pub words: Vec<OsString>,
    pub selector: Option<String>,
    pub tap: Option<u64>,
}

/// It is kept as it was spelt, since parsing would round a long number.
#[derive(Clone, Default)]
pub struct Id(Option<String>);

impl Envelope {
    pub fn open(line: &str) -> Self {
        let fields = match serde_json::from_str::<Fields>(line) {
            Ok(fields) => fields,
            Err(error) => return Self::failed(not_an_object(&error)),
        };
        // In JSON these are only padding.
        let id = |key| Id(fields.get(key).map(|given| given.get().replace(['\t', '\r'], "")));
        match fields.contains_key("cancel") && !fields.contains_key("args") {
            true => Self::Cancel(id("cancel")),
            false => Self::Request { id: id("id"), order: order(&fields) },
        }
    }

    pub fn failed(error: nearwire::Error) -> Self {
        Self::Request { id: Id::default(), order: Err(error) }
    }
}

impl Id {
    pub fn is_given(&self) -> bool {
        self.0.as_deref().is_some_and(|id| id != "null")
    }

    /// Whether both are spelt alike, but for blanks between their parts.
    pub fn is(&self, other: &Self) -> bool {
        let value = |id: &Self| serde_json::from_str::<Value>(id.0.as_ref()?).ok();
        self.0 == other.0
            || value(self).is_some_and(|it| !it.is_number() && Some(it) == value(other))
    }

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

fn order(fields: &Fields) -> Result<Order> {
    let given = |key| fields.get(key).map_or("null", |given| given.get());
    let wrong = |_| usage(r#"give "selector" and "tap" as an event has them"#);
    Ok(Order {
        words: words(fields)?,
        selector: serde_json::from_str(given("selector")).map_err(wrong)?,
        tap: serde_json::from_str(given("tap")).map_err(wrong)?,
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
