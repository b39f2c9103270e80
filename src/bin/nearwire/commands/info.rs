//! `info`.

use nearwire::ErrorKind::{Malformed, NoResponse, Refused, Unsupported};
use nearwire::pin::{PinOperation, PinPad};
use nearwire::transport::Description;
use nearwire::{Result, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::{names, table};

pub fn run(context: &Context) -> Result<()> {
    let mut reader = context.reader()?;
    let firmware = match reader.firmware() {
        Ok(firmware) => Some(firmware.to_string()),
        Err(error) if error.kind() == Unsupported => None,
        Err(error) => return Err(error),
    };
    // Units that were never given one may refuse the question.
    let serial_number = match reader.serial_number() {
        Err(error) if matches!(error.kind(), Unsupported | Refused | Malformed | NoResponse) => {
            None
        }
        result => Some(result?).filter(|bytes| !bytes.is_empty()),
    };
    let (description, slots) = (reader.description(), names(reader.slots()));
    let pads: Vec<_> =
        (0..description.interfaces.len()).filter_map(|it| PinPad::of(description, it)).collect();
    let pad_jobs: Vec<_> = [(PinOperation::Verify, "verify"), (PinOperation::Change, "change")]
        .into_iter()
        .filter_map(|(job, name)| pads.iter().any(|pad| pad.supports(job)).then_some(name))
        .collect();
    let rows = [
        ("Reader", Some(reader.name().to_owned())),
        ("Selector", Some(description.selector.clone())),
        ("Model", Some(reader.model().to_string())),
        ("Firmware", firmware.clone()),
        ("Serial number", serial_number.as_deref().map(as_text)),
        ("USB id", usb_id(description)),
        ("USB serial", description.serial_number.clone()),
        ("Slots", Some(slots.join(", "))),
        ("PIN pad", Some(if pads.is_empty() { "none".to_owned() } else { pad_jobs.join(", ") })),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let json = json!({
        "selector": description.selector,
        "model": reader.model().to_string(),
        "name": reader.name(),
        "firmware": firmware,
        "serial_number": serial_number.as_deref().map(hex::encode),
        "slots": slots,
        "pin_pad": pad_jobs,
        "usb_id": usb_id(description),
        "usb_serial": description.serial_number,
    });
    context.emit(json, table(&rows))
}

/// The manual does not say that the bytes are text.
fn as_text(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) if bytes.iter().all(u8::is_ascii_graphic) => text.to_owned(),
        _ => hex::encode(bytes),
    }
}

/// As `lsusb` and selectors write it.
pub fn usb_id(description: &Description) -> Option<String> {
    let Description { vendor_id, product_id, .. } = description;
    (*vendor_id != 0).then(|| format!("{vendor_id:04x}:{product_id:04x}"))
}
