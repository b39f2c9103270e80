//! `card`.

use nearwire::tag::{Certainty, Identity, Tag};
use nearwire::{Card, ErrorKind, Result, Uid, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::{self, table};

pub fn run(context: &Context) -> Result<()> {
    let mut card = context.card()?;
    let (uid, atr) = (card.uid().ok().map(|uid| uid.to_string()), card.atr().clone());
    let (kind, certainty, product, size, version) = match identify(&mut card)? {
        Some(it) => (it.kind, it.certainty, it.product, it.memory, it.version),
        None => (atr.kind(), Certainty::Family, atr.kind().to_string(), None, None),
    };
    let is_random =
        card.uid().is_ok_and(|uid| uid.is_random() || is_stand_in(uid, version.as_deref()));
    let name = match certainty {
        Certainty::Likely => format!("{product} (likely)"),
        _ => product.clone(),
    };
    let rows = [
        ("Card", Some(name)),
        (
            "UID",
            uid.as_ref().map(|uid| {
                if is_random {
                    format!("{uid} (random: it changes at each tap)")
                } else {
                    uid.clone()
                }
            }),
        ),
        ("ATR", Some(hex::Spaced(atr.as_bytes()).to_string())),
        ("Memory", size.map(|size| format!("{size} bytes"))),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let json = json!({
        "uid": uid,
        "random_uid": is_random,
        "atr": hex::encode(atr.as_bytes()),
        "kind": kind.id(),
        "product": product,
        "certainty": certainty.to_string(),
        "size": size,
        "version": version.as_deref().map(hex::encode),
    });
    context.emit(json, table(&rows))
}

/// A DESFire that makes up a UID, which may start with 80, has zeros for it in its version.
fn is_stand_in(uid: Uid, version: Option<&[u8]>) -> bool {
    const UID_IN_VERSION: std::ops::Range<usize> = 14..21;
    let hidden = version.and_then(|version| version.get(UID_IN_VERSION));
    uid.as_bytes().len() == 4 && hidden.is_some_and(|it| it == [0; 7])
}

/// `None` if the probes go wrong on a card that is still there: its UID and ATR are known anyway.
fn identify(card: &mut Card) -> Result<Option<Identity>> {
    use ErrorKind::{Malformed, NoResponse, Refused, Unsupported};
    match Tag::new(card).identify() {
        Err(error) if matches!(error.kind(), Malformed | NoResponse | Refused | Unsupported) => {
            output::warn(format_args!("the card is named by its ATR alone: {error}"));
            Ok(None)
        }
        result => result.map(Some),
    }
}
