//! One event of `watch`, as JSON and as text.

use nearwire::tag::Tag;
use nearwire::{Card, Uid, WatchEvent, hex};
use serde_json::{Value, json};

use crate::commands::tag::{message_json, message_text};

pub struct Report {
    pub json: Value,
    pub text: String,
    pub is_about_card: bool,
}

impl Report {
    /// `None` for what is no event to a script.
    pub fn of(selector: &str, event: WatchEvent, with_ndef: bool) -> Option<Self> {
        let time = format!("{:.3}", jiff::Timestamp::now());
        let start = |event: &str, is_about_card, uid: Option<Uid>| {
            let uid = uid.map(|uid| uid.to_string());
            let words = [Some(&time[..]), Some(selector), Some(event), uid.as_deref()];
            let text = words.into_iter().flatten().collect::<Vec<_>>().join("  ");
            let json = json!({ "event": event, "selector": selector, "time": time, "uid": uid });
            Self { json, text, is_about_card }
        };
        Some(match event {
            WatchEvent::ReaderAdded => start("reader-added", false, None),
            WatchEvent::ReaderRemoved => start("reader-removed", false, None),
            WatchEvent::CardRemoved(uid) => start("card-removed", true, uid),
            WatchEvent::CardInserted(mut card) => {
                let mut report = start("card-inserted", true, card.uid().ok());
                report.json["atr"] = hex::encode(card.atr().as_bytes()).into();
                report.json["kind"] = card.kind().id().into();
                report.text += &format!("  {}", card.kind());
                if with_ndef {
                    report.add_message(&mut card);
                }
                report
            }
            _ => return None,
        })
    }

    /// A tag with no message to give is still an event, and the watch goes on.
    fn add_message(&mut self, card: &mut Card) {
        let lines = match Tag::new(card).read_ndef() {
            Ok(message) => {
                let mut keys = message_json(&message);
                for key in ["message", "records"] {
                    self.json[key] = keys[key].take();
                }
                message_text(&message)
            }
            Err(error) => {
                self.json["ndef_error"] = error.to_string().into();
                format!("no message: {error}")
            }
        };
        self.text.extend(lines.lines().map(|line| format!("\n    {line}")));
    }
}
