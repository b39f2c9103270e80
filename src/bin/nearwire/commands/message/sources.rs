//! The files that a message is made from.

use std::path::Path;

use nearwire::dump::CardImage;
use nearwire::internal::{CodePage, transcode};
use nearwire::ndef::{Message, Record};
use nearwire::{Result, hex, text};
use zeroize::Zeroizing;

use super::draft::{Part, Payload};
use super::filling::check_length;
use crate::output::{usage, warn_about};
use crate::paths;

const EMPTY: &str = "it is empty; for an empty message give --hex \"\"";

pub fn wifi_key(path: &Path, code_page: Option<CodePage>) -> Result<Zeroizing<String>> {
    // Spaces and # can be part of a key, so the usual rules for typed text do not apply.
    paths::load(path, |bytes| {
        let text = paths::text_of(path, bytes, code_page)?;
        let key = text.split(['\r', '\n']).next().filter(|key| !key.is_empty());
        key.map(|key| key.to_owned().into()).ok_or_else(|| usage("its first line is empty"))
    })
}

pub fn contact(path: &Path, code_page: Option<CodePage>) -> Result<Part> {
    paths::load(path, |bytes| {
        check_length(bytes.len())?;
        // A vCard that names its code page has to keep it.
        let found = transcode(bytes, code_page)?;
        if !found.is_unicode && found.text.to_ascii_uppercase().contains("CHARSET=") {
            return Record::contact(bytes).map(|record| Part::Ready(record.into()));
        }
        let text = paths::text_of(path, bytes, code_page)?;
        Record::contact(&text[..]).map(|_| Part::Contact(text.to_string()))
    })
}

pub fn file(path: &Path, payload: &Payload, code_page: Option<CodePage>) -> Result<Message> {
    paths::load(path, |bytes| {
        let is_text = matches!(payload, Payload::Mime(name) if name.to_ascii_lowercase().starts_with("text/"));
        let text = match is_text.then(|| transcode(bytes, code_page)) {
            Some(text) if code_page.is_some() => Some(text?.text),
            Some(Ok(found)) if found.is_unicode => Some(found.text),
            Some(Ok(_)) => {
                warn_about(
                    path,
                    "it is not Unicode, and is stored as it is; phones expect UTF-8, so name its code page with --encoding",
                );
                None
            }
            _ => None,
        };
        let bytes = text.as_ref().map_or(bytes, |text| text.as_bytes());
        match payload {
            _ if bytes.is_empty() => Err(usage(EMPTY)),
            Payload::Message => whole_message(bytes),
            payload => check_length(bytes.len()).and_then(|()| payload.message(bytes)),
        }
    })
}

/// No message starts like a text file or a dump, so the forms cannot be mistaken for each other.
fn whole_message(bytes: &[u8]) -> Result<Message> {
    let spelt = || text::decode(bytes).ok().map(|text| Message::parse(&hex::decode_file(&text)?));
    let outcome = Message::parse(bytes).or_else(|error| spelt().unwrap_or(Err(error)));
    let outcome = outcome.or_else(|error| match CardImage::parse(bytes) {
        Ok((image, _)) => image
            .ndef()?
            .ok_or_else(|| usage(format!("this dump of a {} holds no NDEF message", image.kind))),
        Err(_) => {
            Err(usage(format!("{error}; to store the file as a record's payload, add --mime TYPE")))
        }
    });
    match outcome {
        Ok(message) if message.is_empty() => Err(usage(EMPTY)),
        outcome => outcome.map_err(|error| usage(error.to_string())),
    }
}
