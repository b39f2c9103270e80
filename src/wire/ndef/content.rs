//! What a record says.

use super::record::{ANDROID_APPLICATION, SMART_POSTER, TEXT, URI};
use super::{Record, SmartPoster, Text, TypeFormat, uri};
use crate::error::{Error, ErrorKind, Result};

/// The meaning of a record's payload.
///
/// The strings come from outside: print them through [`Printable`](crate::text::Printable).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// A URI, with its abbreviated start spelt out.
    Uri(String),
    /// Text in some language.
    Text(Text),
    /// A URI with titles.
    SmartPoster(SmartPoster),
    /// The package name of an Android application.
    AndroidApplication(String),
    /// Anything else, MIME and external records among it: see [`Record::payload`], or
    /// [`WifiNetwork`](super::WifiNetwork), [`BluetoothDevice`](super::BluetoothDevice) and
    /// [`Contact`](super::Contact).
    Other,
}

#[derive(Debug, thiserror::Error)]
#[error("malformed {record} record: {rule}")]
struct ContentError {
    record: &'static str,
    rule: String,
}

pub(super) fn malformed(record: &'static str, rule: impl ToString) -> Error {
    Error::new(ErrorKind::Malformed, ContentError { record, rule: rule.to_string() })
}

pub(super) fn utf8(record: &'static str, bytes: &[u8]) -> Result<String> {
    String::from_utf8(bytes.to_vec()).map_err(|_| malformed(record, "it is not UTF-8"))
}

impl Record {
    /// Decodes the payload. Fails with [`ErrorKind::Malformed`] if it breaks the rules of its type.
    pub fn content(&self) -> Result<Content> {
        let payload = self.payload();
        match (self.format(), self.type_name()) {
            (TypeFormat::WellKnown, URI) => uri::decode(payload).map(Content::Uri),
            (TypeFormat::WellKnown, TEXT) => Text::decode(payload).map(Content::Text),
            (TypeFormat::WellKnown, SMART_POSTER) => {
                SmartPoster::decode(payload).map(Content::SmartPoster)
            }
            (TypeFormat::AbsoluteUri, name) => utf8("absolute URI", name).map(Content::Uri),
            (TypeFormat::External, name) if name.eq_ignore_ascii_case(ANDROID_APPLICATION) => {
                utf8("Android application", payload).map(Content::AndroidApplication)
            }
            _ => Ok(Content::Other),
        }
    }
}
