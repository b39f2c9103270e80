//! A link with places in which an NTAG 424 DNA shows who it is.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::error::{Error, ErrorKind, Result};
use crate::wire::ndef::{Message, Record, TypeFormat};
use crate::wire::tag::desfire::FileRight;
use crate::wire::tag::desfire::mirrors::{self, Mirrors, Options};

/// The tag's file for the message, which starts with the message's length.
pub const FILE_SIZE: usize = 256;
const LENGTH_LEN: usize = 2;
/// One cipher block, in hex.
const DATA_LEN: usize = 32;
/// A tag in LRP mode has this many more characters of PICC data.
const LRP_LONGER_BY: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Uid,
    Counter,
    PiccData,
    /// Where the text starts that the MAC covers.
    Start,
    Data,
    Tamper,
    Mac,
}

/// Each field's name, and how many characters stand for it.
const FIELDS: [(Field, &str, usize); 7] = [
    (Field::Uid, "uid", mirrors::UID_LEN),
    (Field::Counter, "counter", mirrors::COUNTER_LEN),
    (Field::PiccData, "picc", mirrors::PICC_DATA_LEN),
    (Field::Start, "start", 0),
    (Field::Data, "data", DATA_LEN),
    (Field::Tamper, "tamper", mirrors::TAMPER_LEN),
    (Field::Mac, "mac", mirrors::MAC_LEN),
];

/// The link of an NTAG 424 DNA, with placeholders for what the tag fills in at each tap.
///
/// | Placeholder | Stands for |
/// |---|---|
/// | `{mac}` | The proof of the tap. Every template has it |
/// | `{picc}` | The UID and the counter, enciphered |
/// | `{uid}`, `{counter}` | The same for anyone to read, in place of `{picc}` |
/// | `{start}` | Nothing. The MAC also covers the text from here up to `{mac}` |
/// | `{data}` | Enciphered bytes of the file: 16, or a multiple of that |
/// | `{tamper}` | The two letters in which a TagTamper shows its seal |
///
/// A set-up needs `{picc}`, or both `{uid}` and `{counter}`, and takes neither `{data}` nor
/// `{tamper}`. The other forms are for verifying tags that were set up elsewhere.
///
/// ```
/// let template: nearwire::keys::TapTemplate = "https://example.com/t?p={picc}&m={mac}".parse()?;
/// assert!("https://example.com/t?p={picc}".parse::<nearwire::keys::TapTemplate>().is_err());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TapTemplate {
    source: String,
    /// The link, with zeros in the fields.
    blank: String,
    places: Vec<(Field, Range<usize>)>,
}

const NEEDS_IDENTITY: &str = "needs either {picc}, or both {uid} and {counter}";

fn invalid(problem: impl fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("the template {problem}"))
}

impl FromStr for TapTemplate {
    type Err = Error;

    fn from_str(source: &str) -> Result<Self> {
        if source.contains(|letter: char| letter.is_whitespace() || letter.is_control()) {
            return Err(invalid(
                "holds a space or a control character, which a link cannot; write a space as %20",
            ));
        }
        let mut pieces = source.split('{');
        let blank = pieces.next().unwrap_or_default().to_owned();
        let mut template = Self { source: source.into(), blank, places: Vec::new() };
        for piece in pieces {
            let (name, text) =
                piece.split_once('}').ok_or_else(|| invalid("has a { without its }"))?;
            let Some(&(field, _, len)) = FIELDS.iter().find(|row| row.1 == name) else {
                let known = FIELDS.map(|row| format!("{{{}}}", row.1)).join(", ");
                return Err(invalid(format_args!(
                    "has the unknown placeholder {{{name}}}; choose from {known}"
                )));
            };
            if template.place(field).is_some() {
                return Err(invalid(format_args!("has {{{name}}} twice")));
            }
            template.places.push((field, template.blank.len()..template.blank.len() + len));
            template.blank += &"0".repeat(len);
            template.blank += text;
        }
        template.check().map(|()| template).map_err(invalid)
    }
}

impl fmt::Display for TapTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.source)
    }
}

impl TapTemplate {
    fn check(&self) -> Result<(), &'static str> {
        let at = |field| self.place(field).map(|place| place.start);
        let mac = at(Field::Mac).ok_or("needs {mac}, without which a tap proves nothing")?;
        let start = at(Field::Start).unwrap_or(mac);
        if at(Field::PiccData).is_some() && at(Field::Uid).or(at(Field::Counter)).is_some() {
            return Err("has {picc} beside {uid} or {counter}, and no tag shows both");
        }
        match at(Field::Data) {
            _ if self.blank.contains('}') => Err("has a } without its {"),
            _ if start > mac => {
                Err("has {start} after {mac}; the MAC covers the text between them")
            }
            Some(data) if !(start..mac).contains(&data) => {
                Err("needs {data} between {start} and {mac}")
            }
            Some(_) if !self.has_identity() => Err(NEEDS_IDENTITY),
            _ => Ok(()),
        }
    }

    fn has_identity(&self) -> bool {
        let has = |field| self.place(field).is_some();
        has(Field::PiccData) || has(Field::Uid) && has(Field::Counter)
    }

    pub(super) fn place(&self, field: Field) -> Option<Range<usize>> {
        self.places.iter().find(|row| row.0 == field).map(|row| row.1.clone())
    }

    /// The text that the MAC covers.
    pub(super) fn covered(&self) -> Range<usize> {
        let end = self.place(Field::Mac).map_or(0, |mac| mac.start);
        self.place(Field::Start).map_or(end, |start| start.start)..end
    }

    /// `link`, if it is this template with its fields filled in.
    pub(super) fn fit(&self, link: &str) -> Option<Fitted> {
        let most_data = self.place(Field::Data).map_or(DATA_LEN, |_| FILE_SIZE);
        let mut extras = (0..most_data).step_by(DATA_LEN);
        extras.find_map(|extra| self.widened(Field::Data, extra).fit_exactly(link))
    }

    /// Whether `link` would fit but for the longer PICC data of a tag in LRP mode.
    pub(super) fn fits_with_lrp(&self, link: &str) -> bool {
        self.widened(Field::PiccData, LRP_LONGER_BY).fit(link).is_some()
    }

    fn widened(&self, field: Field, extra: usize) -> Self {
        let mut wide = self.clone();
        if let Some(index) = self.places.iter().position(|row| row.0 == field) {
            wide.blank.insert_str(self.places[index].1.end, &"0".repeat(extra));
            wide.places[index].1.end += extra;
            for (_, place) in &mut wide.places[index + 1..] {
                *place = place.start + extra..place.end + extra;
            }
        }
        wide
    }

    fn fit_exactly(self, link: &str) -> Option<Fitted> {
        let (own, added) = link.split_at_checked(self.blank.len())?;
        // Browsers and redirects append parameters or a fragment. Text that starts with no
        // separator would be part of the link's last value, so it is refused.
        if !added.is_empty() && !added.starts_with(['&', '?', '#', '/', ';']) {
            return None;
        }
        let fit = |(at, (blank, found)): (usize, (u8, u8))| {
            let upper = found.to_ascii_uppercase();
            match self.places.iter().find(|(_, place)| place.contains(&at)) {
                Some((Field::Tamper, _)) => upper.is_ascii_alphanumeric().then_some(upper),
                Some(_) => upper.is_ascii_hexdigit().then_some(upper),
                None => (found == blank).then_some(found),
            }
        };
        let letters = self.blank.bytes().zip(own.bytes()).enumerate().map(fit);
        let text = String::from_utf8(letters.collect::<Option<_>>()?).ok()?;
        Some(Fitted { template: self, text })
    }

    /// Fails unless a tag can be set up with it.
    pub fn check_writable(&self) -> Result<()> {
        self.file().map(drop)
    }

    /// What the tag's file holds: the message, after its length.
    pub(crate) fn file(&self) -> Result<Vec<u8>> {
        if self.place(Field::Data).or(self.place(Field::Tamper)).is_some() {
            return Err(invalid("has {data} or {tamper}, which can be verified but not set up"));
        }
        if !self.has_identity() {
            return Err(invalid(NEEDS_IDENTITY));
        }
        if !self.blank.contains(':') {
            return Err(invalid("is no link; start it with https://"));
        }
        let mut record = Record::uri(&self.blank);
        // The tag has no text of an abbreviation, and so could not cover it.
        let abbreviated = self.blank.len() + 1 - record.payload().len();
        if self.places.iter().any(|(_, place)| place.start < abbreviated) {
            record =
                Record::new(TypeFormat::WellKnown, b"U", [&[0], self.blank.as_bytes()].concat())?;
        }
        let message = Message::from(record);
        let (len, room) = (message.as_bytes().len(), FILE_SIZE - LENGTH_LEN);
        if len > room {
            return Err(invalid(format_args!(
                "makes a message of {len} bytes, but the tag holds {room}; shorten it"
            )));
        }
        Ok(file_of(&message))
    }

    /// The settings that put the fields into [`Self::file`].
    pub(crate) fn mirrors(&self, meta_key: u8, file_key: u8) -> Result<Mirrors> {
        // The link ends where the file does, whatever stands before it.
        let end = self.file()?.len();
        let in_file = |at: usize| (end + at - self.blank.len()) as u32;
        let at = |field| self.place(field).map(|place| in_file(place.start));
        Ok(Mirrors {
            options: Options::UID | Options::COUNTER | Options::ASCII,
            meta_key: at(Field::PiccData).map_or(FileRight::Free, |_| FileRight::Key(meta_key)),
            file_key: FileRight::Key(file_key),
            counter_right: FileRight::Key(file_key),
            uid_at: at(Field::Uid),
            counter_at: at(Field::Counter),
            picc_data_at: at(Field::PiccData),
            tamper_at: None,
            mac_from: Some(in_file(self.covered().start)),
            data_at: None,
            data_len: None,
            mac_at: at(Field::Mac),
            limit: None,
        })
    }
}

fn file_of(message: &Message) -> Vec<u8> {
    [&(message.as_bytes().len() as u16).to_be_bytes(), message.as_bytes()].concat()
}

/// The URI records of `link`: one for each abbreviation that fits, and one with none.
fn spellings(link: &str) -> impl Iterator<Item = Record> {
    let longest = link.len() + 1 - Record::uri(link).payload().len();
    (0..=longest).filter_map(move |len| {
        let &[code] = Record::uri(&link[..len]).payload() else { return None };
        Record::new(TypeFormat::WellKnown, b"U", [&[code], &link.as_bytes()[len..]].concat()).ok()
    })
}

/// A link as its tag spelt it, without what was added after it.
pub(super) struct Fitted {
    template: TapTemplate,
    text: String,
}

impl Fitted {
    pub fn field(&self, field: Field) -> Option<&str> {
        Some(&self.text[self.template.place(field)?])
    }

    pub fn covered(&self) -> &str {
        &self.text[self.template.covered()]
    }

    pub fn covers(&self, field: Field) -> bool {
        self.template.place(field).is_some_and(|it| self.template.covered().contains(&it.start))
    }

    /// What the tag may have computed its MAC over. Before the first character of a link, its file
    /// has a header and perhaps an abbreviation, and the MAC may start anywhere in those.
    pub fn mac_inputs(&self) -> Vec<Vec<u8>> {
        let mut inputs = vec![self.covered().as_bytes().to_vec()];
        if self.template.place(Field::Start).is_some_and(|start| start.start == 0) {
            let uncovered = self.text.len() - self.covered().len();
            for record in spellings(&self.text) {
                let text_len = record.payload().len() - 1;
                let file = file_of(&record.into());
                if uncovered <= text_len {
                    let input = |start| file[start..file.len() - uncovered].to_vec();
                    inputs.extend((0..=file.len() - text_len).map(input));
                }
            }
        }
        inputs
    }
}
