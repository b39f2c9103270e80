//! URI records: a code for the start of the URI, then the rest.

use nom::combinator::rest;
use nom::number::complete::u8 as byte;

use super::content::{malformed, utf8};
use super::record::URI;
use super::{Record, TypeFormat};
use crate::error::Result;
use crate::wire::codec::whole;

#[rustfmt::skip]
const PREFIXES: [&str; 36] = [
    "", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:",
    "ftp://anonymous:anonymous@", "ftp://ftp.", "ftps://", "sftp://", "smb://", "nfs://", "ftp://",
    "dav://", "news:", "telnet://", "imap:", "rtsp://", "urn:", "pop:", "sip:", "sips:", "tftp:",
    "btspp://", "btl2cap://", "btgoep://", "tcpobex://", "irdaobex://", "file://", "urn:epc:id:",
    "urn:epc:tag:", "urn:epc:pat:", "urn:epc:raw:", "urn:epc:", "urn:nfc:",
];

impl Record {
    /// A URI record, with the longest abbreviation that fits.
    pub fn uri(uri: &str) -> Self {
        let fitting = (0..).zip(PREFIXES).filter(|(_, prefix)| uri.starts_with(prefix));
        let (code, prefix) = fitting.max_by_key(|(_, prefix)| prefix.len()).unwrap_or((0, ""));
        Self::known(TypeFormat::WellKnown, URI, [&[code], &uri.as_bytes()[prefix.len()..]].concat())
    }
}

pub(super) fn decode(payload: &[u8]) -> Result<String> {
    let (code, tail) =
        whole((byte, rest), payload).ok_or_else(|| malformed("URI", "it has no payload"))?;
    // An unassigned code stands for no prefix.
    let prefix = PREFIXES.get(usize::from(code)).unwrap_or(&"");
    Ok(format!("{prefix}{}", utf8("URI", tail)?))
}
