//! Placeholders such as `{uid}` and `{column}`, and what goes in their place.

use nearwire::Result;
use nearwire::ndef::Message;

use crate::output::usage;
use crate::sheet::{Cells, column_name};

pub const UID: &str = "uid";
/// A name in the DNS has at most 253 bytes, and a user and a password may come before it.
const LONGEST_HOST: usize = 1024;

/// What a value is filled into, which decides how it is kept in its place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Text,
    Link,
    Contact,
}

#[derive(Default)]
pub struct Filling<'a> {
    pub uid: Option<String>,
    pub cells: Cells<'a>,
}

/// The text before the next placeholder, the placeholder with its braces, and the rest. The
/// braces of JSON hold quotes, and are none.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    text.match_indices('{').find_map(|(start, _)| {
        let end = start + 1 + text[start + 1..].find(['{', '}', '"', '\n'])?;
        let is_name =
            text[end..].starts_with('}') && text[start..end].contains(char::is_alphanumeric);
        is_name.then(|| (&text[..start], &text[start..=end], &text[end + 1..]))
    })
}

fn name_of(placeholder: &str) -> String {
    column_name(placeholder.trim_matches(['{', '}']))
}

pub fn names_in(mut text: &str) -> impl Iterator<Item = String> {
    std::iter::from_fn(move || {
        let (_, placeholder, rest) = split(text)?;
        text = rest;
        Some(name_of(placeholder))
    })
}

/// Fails if this many bytes are too many for any message.
pub fn check_length(len: usize) -> Result<()> {
    let problem =
        || usage("the message is over the limit of 4 MiB; most tags hold less than 1 KiB");
    (len <= Message::MAX_LEN).then_some(()).ok_or_else(problem)
}

impl<'a> Filling<'a> {
    /// With a UID of the usual length, before there is a tag.
    pub fn for_checking(cells: Cells<'a>) -> Self {
        Self { uid: Some("00".repeat(7)), cells }
    }

    fn value(&self, name: &str) -> Option<&str> {
        let cell = self.cells.get(name).copied();
        cell.or(self.uid.as_deref().filter(|_| name == UID))
    }

    /// A placeholder with no value stays as it is. A value is never searched for more.
    pub fn fill(&self, mut text: &str, place: Place) -> Result<String> {
        let mut filled = String::new();
        while let Some((before, placeholder, rest)) = split(text) {
            filled += before;
            match (self.value(&name_of(placeholder)), place) {
                (None, _) => filled += placeholder,
                // It is the link itself, or its start.
                (Some(value), Place::Link) if filled.is_empty() => {
                    filled += &value.replace(' ', "%20")
                }
                // Browsers take these for steps in the path, even when they are encoded.
                (Some("." | ".."), Place::Link) => {
                    return Err(usage(format!(
                        "{placeholder} is only dots, which would change the link's path"
                    )));
                }
                (Some(_), Place::Link)
                    if name_of(placeholder) != UID && ends_host(&filled, rest) =>
                {
                    return Err(usage(format!(
                        "{placeholder} would become part of the link's host; put a / before it"
                    )));
                }
                (Some(value), Place::Link) if is_in_web_host(&filled) && !fits_a_host(value) => {
                    return Err(usage(format!(
                        "{placeholder} stands in the link's host, but holds more than a host's name; put the whole link in the cell, and give --uri '{placeholder}'"
                    )));
                }
                (Some(value), Place::Link) => {
                    let kept = address_marks(&filled);
                    filled.extend(value.bytes().map(|byte| percent_encoded(byte, kept)))
                }
                (Some(value), Place::Contact) => {
                    filled += &value
                        .replace('\\', r"\\")
                        .replace(';', r"\;")
                        .replace(',', r"\,")
                        .replace('\n', r"\n");
                }
                (Some(value), Place::Text) => filled += value,
            }
            check_length(filled.len())?;
            text = rest;
        }
        Ok(filled + text)
    }
}

/// Whether what comes between these two would turn `example.com` into another domain.
fn ends_host(before: &str, after: &str) -> bool {
    const HOST_ENDS: [char; 4] = ['/', '?', '#', ':'];
    let host = scheme_and_rest(before).and_then(|link| link.1.strip_prefix("//")).unwrap_or("");
    let is_whole = host.contains('.') && host.ends_with(char::is_alphanumeric);
    is_whole
        && !host.contains(HOST_ENDS)
        && (after.is_empty() || after.starts_with(HOST_ENDS) || after.starts_with('{'))
}

/// `None` also for a link that is too long to be still in its host.
fn scheme_and_rest(link: &str) -> Option<(String, &str)> {
    let (scheme, rest) = Some(link).filter(|link| link.len() <= LONGEST_HOST)?.split_once(':')?;
    Some((scheme.to_ascii_lowercase(), rest))
}

fn is_in_web_host(before: &str) -> bool {
    scheme_and_rest(before).is_some_and(|(scheme, rest)| {
        ["http", "https", "ftp", "ws", "wss"].contains(&&scheme[..])
            && rest.strip_prefix("//").is_some_and(|host| !host.contains(['/', '?', '#']))
    })
}

fn fits_a_host(value: &str) -> bool {
    !value.contains(|it: char| it.is_whitespace() || "/\\?#:@".contains(it))
}

/// What a phone expects to find unencoded in the address that follows `before`.
fn address_marks(before: &str) -> &'static [u8] {
    let link = scheme_and_rest(before).filter(|link| !link.1.contains(['?', ';']));
    match link.as_ref().map(|link| &link.0[..]) {
        Some("mailto") => b"@",
        Some("tel" | "sms") => b"+",
        Some("geo") => b",",
        _ => b"",
    }
}

fn percent_encoded(byte: u8, kept: &[u8]) -> String {
    if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) || kept.contains(&byte) {
        char::from(byte).into()
    } else {
        format!("%{byte:02X}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_stays_in_its_place() {
        for (template, cell, place, filled) in [
            (
                "https://a.example/{ID}?u={Uid}",
                "é/?#&{uid}",
                Place::Link,
                "https://a.example/%C3%A9%2F%3F%23%26%7Buid%7D?u=00000000000000",
            ),
            ("{ id }", "https://a.example/?x=1&y=2", Place::Link, "https://a.example/?x=1&y=2"),
            (
                "mailto:{id}?cc={id}",
                "a@b.example",
                Place::Link,
                "mailto:a@b.example?cc=a%40b.example",
            ),
            ("tel:{id}", "+4930", Place::Link, "tel:+4930"),
            ("geo:{id}", "48.2,16.3", Place::Link, "geo:48.2,16.3"),
            ("FN:{id}", "a;b\nTEL:1", Place::Contact, r"FN:a\;b\nTEL:1"),
            (r#"{"n": {id}} {} {other}"#, "1", Place::Text, r#"{"n": 1} {} {other}"#),
        ] {
            let cells = Cells::from([("id", cell)]);
            assert_eq!(Filling::for_checking(cells).fill(template, place).unwrap(), filled);
        }
        for (template, cell, is_taken) in [
            ("https://a.example/x/{id}", "..", false),
            ("https://a.example{id}", ".evil.example", false),
            ("https://a.example{id}/x", "s", false),
            ("https://{id}", "example.com/menu", false),
            ("HTTP://www.{id}/x", "example.com:8080", false),
            ("https://{id}", "https://example.com", false),
            ("https://{id}", "example.com", true),
            ("https://{id}.a.example/", "shop", true),
            ("https://www.shop{id}.example/", "7", true),
            ("https://a.example/x{id}", ".html", true),
        ] {
            let cells = Cells::from([("id", cell)]);
            let link = Filling::for_checking(cells).fill(template, Place::Link);
            assert_eq!(link.is_ok(), is_taken, "{template}");
        }
    }
}
