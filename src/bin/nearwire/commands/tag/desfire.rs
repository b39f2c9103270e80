//! `desfire`.

use nearwire::tag::{Desfire, FileKind, FileSettings, Tag};
use nearwire::{ErrorKind, Result, hex};
use serde_json::{Value, json};

use super::blocks::{hex_number, number};
use crate::context::Context;
use crate::output::table;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show the product, its size and its date
    Info,
    /// List the applications and their files
    List,
    /// Print a file that needs no key
    Read {
        /// The application's id, as `list` shows it
        #[arg(value_name = "AID", value_parser = hex_number::<u32>)]
        application: u32,
        /// The file's number
        #[arg(value_name = "NUMBER", value_parser = number::<u8>)]
        file: u8,
    },
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut card = context.card()?;
        let mut tag = Tag::new(&mut card);
        let mut card = tag.desfire()?;
        match self {
            Self::Info => info(context, &mut card),
            Self::List => {
                card.applications()?.into_iter().try_for_each(|id| list(context, &mut card, id))
            }
            Self::Read { application, file } => {
                card.select(application)?;
                let data = hex::encode(&card.read_file(file)?);
                context.emit(json!({ "data": data }), &data)
            }
        }
    }
}

fn info(context: &Context, card: &mut Desfire) -> Result<()> {
    let (version, free) = (card.version()?, card.free_memory()?);
    let [hardware, software] =
        [version.hardware(), version.software()].map(|(major, minor)| format!("{major}.{minor}"));
    let (year, week) = version.produced();
    let mut rows = vec![
        ("Product", version.product().unwrap_or("not known").to_owned()),
        ("Version", format!("hardware {hardware}, software {software}")),
        ("UID", hex::encode(version.uid())),
        ("Made", format!("week {week} of {year}, batch {}", hex::encode(version.batch()))),
        ("Memory", format!("{} bytes", version.storage())),
    ];
    rows.extend(free.map(|free| ("Free", format!("{free} bytes"))));
    let json = json!({
        "product": version.product(),
        "hardware": hardware,
        "software": software,
        "uid": hex::encode(version.uid()),
        "batch": hex::encode(version.batch()),
        "year": year,
        "week": week,
        "size": version.storage(),
        "free": free,
    });
    context.emit(json, table(&rows))
}

fn list(context: &Context, card: &mut Desfire, application: u32) -> Result<()> {
    card.select(application)?;
    let id = format!("{application:06X}");
    let mut text = format!("Application {id}");
    let files = match card.files() {
        Ok(numbers) => {
            let mut files = Vec::new();
            for number in numbers {
                let (json, line) = describe(number, card.file_settings(number)?);
                text += &format!("\n  {line}");
                files.push(json);
            }
            Some(files)
        }
        Err(error) if error.kind() == ErrorKind::Refused => {
            text += ": its files are listed only with its key";
            None
        }
        Err(error) => return Err(error),
    };
    context.emit(json!({ "application": id, "files": files }), text)
}

fn describe(number: u8, settings: FileSettings) -> (Value, String) {
    let FileSettings { size, read, write, read_write, change, .. } = settings;
    let kind = match settings.kind {
        FileKind::Standard => "standard",
        FileKind::Backup => "backup",
        FileKind::Value => "value",
        FileKind::LinearRecords => "linear-records",
        FileKind::CyclicRecords => "cyclic-records",
        _ => "other",
    };
    let json = json!({
        "number": number,
        "type": kind,
        "size": size,
        "read": read.to_string(),
        "write": write.to_string(),
        "read_write": read_write.to_string(),
        "change": change.to_string(),
    });
    let rights = format!("read {read}, write {write}, both {read_write}, change {change}");
    (json, format!("File {number}: {kind}, {size} bytes; {rights}"))
}
