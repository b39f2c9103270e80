//! `decode dump`.

use std::path::PathBuf;

use nearwire::dump::{CardImage, KeyList, Service};
use nearwire::{Result, hex};
use serde_json::{Value, json};

use super::warn;
use crate::commands::message::{message_json, message_text};
use crate::context::Context;
use crate::{output, paths};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A dump in any format, or - for standard input
    file: PathBuf,

    /// Show keys and passwords in the listing of the memory
    #[arg(long)]
    show_keys: bool,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let (image, warnings) = paths::load(&self.file, CardImage::parse)?;
        let mut object = json!({ "kind": image.kind.id(), "uid": hex::encode(&image.uid) });
        let mut rows = vec![("Card", image.kind.to_string())];
        for (label, key, bytes) in identity(&image) {
            let Some(bytes) = bytes.filter(|bytes| !bytes.is_empty()) else { continue };
            object[key] = hex::encode(&bytes).into();
            rows.push((label, hex::encode(&bytes)));
        }

        let (size, unknown) = super::size_and_unknown(&image);
        (object["size"], object["unknown"]) = (size.into(), unknown.into());
        rows.push(("Memory", format!("{size} bytes, {unknown} unknown")));
        if !image.services.is_empty() {
            let service = |it: &Service| {
                let system = it.system.or(image.system_code).map(|code| format!("{code:04X}"));
                let data = hex::encode(it.blocks.zero_filled());
                json!({ "system": system, "service": format!("{:04X}", it.code), "data": data })
            };
            object["services"] = image.services.iter().map(service).collect();
        }
        if let Ok(keys) = KeyList::from_image(&image) {
            rows.push(("Keys", format!("{} different", keys.len())));
        }

        // A damaged message does not make the rest of the dump less worth seeing.
        let (summary, records) = match image.ndef() {
            Ok(Some(message)) => {
                if let (Value::Object(object), Value::Object(more)) =
                    (&mut object, message_json(&message))
                {
                    object.extend(more);
                }
                match message.as_bytes().len() {
                    0 => ("empty".to_owned(), None),
                    len => (format!("{len} bytes"), Some(message_text(&message))),
                }
            }
            Ok(None) => ("none".to_owned(), None),
            Err(problem) => {
                output::warn_about(&self.file, &problem);
                object["ndef_error"] = problem.to_string().into();
                ("unreadable".to_owned(), None)
            }
        };
        rows.push(("NDEF", summary));
        object["warnings"] = warn(&self.file, &warnings).into();

        let listing = image.annotated().with_secrets(self.show_keys).to_string();
        let parts = [output::table(&rows), records.unwrap_or_default(), listing];
        let parts: Vec<_> =
            parts.iter().map(|part| part.trim_end()).filter(|part| !part.is_empty()).collect();
        context.emit(object, parts.join("\n\n"))
    }
}

/// The label, the JSON key and the bytes of everything that a card says about itself.
fn identity(image: &CardImage) -> [(&'static str, &'static str, Option<Vec<u8>>); 10] {
    let number = |value: u16| value.to_be_bytes().to_vec();
    [
        ("UID", "uid", Some(image.uid.clone())),
        ("ATQA", "atqa", image.atqa.map(number)),
        ("SAK", "sak", image.sak.map(|sak| vec![sak])),
        ("ATS", "ats", image.ats.clone()),
        ("ATQB", "atqb", image.atqb.map(Vec::from)),
        ("ATR", "atr", image.atr.clone()),
        ("PMm", "pmm", image.pmm.map(Vec::from)),
        ("System", "system_code", image.system_code.map(number)),
        ("Version", "version", image.version.clone()),
        ("Signature", "signature", image.signature.map(Vec::from)),
    ]
}
