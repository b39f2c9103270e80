//! One event of `watch`, as JSON and as text.

use nearwire::{Uid, WatchEvent, hex};
use serde_json::{Value, json};

pub struct Report {
    pub json: Value,
    pub text: String,
    pub is_about_card: bool,
}

impl Report {
    /// `None` for what is no event to a script.
    pub fn of(selector: &str, event: WatchEvent, _with_ndef: bool) -> Option<Self> {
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
            WatchEvent::CardInserted(card) => {
                let mut report = start("card-inserted", true, card.uid().ok());
                report.json["atr"] = hex::encode(card.atr().as_bytes()).into();
                report.json["kind"] = card.kind().id().into();
                report.text += &format!("  {}", card.kind());
                report
            }
            _ => return None,
        })
    }
}
