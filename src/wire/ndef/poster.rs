//! Smart Poster records: a message inside a record.

use super::content::malformed;
use super::record::{SMART_POSTER, TEXT, URI};
use super::{Message, Record, Text, TypeFormat, uri};
use crate::error::Result;

const ACTION: &[u8] = b"act";

/// What a Smart Poster recommends doing with its URI.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Open the page, send the message, make the call.
    Open = 0,
    /// Keep it for later.
    Save = 1,
    /// Open it for editing.
    Edit = 2,
}

/// The content of a Smart Poster record.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SmartPoster {
    /// Where it points.
    pub uri: String,
    /// Its title, once for each language.
    pub titles: Vec<Text>,
    /// What to do with the URI.
    pub action: Option<Action>,
    /// Its other records, such as icons. They are not decoded, so nesting goes no deeper.
    pub others: Vec<Record>,
}

impl SmartPoster {
    /// A poster with nothing but its URI.
    pub fn new(uri: &str) -> Self {
        Self { uri: uri.into(), titles: Vec::new(), action: None, others: Vec::new() }
    }

    /// The record. Fails if a title's language is no language code.
    pub fn to_record(&self) -> Result<Record> {
        let well_known = |name, payload| Record::known(TypeFormat::WellKnown, name, payload);
        let mut records = vec![Record::uri(&self.uri)];
        for title in &self.titles {
            records.push(title.to_record()?);
        }
        records.extend(self.action.map(|action| well_known(ACTION, vec![action as u8])));
        records.extend(self.others.iter().cloned());
        Ok(well_known(SMART_POSTER, Message::new(records).as_bytes().to_vec()))
    }

    pub(super) fn decode(payload: &[u8]) -> Result<Self> {
        let message = Message::parse(payload).map_err(|error| malformed("Smart Poster", error))?;
        let (mut poster, mut uris) = (Self::new(""), 0);
        for record in message.records() {
            if record.is_well_known(URI) {
                poster.uri = uri::decode(record.payload())?;
                uris += 1;
            } else if record.is_well_known(TEXT) {
                poster.titles.push(Text::decode(record.payload())?);
            } else if let Some(action) = action(record) {
                poster.action = Some(action);
            } else {
                poster.others.push(record.clone());
            }
        }
        match uris {
            1 => Ok(poster),
            _ => Err(malformed("Smart Poster", format!("it has {uris} URIs instead of one"))),
        }
    }
}

fn action(record: &Record) -> Option<Action> {
    let is_meant =
        |&action: &Action| record.is_well_known(ACTION) && record.payload() == [action as u8];
    [Action::Open, Action::Save, Action::Edit].into_iter().find(is_meant)
}
