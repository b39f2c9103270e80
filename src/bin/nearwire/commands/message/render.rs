//! NDEF messages as JSON and as text.

use nearwire::ndef::{
    Action, BluetoothDevice, Contact, Content, Encoding, Message, Record, SmartPoster, Text,
    TypeFormat, WifiNetwork,
};
use nearwire::text::Printable;
use nearwire::{Result, hex};
use serde_json::{Value, json};

/// An object with `message` and `records`.
pub fn message_json(message: &Message) -> Value {
    let records: Vec<_> = message.records().iter().map(record_json).collect();
    json!({ "message": hex::encode(message.as_bytes()), "records": records })
}

/// A line for each record, with nothing in it that a terminal would obey.
pub fn message_text(message: &Message) -> String {
    if message.is_empty() {
        return "empty message".to_owned();
    }
    let line = |record| Printable(&record_text(record)).to_string();
    message.records().iter().map(line).collect::<Vec<_>>().join("\n")
}

fn record_json(record: &Record) -> Value {
    let mut json = json!({ "type": type_name(record), "tnf": record.format().code() });
    if !record.id().is_empty() {
        json["id"] = hex::encode(record.id()).into();
    }
    match record.content() {
        Ok(Content::Uri(uri)) => json["uri"] = uri.into(),
        Ok(Content::Text(text)) => add_text(&mut json, &text),
        Ok(Content::SmartPoster(poster)) => add_poster(&mut json, &poster),
        Ok(Content::AndroidApplication(package)) => json["package"] = package.into(),
        Ok(_) => match described(record) {
            Ok(Some((Value::Object(more), _))) => {
                more.into_iter().for_each(|(key, value)| json[key] = value)
            }
            Ok(_) => {}
            Err(error) => json["error"] = error.to_string().into(),
        },
        Err(error) => json["error"] = error.to_string().into(),
    }
    json["payload"] = hex::encode(record.payload()).into();
    json
}

/// The JSON keys and the words for a Wi-Fi, Bluetooth or contact record. Neither has a Wi-Fi key.
fn described(record: &Record) -> Result<Option<(Value, String)>> {
    if let Some(network) = WifiNetwork::from_record(record)? {
        let (ssid, security) = (String::from_utf8_lossy(network.ssid()), network.security());
        let json = json!({ "ssid": ssid, "security": security.to_string(), "has_key": network.key().is_some() });
        let key = if network.key().is_some() { ", with its key" } else { "" };
        return Ok(Some((json, format!("Wi-Fi: {ssid} ({security}{key})"))));
    }
    if let Some(BluetoothDevice { address, name, is_low_energy, .. }) =
        BluetoothDevice::from_record(record)?
    {
        let json =
            json!({ "address": address.to_string(), "name": name, "low_energy": is_low_energy });
        let (kind, name) = (if is_low_energy { " LE" } else { "" }, name.map(|name| name + ", "));
        return Ok(Some((json, format!("Bluetooth{kind}: {}{address}", name.unwrap_or_default()))));
    }
    Ok(Contact::from_record(record).map(|Contact { name, organization, phones, emails, urls, .. }| {
        let json = json!({ "name": name, "organization": organization, "phones": phones, "emails": emails, "urls": urls });
        let parts: Vec<_> = name.into_iter().chain(organization).chain(phones).chain(emails).chain(urls).collect();
        (json, format!("Contact: {}", parts.join(", ")))
    }))
}

fn add_text(json: &mut Value, text: &Text) {
    json["text"] = text.text.as_str().into();
    json["language"] = text.language.as_str().into();
    json["encoding"] = if text.encoding == Encoding::Utf16 { "UTF-16" } else { "UTF-8" }.into();
}

fn add_poster(json: &mut Value, poster: &SmartPoster) {
    json["uri"] = poster.uri.as_str().into();
    if let Some(first) = poster.titles.first() {
        add_text(json, first);
    }
    let title = |title: &Text| json!({ "text": title.text, "language": title.language });
    json["titles"] = poster.titles.iter().map(title).collect();
    if let Some(action) = poster.action {
        json["action"] = action_name(action).into();
    }
}

fn record_text(record: &Record) -> String {
    let payload = record.payload();
    match (record.content(), record.format()) {
        (Ok(Content::Uri(uri)), _) => format!("URI: {uri}"),
        (Ok(Content::Text(text)), _) => format!("Text ({}): {}", text.language, text.text),
        (Ok(Content::SmartPoster(poster)), _) => {
            let titles = poster.titles.iter();
            let titles =
                titles.map(|title| format!(", title ({}): {}", title.language, title.text));
            let action = poster.action.map(|action| format!(", action: {}", action_name(action)));
            format!("Smart Poster: {}{}", poster.uri, titles.chain(action).collect::<String>())
        }
        (Ok(Content::AndroidApplication(package)), _) => format!("Android application: {package}"),
        (Err(error), _) => format!("{error}: {}", hex::encode(payload)),
        (Ok(_), _) if let Ok(Some((_, words))) = described(record) => words,
        (Ok(_), TypeFormat::Empty) => "Empty record".to_owned(),
        (Ok(_), _) if record.type_name().is_empty() => format!("Data: {}", hex::encode(payload)),
        (Ok(_), _) => {
            let text =
                str::from_utf8(payload).ok().filter(|_| record.type_name().starts_with(b"text/"));
            format!(
                "{}: {}",
                type_name(record),
                text.map_or_else(|| hex::encode(payload), str::to_owned)
            )
        }
    }
}

fn type_name(record: &Record) -> String {
    String::from_utf8_lossy(record.type_name()).into_owned()
}

fn action_name(action: Action) -> &'static str {
    match action {
        Action::Save => "save",
        Action::Edit => "edit",
        _ => "open",
    }
}
