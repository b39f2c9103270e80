//! One event of `watch`, as JSON or as text. Only the form that is asked for is built.

use std::fmt;

use jiff::Timestamp;
use nearwire::ndef::Message;
use nearwire::tag::Tag;
use nearwire::{Atr, CardKind, Result, Uid, WatchEvent, hex};
use serde_json::{Value, json};

use crate::commands::tag::{message_json, message_text};

pub struct Report<'a> {
    pub is_about_card: bool,
    event: &'static str,
    selector: &'a str,
    time: Timestamp,
    uid: Option<Uid>,
    card: Option<(Atr, CardKind)>,
    /// A tag with no message to give is still an event, and the watch goes on.
    message: Option<Result<Message>>,
}

impl<'a> Report<'a> {
    /// `None` for what is no event to a script.
    pub fn of(selector: &'a str, event: WatchEvent, with_ndef: bool) -> Option<Self> {
        let time = Timestamp::now();
        let start = |event, is_about_card, uid| Self {
            is_about_card,
            event,
            selector,
            time,
            uid,
            card: None,
            message: None,
        };
        Some(match event {
            WatchEvent::ReaderAdded => start("reader-added", false, None),
            WatchEvent::ReaderRemoved => start("reader-removed", false, None),
            WatchEvent::CardRemoved(uid) => start("card-removed", true, uid),
            WatchEvent::CardInserted(mut card) => Self {
                card: Some((card.atr().clone(), card.kind())),
                message: with_ndef.then(|| Tag::new(&mut card).read_ndef()),
                ..start("card-inserted", true, card.uid().ok())
            },
            _ => return None,
        })
    }

    pub fn json(&self) -> Value {
        let mut json = json!({
            "event": self.event,
            "selector": self.selector,
            "time": format!("{:.3}", self.time),
            "uid": self.uid.map(|uid| uid.to_string()),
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

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}  {}  {}", self.time, self.selector, self.event)?;
        if let Some(uid) = self.uid {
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
