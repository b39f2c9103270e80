//! Contact records: a vCard of version 2.1, 3.0 or 4.0.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{take, take_while_m_n};
use nom::character::complete::char;
use nom::multi::many0;
use nom::sequence::preceded;

use super::record::invalid;
use super::{Record, TypeFormat};
use crate::error::Result;
use crate::text_rules::text;
use crate::wire::codec::Parsed;

const MIME_TYPES: [&[u8]; 2] = [b"text/vcard", b"text/x-vcard"];
/// An address has seven. Further semicolons stay in the last part.
const MOST_PARTS: usize = 64;

/// The main lines of a contact record. The whole vCard is its [`payload`](Record::payload).
///
/// ```
/// use nearwire::ndef::{Contact, Record};
///
/// let record = Record::contact("BEGIN:VCARD\r\nVERSION:3.0\r\nFN:Zoe\r\nEND:VCARD\r\n")?;
/// assert_eq!(Contact::from_record(&record).and_then(|it| it.name).as_deref(), Some("Zoe"));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contact {
    /// The full name.
    pub name: Option<String>,
    /// The organization, with its units.
    pub organization: Option<String>,
    /// The telephone numbers.
    pub phones: Vec<String>,
    /// The e-mail addresses.
    pub emails: Vec<String>,
    /// The web pages.
    pub urls: Vec<String>,
}

impl Contact {
    /// The record's first contact. `None` if it is of another type, or holds no vCard.
    pub fn from_record(record: &Record) -> Option<Self> {
        MIME_TYPES.iter().find(|name| record.is_mime(name))?;
        let mut properties = properties(record.payload());
        properties.next().filter(|first| first.is("BEGIN"))?;
        let (mut contact, mut name_parts) = (Self::default(), None);
        for Property { name, parts } in properties.take_while(|it| !it.is("END")) {
            let joined = |separator| join(parts.iter(), separator);
            match name.as_str() {
                "FN" => contact.name = contact.name.or(joined(";")),
                "N" => {
                    // Stored as family name, given name, middle name, prefix and suffix.
                    let spoken = [3, 1, 2, 0, 4].into_iter().filter_map(|at| parts.get(at));
                    name_parts = join(spoken, " ");
                }
                "ORG" => contact.organization = joined(", "),
                "TEL" => contact.phones.extend(joined(";").map(|it| it.replacen("tel:", "", 1))),
                "EMAIL" => contact.emails.extend(joined(";")),
                "URL" => contact.urls.extend(joined(";")),
                _ => {}
            }
        }
        Some(Self { name: contact.name.or(name_parts), ..contact })
    }
}

impl Record {
    /// A contact record that holds `vcard` byte for byte, since phones depend on its details.
    ///
    /// Fails unless it runs from `BEGIN:VCARD` to `END:VCARD`.
    pub fn contact(vcard: impl Into<Vec<u8>>) -> Result<Self> {
        let vcard = vcard.into();
        let ends = {
            let mut properties = properties(&vcard);
            properties.next().zip(properties.last())
        };
        match ends {
            Some((first, last)) if first.is("BEGIN") && last.is("END") => {
                Ok(Self::known(TypeFormat::Mime, MIME_TYPES[0], vcard))
            }
            _ => Err(invalid("a contact is a vCard, from BEGIN:VCARD to END:VCARD")),
        }
    }
}

fn join<'a>(parts: impl Iterator<Item = &'a String>, separator: &str) -> Option<String> {
    let parts: Vec<_> = parts.map(|part| part.trim()).filter(|part| !part.is_empty()).collect();
    (!parts.is_empty()).then(|| parts.join(separator))
}

struct Property {
    /// In upper case, without its group and parameters.
    name: String,
    /// The value, split at its semicolons.
    parts: Vec<String>,
}

impl Property {
    fn parse(line: &[u8]) -> Option<Self> {
        let (head, value) = head_and_value(line)?;
        let value = match is_quoted_printable(&head) {
            true => text::decode_legacy(&quoted_printable(value).ok()?.1),
            false => text::decode_legacy(value),
        };
        let name = head.split(';').next()?.rsplit('.').next()?;
        Some(Self { name: name.trim_start_matches('\u{FEFF}').to_owned(), parts: split(&value) })
    }

    fn is(&self, begin_or_end: &str) -> bool {
        self.name == begin_or_end && self.parts[0].trim().eq_ignore_ascii_case("VCARD")
    }
}

fn head_and_value(line: &[u8]) -> Option<(String, &[u8])> {
    let colon = line.iter().position(|&byte| byte == b':')?;
    Some((String::from_utf8_lossy(&line[..colon]).to_ascii_uppercase(), &line[colon + 1..]))
}

fn is_quoted_printable(head: &str) -> bool {
    head.contains("QUOTED-PRINTABLE")
}

/// A line goes on where the next one is indented or, in quoted-printable, where it ends in `=`.
fn properties(vcard: &[u8]) -> impl Iterator<Item = Property> {
    let lines = vcard.split(|byte| b"\r\n".contains(byte));
    let mut lines = lines.filter(|line| !line.is_empty()).peekable();
    let unfolded = std::iter::from_fn(move || {
        let mut line = lines.next()?.to_vec();
        let has_soft_breaks = head_and_value(&line).is_some_and(|it| is_quoted_printable(&it.0));
        loop {
            match lines.peek() {
                Some(next) if has_soft_breaks && line.ends_with(b"=") => {
                    line.pop();
                    line.extend(*next);
                }
                Some([b' ' | b'\t', rest @ ..]) => line.extend(rest),
                _ => return Some(line),
            }
            lines.next();
        }
    });
    unfolded.filter_map(|line| Property::parse(&line))
}

fn quoted_printable(value: &[u8]) -> Parsed<'_, Vec<u8>> {
    let digits = take_while_m_n(2, 2, |byte: u8| byte.is_ascii_hexdigit());
    let escaped = preceded(char('='), digits.map_res(str::from_utf8));
    let escaped = escaped.map_res(|digits| u8::from_str_radix(digits, 16));
    many0(alt((escaped, take(1usize).map(|plain: &[u8]| plain[0])))).parse(value)
}

/// Gives at least one part.
fn split(value: &str) -> Vec<String> {
    let (mut parts, mut part, mut chars) = (Vec::new(), String::new(), value.chars());
    while let Some(next) = chars.next() {
        match next {
            ';' if parts.len() < MOST_PARTS => parts.push(std::mem::take(&mut part)),
            '\\' => part.extend(chars.next().map(|it| if "nN".contains(it) { '\n' } else { it })),
            _ => part.push(next),
        }
    }
    parts.push(part);
    parts
}
