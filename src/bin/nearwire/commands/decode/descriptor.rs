//! `decode descriptor`.

use nearwire::Result;
use nearwire::ccid::Descriptor;
use serde_json::json;

use crate::output::{names, table};
use crate::values::Explained;

pub fn explain(bytes: &[u8]) -> Result<Explained> {
    let descriptor = Descriptor::parse(bytes)?;
    let supported = (0..2).filter(|&protocol| descriptor.supports_protocol(protocol));
    let protocols = names(supported.map(|protocol| format!("T{protocol}")));
    let features = format!("{:08X}", descriptor.features);
    let or_none = |words: String| if words.is_empty() { "none".to_owned() } else { words };
    let text = table(&[
        ("Slots", descriptor.slots().to_string()),
        ("Protocols", or_none(protocols.join(", ").replace('T', "T="))),
        ("Level", descriptor.level().to_string()),
        ("Longest message", format!("{} bytes", descriptor.max_message_length)),
        ("Largest IFSD", descriptor.max_ifsd.to_string()),
        ("Clock", format!("{} kHz, at most {}", descriptor.default_clock, descriptor.max_clock)),
        (
            "Data rate",
            format!("{} bit/s, at most {}", descriptor.data_rate, descriptor.max_data_rate),
        ),
        ("Features", features.clone()),
    ]);
    let json = json!({
        "slots": descriptor.slots(),
        "protocols": protocols,
        "level": descriptor.level().to_string(),
        "max_message_length": descriptor.max_message_length,
        "max_ifsd": descriptor.max_ifsd,
        "features_hex": features,
    });
    Ok(Explained { json, text })
}
