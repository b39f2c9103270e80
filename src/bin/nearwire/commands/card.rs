//! `card`.

use nearwire::{Result, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::table;

pub fn run(context: &Context) -> Result<()> {
    let card = context.card()?;
    let (uid, kind) = (card.uid().ok(), card.kind());
    let atr = card.atr().as_bytes();
    let mut rows = vec![("Card", kind.to_string())];
    rows.extend(uid.map(|uid| ("UID", uid.to_string())));
    rows.push(("ATR", hex::Spaced(atr).to_string()));
    let json = json!({ "uid": uid.map(|uid| uid.to_string()), "atr": hex::encode(atr), "kind": kind.id() });
    context.emit(json, table(&rows))
}
