//! One event of `watch`, as JSON, text or cells. Only the form that is asked for is built.

use std::fmt;

use jiff::Timestamp;
use nearwire::ndef::Message;
use nearwire::tag::Tag;
use nearwire::{Atr, Card, CardKind, Result, Uid, WatchEvent, hex};
use serde_json::{Value, json};

use crate::commands::message::{message_json, message_text};
use crate::uid_format::UidFormat;
use crate::{hints, output};

pub const CSV_HEADER: [&str; 7] = ["time", "selector", "event", "uid", "kind", "uri", "text"];

#[derive(Debug, Clone, Copy, clap::Args)]
pub struct Details {
    /// Read each tag's NDEF message as it arrives
    #[arg(long)]
    ndef: bool,

    /// Write the UID of an event in this form
    #[arg(long, value_enum, default_value_t)]
    format: UidFormat,
}

impl Details {
    /// For a card that is to be sent nothing.
    pub fn unread(self) -> Self {
        Self { ndef: false, ..self }
    }
}

pub struct Report<'a> {
    pub is_about_card: bool,
    /// The card that has come.
    pub tapped: Option<Card>,
    event: &'static str,
    selector: &'a str,
    time: Timestamp,
    uid: Option<String>,
    card: Option<(Atr, CardKind)>,
    /// A tag with no message to give is still an event, and the watch goes on.
    message: Option<Result<Message>>,
}

impl<'a> Report<'a> {
    /// `None` for what is no event to a script. Trouble is told on standard error.
    pub fn of(selector: &'a str, event: WatchEvent, details: Details) -> Option<Self> {
        let time = Timestamp::now();
        let start = |event, is_about_card, uid: Option<Uid>| Self {
            is_about_card,
            tapped: None,
            event,
            selector,
            time,
            uid: uid.map(|uid| details.format.of(uid)),
            card: None,
            message: None,
        };
        Some(match event {
            WatchEvent::ReaderAdded => start("reader-added", false, None),
            WatchEvent::ReaderRemoved => start("reader-removed", false, None),
            WatchEvent::CardRemoved(uid) => start("card-removed", true, uid),
            WatchEvent::CardInserted(mut card) => {
                let arrival = start("card-inserted", true, card.uid().ok());
                let message = details.ndef.then(|| Tag::new(&mut card).read_ndef());
                // The handle waits for the hook, which is to find a fresh card.
                card.disconnect();
                Self {
                    card: Some((card.atr().clone(), card.kind())),
                    message,
                    tapped: Some(card),
                    ..arrival
                }
            }
            WatchEvent::Trouble(error) => {
                let problem = hints::explain(&error);
                output::note(format_args!("nearwire: still watching {selector}: {problem}"));
                return None;
            }
            _ => return None,
        })
    }

    pub fn arrived_uid(&self) -> Option<&str> {
        self.uid.as_deref().filter(|_| self.card.is_some())
    }

    /// In the order of [`CSV_HEADER`].
    pub fn cells(&self) -> [String; 7] {
        let json = self.json();
        CSV_HEADER.map(|key| lookup(&json, key).unwrap_or_default().to_owned())
    }

    pub fn json(&self) -> Value {
        let mut json = json!({
            "event": self.event,
            "selector": self.selector,
            "time": format!("{:.3}", self.time),
            "uid": self.uid,
        });
        if let Some((atr, kind)) = &self.card {
            json["atr"] = hex::encode(atr.as_bytes()).into();
            json["kind"] = kind.id().into();
        }
        match &self.message {
            Some(Ok(message)) => {
                let mut keys = message_json(message);
                for key in ["message", "records"] {
                    json[key] = keys[key].take();
                }
            }
            Some(Err(error)) => json["ndef_error"] = error.to_string().into(),
            None => {}
        }
        json
    }
}

/// A text of the event's object, or else of the first of its records that has the key.
pub fn lookup<'a>(event: &'a Value, key: &str) -> Option<&'a str> {
    let records = event["records"].as_array().into_iter().flatten();
    [event].into_iter().chain(records).find_map(|object| object[key].as_str())
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}  {}  {}", self.time, self.selector, self.event)?;
        if let Some(uid) = &self.uid {
            write!(f, "  {uid}")?;
        }
        if let Some((_, kind)) = &self.card {
            write!(f, "  {kind}")?;
        }
        let lines = match &self.message {
            Some(Ok(message)) => message_text(message),
            Some(Err(error)) => format!("no message: {error}"),
            None => return Ok(()),
        };
        lines.lines().try_for_each(|line| write!(f, "\n    {line}"))
    }
}
