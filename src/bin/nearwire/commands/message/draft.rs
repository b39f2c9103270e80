//! A message whose placeholders are still to be filled in.

use std::sync::Once;

use nearwire::internal::typed;
use nearwire::ndef::{Encoding, Message, Record, SmartPoster, Text};
use nearwire::{Result, hex};
use zeroize::Zeroizing;

use super::filling::{Filling, Place, UID, names_in};
use crate::output::{usage, warn};

pub struct Wording {
    pub text: String,
    pub language: String,
    pub is_utf16: bool,
}

/// What given bytes stand for.
pub enum Payload {
    Message,
    Mime(String),
    External(String),
}

pub enum Part {
    Uri { uri: String, title: Option<Wording> },
    Text(Wording),
    Wifi { ssid: String, key: Option<Zeroizing<String>> },
    Bluetooth { address: String, name: Option<String> },
    Contact(String),
    AndroidApplication(String),
    Hex(String, Payload),
    Ready(Message),
}

pub struct Draft(pub Vec<Part>);

impl Payload {
    pub fn message(&self, bytes: &[u8]) -> Result<Message> {
        match self {
            Self::Message => Message::parse(bytes).map_err(|error| usage(error.to_string())),
            Self::Mime(name) => Record::mime(name, bytes).map(Message::from),
            Self::External(name) => Record::external(name, bytes).map(Message::from),
        }
    }
}

impl Wording {
    fn filled(&self, filling: &Filling) -> Result<Text> {
        let mut text = Text::new(&filling.fill(&self.text, Place::Text)?, &self.language);
        text.encoding = if self.is_utf16 { Encoding::Utf16 } else { Encoding::Utf8 };
        Ok(text)
    }
}

impl Part {
    /// The texts that may hold placeholders, other than a key.
    fn texts(&self) -> Vec<&str> {
        match self {
            Self::Uri { uri, title } => {
                [&uri[..]].into_iter().chain(title.as_ref().map(|it| &it.text[..])).collect()
            }
            Self::Bluetooth { address, name } => {
                [&address[..]].into_iter().chain(name.as_deref()).collect()
            }
            Self::Text(Wording { text, .. })
            | Self::Wifi { ssid: text, .. }
            | Self::Contact(text)
            | Self::AndroidApplication(text)
            | Self::Hex(text, _) => vec![text],
            Self::Ready(_) => Vec::new(),
        }
    }

    /// A key may hold braces of its own, so it is filled in only if it is nothing but a placeholder.
    fn key_name(&self) -> Option<String> {
        let Self::Wifi { key: Some(key), .. } = self else { return None };
        let is_one = key.starts_with('{') && key.find('}') == Some(key.len() - 1);
        names_in(key).next().filter(|_| is_one)
    }

    fn message(&self, filling: &Filling) -> Result<Message> {
        let text = |text: &str| filling.fill(text, Place::Text);
        let record = match self {
            Self::Uri { uri, title } => {
                let uri = filling.fill(uri, Place::Link)?;
                check_uri(&uri)?;
                let Some(title) = title else { return Ok(Record::uri(&uri).into()) };
                let mut poster = SmartPoster::new(&uri);
                poster.titles.push(title.filled(filling)?);
                poster.to_record()?
            }
            Self::Text(wording) => wording.filled(filling)?.to_record()?,
            Self::Wifi { ssid, key } => {
                let cell = self.key_name().and_then(|name| filling.value(&name));
                Record::wifi(&text(ssid)?, cell.or(key.as_ref().map(|key| key.as_str())))?
            }
            Self::Bluetooth { address, name } => Record::bluetooth(
                text(address)?.parse()?,
                name.as_deref().map(text).transpose()?.as_deref(),
            )?,
            Self::Contact(vcard) => Record::contact(filling.fill(vcard, Place::Contact)?)?,
            Self::AndroidApplication(package) => match text(package)? {
                name if !name.is_empty() && name.chars().all(|it| it.is_ascii_graphic()) => {
                    Record::android_application(&name)
                }
                _ => {
                    return Err(usage(
                        "--android-app takes a package name, such as com.example.app",
                    ));
                }
            },
            Self::Hex(digits, payload) => return payload.message(&hex::decode(&text(digits)?)?),
            Self::Ready(message) => return Ok(message.clone()),
        };
        Ok(record.into())
    }
}

impl Draft {
    /// A whole message that stands alone is kept byte for byte.
    pub fn message(&self, filling: &Filling) -> Result<Message> {
        let messages: Vec<_> =
            self.0.iter().map(|part| part.message(filling)).collect::<Result<_>>()?;
        Ok(match <[_; 1]>::try_from(messages) {
            Ok([message]) => message,
            Err(messages) => Message::new(messages.iter().flat_map(Message::records).cloned()),
        })
    }

    fn open_names(&self) -> Vec<String> {
        self.0.iter().flat_map(Part::texts).flat_map(names_in).collect()
    }

    /// The name of each placeholder, once.
    pub fn names(&self) -> Vec<String> {
        let mut names = self.open_names();
        names.extend(self.0.iter().filter_map(Part::key_name));
        names.sort();
        names.dedup();
        names
    }

    /// The cells that tell a row from the others, without any key.
    pub fn label(&self, cells: &[(String, String)]) -> String {
        let open = self.open_names();
        let shown = cells.iter().filter(|cell| open.contains(&cell.0)).map(|cell| &cell.1[..]);
        shown.collect::<Vec<_>>().join(" | ")
    }

    pub fn warn_of_unknown_names(&self, knows_uid: bool) {
        for name in self.open_names().into_iter().filter(|name| !knows_uid || name != UID) {
            let known = if knows_uid { "; there are {uid}, and the columns of --from" } else { "" };
            warn(format_args!(
                "{{{name}}} is no placeholder here, and is stored as it stands{known}"
            ));
        }
    }
}

fn check_uri(uri: &str) -> Result<()> {
    // A batch builds its message once for each tag.
    static WARNED: Once = Once::new();
    if uri.is_empty() {
        return Err(usage("the URI is empty"));
    }
    if let Some(control) = uri.chars().find(|it| it.is_control()) {
        return Err(usage(format!("the URI holds the control character {control:?}; remove it")));
    }
    let is_scheme = |name: &str| {
        name.starts_with(|it: char| it.is_ascii_alphabetic())
            && name.chars().all(|it| it.is_ascii_alphanumeric() || "+-.".contains(it))
    };
    if !uri.split_once(':').is_some_and(|(name, _)| is_scheme(name)) {
        WARNED.call_once(|| {
            let uri = typed::excerpt(uri);
            warn(format_args!(
                "the URI has no scheme, such as https://, so a phone may not open it: {uri}"
            ))
        });
    }
    Ok(())
}
