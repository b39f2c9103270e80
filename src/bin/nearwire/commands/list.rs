//! `list`.

use nearwire::{ReaderInfo, Result};
use serde_json::json;

use crate::context::Context;
use crate::output::{self, names};

pub fn run(context: &Context) -> Result<()> {
    let readers = context.readers()?;
    if readers.is_empty() && !context.options.json {
        output::note(
            "no reader found; if one is plugged in, `nearwire doctor` says why it is not seen",
        );
    }
    let width = readers.iter().map(|it| it.description.selector.len()).max().unwrap_or(0);
    for ReaderInfo { model, name, slots, description, stuck, .. } in readers {
        let (selector, slots) = (&description.selector, names(slots));
        let json = json!({
            "selector": selector,
            "model": model.to_string(),
            "name": name,
            "slots": slots,
            "usb_id": super::info::usb_id(&description),
            "usb_serial": description.serial_number,
            "stuck": stuck,
        });
        let state = match stuck {
            true => "stuck; `nearwire doctor` says what to do".to_owned(),
            false => format!("slots: {}", slots.join(", ")),
        };
        context.emit(json, format_args!("{selector:width$}  {name}  ({state})"))?;
    }
    Ok(())
}
