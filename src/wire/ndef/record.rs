//! One record, whatever its type.

use std::fmt;

use crate::error::{Error, ErrorKind, Result};

pub(super) const URI: &[u8] = b"U";
pub(super) const TEXT: &[u8] = b"T";
pub(super) const SMART_POSTER: &[u8] = b"Sp";
pub(super) const ANDROID_APPLICATION: &[u8] = b"android.com:pkg";

/// How a record's type is to be read: the TNF field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TypeFormat {
    /// No type, id or payload.
    Empty = 0,
    /// A type of the NFC Forum, such as `U` or `T`.
    WellKnown = 1,
    /// A MIME type, such as `text/vcard`.
    Mime = 2,
    /// The type is a URI.
    AbsoluteUri = 3,
    /// A type under somebody's domain, such as `example.com:ticket`.
    External = 4,
    /// A payload with no type.
    Unknown = 5,
    /// The value 7, which is not assigned.
    Reserved = 7,
}

impl TypeFormat {
    /// The three bits of the record header.
    pub fn code(self) -> u8 {
        self as u8
    }

    /// `None` for 6, which marks the later chunks of a record.
    pub(super) fn from_code(code: u8) -> Option<Self> {
        use TypeFormat::{AbsoluteUri, Empty, External, Mime, Reserved, Unknown, WellKnown};
        let all = [Empty, WellKnown, Mime, AbsoluteUri, External, Unknown, Reserved];
        all.into_iter().find(|format| format.code() == code)
    }
}

/// A record. One that came in chunks has its payload joined.
///
/// `Debug` leaves the payload out, since it may hold a Wi-Fi password.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Record {
    format: TypeFormat,
    type_name: Vec<u8>,
    id: Vec<u8>,
    payload: Vec<u8>,
}

impl Record {
    /// A record of any type. Fails if the type is over 255 bytes or does not suit `format`.
    pub fn new(format: TypeFormat, type_name: &[u8], payload: impl Into<Vec<u8>>) -> Result<Self> {
        Self::checked(format, type_name, &[], payload.into()).map_err(invalid)
    }

    /// A record with a MIME type, such as `text/vcard`.
    pub fn mime(mime_type: &str, payload: impl Into<Vec<u8>>) -> Result<Self> {
        if !has_two_parts(mime_type, '/') {
            return Err(invalid("a MIME type looks like text/plain"));
        }
        Self::new(TypeFormat::Mime, mime_type.as_bytes(), payload)
    }

    /// A record with a type of your own, such as `example.com:ticket`.
    pub fn external(type_name: &str, payload: impl Into<Vec<u8>>) -> Result<Self> {
        let type_name = type_name.strip_prefix("urn:nfc:ext:").unwrap_or(type_name);
        if !has_two_parts(type_name, ':') {
            return Err(invalid("an external type looks like example.com:ticket"));
        }
        Self::new(TypeFormat::External, type_name.as_bytes(), payload)
    }

    /// A record that makes Android start the application with this package name.
    pub fn android_application(package: &str) -> Self {
        Self::known(TypeFormat::External, ANDROID_APPLICATION, package.into())
    }

    /// The same record with an id of at most 255 bytes.
    pub fn with_id(self, id: &[u8]) -> Result<Self> {
        Self::checked(self.format, &self.type_name, id, self.payload).map_err(invalid)
    }

    /// How [`type_name`](Self::type_name) is to be read.
    pub fn format(&self) -> TypeFormat {
        self.format
    }

    /// The type, such as `U` or `text/plain`.
    pub fn type_name(&self) -> &[u8] {
        &self.type_name
    }

    /// The id, which is usually empty.
    pub fn id(&self) -> &[u8] {
        &self.id
    }

    /// The payload as it is stored; [`content`](Self::content) decodes it.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    pub(super) fn known(format: TypeFormat, type_name: &[u8], payload: Vec<u8>) -> Self {
        Self { format, type_name: type_name.to_vec(), id: Vec::new(), payload }
    }

    pub(super) fn is_well_known(&self, type_name: &[u8]) -> bool {
        self.format == TypeFormat::WellKnown && self.type_name == type_name
    }

    /// MIME types match in any case, and with any parameters.
    pub(super) fn is_mime(&self, mime_type: &[u8]) -> bool {
        let name = self.type_name.split(|&byte| byte == b';').next().unwrap_or_default();
        self.format == TypeFormat::Mime && name.trim_ascii().eq_ignore_ascii_case(mime_type)
    }

    pub(super) fn checked(
        format: TypeFormat,
        type_name: &[u8],
        id: &[u8],
        payload: Vec<u8>,
    ) -> Result<Self, &'static str> {
        use TypeFormat::{AbsoluteUri, Empty, External, Mime, Unknown, WellKnown};
        match format {
            _ if type_name.len().max(id.len()) > 255 => Err("a type or id has at most 255 bytes"),
            _ if u32::try_from(payload.len()).is_err() => Err("a payload is below 4 GiB"),
            Empty if type_name.len() + id.len() + payload.len() > 0 => {
                Err("an empty record has no type, id or payload")
            }
            Unknown if !type_name.is_empty() => Err("a record of unknown type names no type"),
            WellKnown | Mime | AbsoluteUri | External if type_name.is_empty() => {
                Err("the type is missing")
            }
            _ => Ok(Self { id: id.to_vec(), ..Self::known(format, type_name, payload) }),
        }
    }
}

fn has_two_parts(name: &str, separator: char) -> bool {
    let parts = name.split_once(separator);
    name.bytes().all(|byte| (b' '..=b'~').contains(&byte))
        && parts.is_some_and(|(first, second)| !first.is_empty() && !second.is_empty())
}

pub(super) fn invalid(rule: &str) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("cannot make the NDEF record: {rule}"))
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, size) = (self.type_name.escape_ascii(), self.payload.len());
        write!(f, "Record({:?} \"{name}\", {size} bytes)", self.format)
    }
}
