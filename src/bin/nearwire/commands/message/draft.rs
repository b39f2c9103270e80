//! A message whose placeholders are still to be filled in.

use std::collections::BTreeSet;
use std::sync::Once;

use nearwire::internal::typed;
use nearwire::ndef::{Encoding, Message, Record, SmartPoster, Text};
use nearwire::{Result, hex};
use zeroize::Zeroizing;

use super::filling::{Filling, Place, UID, check_length, names_in};
use crate::output::{usage, warn};
use crate::sheet::{Cells, Wanted};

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

pub struct Draft {
    parts: Vec<Part>,
    /// The placeholders outside any key.
    open_names: BTreeSet<String>,
}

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

    /// About how many bytes it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Ready(message) => message.as_bytes().len(),
            _ => self.texts().into_iter().map(str::len).sum(),
        }
    }

    fn key(&self) -> Option<&str> {
        if let Self::Wifi { key: Some(key), .. } = self { Some(key) } else { None }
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
                let key = key.as_ref().map(|key| text(key).map(Zeroizing::new)).transpose()?;
                Record::wifi(&text(ssid)?, key.as_ref().map(|key| key.as_str()))?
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
    pub fn new(parts: Vec<Part>) -> Self {
        Self { open_names: parts.iter().flat_map(Part::texts).flat_map(names_in).collect(), parts }
    }

    /// The same message, with its braces as they stand.
    pub fn literal(&self) -> Result<Self> {
        Ok(Self::new(vec![Part::Ready(self.message(&Filling::default())?)]))
    }

    /// A whole message that stands alone is kept byte for byte.
    pub fn message(&self, filling: &Filling) -> Result<Message> {
        let (mut messages, mut len) = (Vec::new(), 0);
        for part in &self.parts {
            let message = part.message(filling)?;
            len += message.as_bytes().len();
            check_length(len)?;
            messages.push(message);
        }
        Ok(match <[_; 1]>::try_from(messages) {
            Ok([message]) => message,
            Err(messages) => Message::new(messages.iter().flat_map(Message::records).cloned()),
        })
    }

    fn keys(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().filter_map(Part::key)
    }

    pub fn uses_uid(&self) -> bool {
        self.open_names.contains(UID)
    }

    /// A key may hold braces of its own, so those need to be a column only if they are all of it.
    pub fn columns(&self) -> Wanted {
        let is_one = |key: &&str| key.starts_with('{') && key.find('}') == Some(key.len() - 1);
        let mut required = self.open_names.clone();
        required.extend(self.keys().filter(is_one).flat_map(names_in));
        let mut optional: BTreeSet<_> = self.keys().flat_map(names_in).collect();
        optional.extend(required.take(UID));
        let may_hold_keys = self.parts.iter().any(|part| matches!(part, Part::Wifi { .. }));
        Wanted { required, optional, may_hold_keys }
    }

    /// Says where the columns that were found make a placeholder mean what its author may not expect.
    pub fn warn_of_surprises(&self, cells: &Cells) {
        if cells.contains_key(UID) {
            warn("{uid} stands for the column of that name");
        }
        if self.keys().flat_map(names_in).any(|name| name != UID && !cells.contains_key(&name[..]))
        {
            warn(
                "the Wi-Fi key has a word in braces that is no column, and is stored as it stands",
            );
        }
    }

    /// The cells that tell a row from the others, without any key.
    pub fn label(&self, cells: &Cells) -> String {
        let shown = cells.iter().filter(|cell| self.open_names.contains(*cell.0));
        shown.map(|cell| *cell.1).collect::<Vec<_>>().join(" | ")
    }

    pub fn warn_of_unknown_names(&self, knows_uid: bool) {
        for name in self.open_names.iter().filter(|name| !knows_uid || *name != UID) {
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
