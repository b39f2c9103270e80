//! `decode ccid`.

use nearwire::ccid::{Message, Notice};
use nearwire::{Result, hex};
use serde_json::json;

use crate::values::Explained;

pub fn explain(bytes: &[u8]) -> Result<Explained> {
    if let Ok(notice) = Notice::parse(bytes) {
        let (slot, seq) = match notice {
            Notice::HardwareError { slot, seq, .. } => (Some(slot), Some(seq)),
            _ => (None, None),
        };
        let json = json!({
            "type": notice.name(),
            "code": hex::encode(&bytes[..1]),
            "slot": slot,
            "seq": seq,
            "data": hex::encode(&bytes[1..]),
            "meaning": notice.to_string(),
        });
        return Ok(Explained { json, text: notice.to_string() });
    }
    let message = Message::parse(bytes)?;
    let json = json!({
        "type": message.name(),
        "code": hex::encode(&[message.code]),
        "slot": message.slot,
        "seq": message.seq,
        "parameters": hex::encode(&message.parameters),
        "data": hex::encode(&message.data),
        "meaning": message.to_string(),
    });
    let text = format!("{message}\n{}", hex::Spaced(&message.data));
    Ok(Explained { json, text: text.trim_end().to_owned() })
}
