//! The actions of `desfire` that make, change and delete applications and files.

use nearwire::tag::{FileAccess, FileLayout, FileMode, FileRight, KeySettings, NewApplication};
use nearwire::{Result, hex};
use serde_json::json;

use super::super::access::Consent;
use super::super::{hex_number, number};
use super::keys::CipherName;
use super::{Application, File, SharedOptions, after_change, show};
use crate::output::usage;

const CARD_LEVEL: u32 = 0;

#[derive(Debug, clap::Args)]
pub struct NewApp {
    #[command(flatten)]
    place: Application,

    /// The type of its keys, which cannot be changed later
    #[arg(long, default_value = "aes", ignore_case = true, value_name = "TYPE")]
    cipher: CipherName,

    /// How many keys it has, at most 14
    #[arg(long, default_value = "1", value_name = "N", value_parser = number::<u8>)]
    key_count: u8,

    /// The byte that says what its master key guards
    #[arg(long, default_value = "0F", value_name = "HEX", value_parser = hex_number::<u8>)]
    settings: u8,

    /// Its ISO 7816-4 id; its files then need one too
    #[arg(long, value_name = "HEX", value_parser = hex_number::<u16>)]
    iso_id: Option<u16>,

    /// Its ISO 7816-4 name, of up to 16 bytes
    #[arg(long, value_name = "HEX", requires = "iso_id")]
    iso_name: Option<String>,

    #[command(flatten)]
    consent: Consent,
}

impl NewApp {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let mut new =
            NewApplication::new(self.place.application, self.cipher.into(), self.key_count);
        let name = hex::decode(self.iso_name.as_deref().unwrap_or_default())?;
        (new.has_iso_file_ids, new.iso_name) =
            (self.iso_id.is_some(), self.iso_id.map(|id| (id, name)));
        new.settings = KeySettings::from_byte(self.settings);
        if new.settings.is_final() {
            self.consent.announce("these settings freeze the keys or themselves, for as long as the application lasts")?;
        }
        session.inside(CARD_LEVEL, |card| card.create_application(&new))?;
        session.context.emit(json!({ "application": format!("{:06X}", new.id) }), "")
    }
}

#[derive(Debug, clap::Args)]
pub struct DoomedApp {
    #[command(flatten)]
    place: Application,

    /// --key is the application's own master key, not the card's
    #[arg(long)]
    own_key: bool,

    #[command(flatten)]
    consent: Consent,
}

impl DoomedApp {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let id = self.place.application;
        self.consent
            .announce(&format!("application {id:06X} and all its files are lost for good"))?;
        session.inside(if self.own_key { id } else { CARD_LEVEL }, |card| {
            card.delete_application_permanently(id)
        })?;
        session.context.emit(json!({ "application": format!("{id:06X}") }), "")
    }
}

pub fn format(session: &SharedOptions, consent: Consent) -> Result<()> {
    consent.announce("every application and file of the card is lost for good")?;
    let free = session.inside(CARD_LEVEL, |card| {
        card.format_permanently()?;
        Ok(after_change("the free memory", card.free_memory()).flatten())
    })?;
    session.context.emit(json!({ "free": free }), "formatted")
}

#[derive(Debug, clap::Args)]
pub struct Doomed {
    #[command(flatten)]
    file: File,

    #[command(flatten)]
    consent: Consent,
}

impl Doomed {
    pub fn delete(self, session: &SharedOptions) -> Result<()> {
        let File { place, file } = self.file;
        self.consent.announce(&format!(
            "file {file} is lost for good, and only formatting frees its memory"
        ))?;
        session.inside(place.application, |card| card.delete_file_permanently(file))?;
        session.context.emit(json!({ "number": file }), "")
    }

    pub fn clear(self, session: &SharedOptions) -> Result<()> {
        let File { place, file } = self.file;
        self.consent.announce(&format!("the records of file {file} are lost for good"))?;
        session.inside(place.application, |card| {
            card.clear_records_permanently(file).and_then(|()| card.commit())
        })?;
        session.context.emit(json!({ "number": file }), "")
    }
}

fn right(text: &str) -> Result<FileRight, String> {
    match text.to_ascii_lowercase().as_str() {
        "free" => Ok(FileRight::Free),
        "never" => Ok(FileRight::Never),
        text => number(text)
            .ok()
            .filter(|&key| key < 14)
            .map(FileRight::Key)
            .ok_or("give a key's number from 0 to 13, free or never".into()),
    }
}

#[derive(Debug, clap::Args)]
struct Rights {
    /// Who may read the file: a key's number, free or never
    #[arg(long, value_name = "WHO", value_parser = right)]
    read: Option<FileRight>,

    /// Who may write it
    #[arg(long, value_name = "WHO", value_parser = right)]
    write: Option<FileRight>,

    /// Who may do both
    #[arg(long, value_name = "WHO", value_parser = right)]
    read_write: Option<FileRight>,

    /// Who may change these settings
    #[arg(long, value_name = "WHO", value_parser = right)]
    change: Option<FileRight>,

    #[command(flatten)]
    consent: Consent,
}

impl Rights {
    fn check(&self) -> Result<()> {
        match self.change {
            Some(FileRight::Never) => {
                self.consent.announce("nobody can change the file's settings again")
            }
            _ => Ok(()),
        }
    }

    fn over(&self, old: FileAccess, mode: Option<FileMode>) -> FileAccess {
        FileAccess {
            mode: mode.unwrap_or(old.mode),
            read: self.read.unwrap_or(old.read),
            write: self.write.unwrap_or(old.write),
            read_write: self.read_write.unwrap_or(old.read_write),
            change: self.change.unwrap_or(old.change),
        }
    }
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum KindName {
    Standard,
    Backup,
    Value,
    LinearRecords,
    CyclicRecords,
}

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Unless other options say so, the file is enciphered, and only key 0 may use it."
)]
pub struct NewFile {
    #[command(flatten)]
    file: File,

    /// What it holds
    #[arg(long = "type", default_value = "standard", value_name = "TYPE")]
    kind: KindName,

    /// The bytes in the file, or in each record
    #[arg(long, value_name = "N", value_parser = number::<u32>)]
    size: Option<u32>,

    /// How many records there is room for; a cyclic file keeps one free
    #[arg(long, value_name = "N", value_parser = number::<u32>)]
    records: Option<u32>,

    /// The least that a value may be
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    lower: i32,

    /// The most that it may be
    #[arg(long, value_name = "N", default_value_t = i32::MAX, allow_negative_numbers = true)]
    upper: i32,

    /// What it is at first
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    value: i32,

    /// Let the right to write give back the last debit
    #[arg(long)]
    limited_credit: bool,

    /// The file's ISO 7816-4 id, in an application that has those
    #[arg(long, value_name = "HEX", value_parser = hex_number::<u16>)]
    iso_id: Option<u16>,

    #[command(flatten)]
    rights: Rights,
}

impl NewFile {
    fn layout(&self) -> Result<FileLayout> {
        let size = || self.size.ok_or_else(|| usage("give the size in bytes with --size"));
        let records =
            || self.records.ok_or_else(|| usage("give the number of records with --records"));
        let Self { lower, upper, value, limited_credit: allows_limited_credit, .. } = *self;
        Ok(match self.kind {
            KindName::Standard => FileLayout::Standard { size: size()? },
            KindName::Backup => FileLayout::Backup { size: size()? },
            KindName::Value if !(lower..=upper).contains(&value) => {
                return Err(usage("--value has to lie from --lower to --upper"));
            }
            KindName::Value => FileLayout::Value {
                lower,
                upper,
                value,
                allows_limited_credit,
                is_free_to_read: false,
            },
            KindName::LinearRecords => {
                FileLayout::LinearRecords { record_size: size()?, capacity: records()? }
            }
            KindName::CyclicRecords => {
                FileLayout::CyclicRecords { record_size: size()?, capacity: records()? }
            }
        })
    }

    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let (File { place, file }, layout) = (self.file, self.layout()?);
        self.rights.check()?;
        let access = self.rights.over(
            FileAccess::all(FileRight::Key(0)),
            session.access.long.mode().or(Some(FileMode::Full)),
        );
        session.inside(place.application, |card| {
            card.create_file(file, self.iso_id, layout, access)
        })?;
        session.context.emit(json!({ "number": file }), "")
    }
}

#[derive(Debug, clap::Args)]
pub struct Settings {
    #[command(flatten)]
    file: File,

    #[command(flatten)]
    rights: Rights,
}

impl Settings {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let File { place, file } = self.file;
        self.rights.check()?;
        let settings = session.inside(place.application, |card| {
            let mut now = card.file_settings(file)?;
            let access = self.rights.over(now.access(), session.access.long.mode());
            if access == now.access() {
                return Ok(now);
            }
            if now.has_mirrors() {
                self.rights.consent.announce(
                    "the tag's counter of taps starts again, so a server will refuse its next links",
                )?;
            }
            card.set_file_access_permanently(file, access)?;
            FileAccess { mode: now.mode, read: now.read, write: now.write, read_write: now.read_write, change: now.change } = access;
            Ok(now)
        })?;
        let (json, text) = show::describe(file, settings);
        session.context.emit(json, text)
    }
}
