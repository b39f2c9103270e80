//! `info`.

use nearwire::transport::Description;
use nearwire::{ErrorKind, Result};
use serde_json::json;

use crate::context::Context;
use crate::output::{names, table};

pub fn run(context: &Context) -> Result<()> {
    let mut reader = context.reader()?;
    let firmware = match reader.firmware() {
        Ok(firmware) => Some(firmware.to_string()),
        Err(error) if error.kind() == ErrorKind::Unsupported => None,
        Err(error) => return Err(error),
    };
    let (description, slots) = (reader.description(), names(reader.slots()));
    let rows = [
        ("Reader", Some(reader.name().to_owned())),
        ("Selector", Some(description.selector.clone())),
        ("Model", Some(reader.model().to_string())),
        ("Firmware", firmware.clone()),
        ("USB id", usb_id(description)),
        ("USB serial", description.serial_number.clone()),
        ("Slots", Some(slots.join(", "))),
    ];
    let rows: Vec<_> = rows.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let json = json!({
        "selector": description.selector,
        "model": reader.model().to_string(),
        "name": reader.name(),
        "firmware": firmware,
        "slots": slots,
        "usb_id": usb_id(description),
        "usb_serial": description.serial_number,
    });
    context.emit(json, table(&rows))
}

/// As `lsusb` and selectors write it.
pub fn usb_id(description: &Description) -> Option<String> {
    let Description { vendor_id, product_id, .. } = description;
    (*vendor_id != 0).then(|| format!("{vendor_id:04x}:{product_id:04x}"))
}
