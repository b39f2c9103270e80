//! `decode atr`.

use nearwire::{Atr, Result, hex};
use serde_json::json;

use crate::output::{names, table};
use crate::values::Explained;

pub fn explain(bytes: &[u8]) -> Result<Explained> {
    let atr = Atr::parse(bytes)?;
    let protocols = names(atr.protocols().iter().map(|protocol| format!("T{protocol}")));
    let irregularities = names(atr.irregularities());
    let historical = atr.historical();
    let as_text =
        |&byte: &u8| if byte == b' ' || byte.is_ascii_graphic() { char::from(byte) } else { '.' };
    let historical_text: String = historical.iter().map(as_text).collect();
    let mut rows = vec![
        ("Card", atr.card_name().map_or_else(|| atr.kind().to_string(), str::to_owned)),
        ("Protocols", protocols.join(", ").replace('T', "T=")),
        (
            "Historical",
            format!("{} \"{historical_text}\"", hex::Spaced(historical)).trim_start().to_owned(),
        ),
    ];
    rows.extend(irregularities.iter().map(|irregularity| ("Warning", irregularity.clone())));
    let json = json!({
        "historical": hex::encode(historical),
        "protocols": protocols,
        "checksum_ok": atr.checksum_ok(),
        "kind": atr.kind().id(),
        "warnings": irregularities,
    });
    Ok(Explained { json, text: table(&rows) })
}
