//! The options that spell an NDEF message.

use std::path::PathBuf;
use std::sync::Once;

use nearwire::ndef::{Encoding, Message, Record, SmartPoster, Text};
use nearwire::{Result, hex, text};

use crate::output::{usage, warn};
use crate::paths;

#[derive(Debug, Clone, clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("message").required(true))]
pub struct MessageArgs {
    /// A URI record
    #[arg(long, group = "message")]
    uri: Option<String>,

    /// A Text record
    #[arg(long, group = "message", allow_hyphen_values = true)]
    text: Option<String>,

    /// A whole message in hex; "" is the empty message
    #[arg(long, group = "message")]
    hex: Option<String>,

    /// A whole message from a file, as bytes or as hex; - is standard input
    #[arg(long, group = "message")]
    file: Option<PathBuf>,

    /// Make a Smart Poster of the URI, with this title
    #[arg(long, value_name = "TEXT", conflicts_with_all = ["text", "hex", "file"])]
    title: Option<String>,

    /// The language of the text or title
    #[arg(long, default_value = "en", value_name = "CODE")]
    language: String,

    /// Store the text or title as UTF-16
    #[arg(long)]
    utf16: bool,

    /// Take --hex or --file as the payload of a record of this MIME type
    #[arg(long, value_name = "TYPE", conflicts_with_all = ["uri", "text"])]
    mime: Option<String>,

    /// Take them as the payload of a record of this external type, such as example.com:ticket
    #[arg(long, value_name = "TYPE", conflicts_with_all = ["uri", "text", "mime"])]
    external: Option<String>,

    /// Add a record that starts this Android application
    #[arg(long, value_name = "PACKAGE")]
    android_app: Option<String>,
}

impl MessageArgs {
    pub fn message(&self) -> Result<Message> {
        self.check()?;
        let message = match (&self.uri, &self.title, &self.text) {
            (Some(uri), None, _) => Record::uri(uri).into(),
            (Some(uri), Some(title), _) => {
                let mut poster = SmartPoster::new(uri);
                poster.titles.push(self.in_language(title));
                poster.to_record()?.into()
            }
            (None, _, Some(text)) => self.in_language(text).to_record()?.into(),
            (None, _, None) => self.given_as_bytes()?,
        };
        Ok(match &self.android_app {
            Some(package) => {
                let records = message.records().iter().cloned();
                Message::new(records.chain([Record::android_application(package)]))
            }
            None => message,
        })
    }

    /// The same options with `mark` replaced in the URI, text and title; `None` if they lack it.
    pub fn filled(&self, mark: &str, value: &str) -> Option<Self> {
        let mut filled = self.clone();
        let texts = [&mut filled.uri, &mut filled.text, &mut filled.title].into_iter().flatten();
        let marked = texts.filter(|text| text.contains(mark));
        (marked.map(|text| *text = text.replace(mark, value)).count() > 0).then_some(filled)
    }

    fn in_language(&self, text: &str) -> Text {
        let mut text = Text::new(text, &self.language);
        text.encoding = if self.utf16 { Encoding::Utf16 } else { Encoding::Utf8 };
        text
    }

    fn check(&self) -> Result<()> {
        if let Some(package) = &self.android_app
            && (package.is_empty() || !package.chars().all(|it| it.is_ascii_graphic()))
        {
            return Err(usage("--android-app takes a package name, such as com.example.app"));
        }
        self.uri.as_deref().map_or(Ok(()), check_uri)
    }

    fn given_as_bytes(&self) -> Result<Message> {
        let message = |bytes: &[u8]| match (&self.mime, &self.external, &self.file) {
            (Some(name), ..) => Record::mime(name, bytes.to_vec()).map(Message::from),
            (_, Some(name), _) => Record::external(name, bytes.to_vec()).map(Message::from),
            (.., Some(_)) => message_in_file(bytes),
            _ => Message::parse(bytes).map_err(|error| usage(error.to_string())),
        };
        match &self.file {
            Some(path) => paths::load(path, message),
            None => message(&hex::decode(self.hex.as_deref().unwrap_or_default())?),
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
            warn("the URI has no scheme, such as https://, so a phone may not open it")
        });
    }
    Ok(())
}

/// No message starts like a text file, so the two forms cannot be mistaken for each other.
fn message_in_file(bytes: &[u8]) -> Result<Message> {
    let spelt = || hex::decode(&text::decode(bytes).ok()?).ok();
    let message = Message::parse(bytes).or_else(|error| Message::parse(&spelt().ok_or(error)?));
    match message {
        Ok(message) if message.is_empty() => {
            Err(usage("it is empty; for an empty message give --hex \"\""))
        }
        Ok(message) => Ok(message),
        Err(error) => {
            Err(usage(format!("{error}; to store the file as a record's payload, add --mime TYPE")))
        }
    }
}
