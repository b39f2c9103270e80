//! The actions of `desfire` that only look.

use nearwire::tag::{Desfire, FileKind, FileSettings};
use nearwire::{ErrorKind, Result, hex};
use serde_json::{Value, json};

use crate::context::Context;
use crate::output::table;

pub fn uid(context: &Context, card: &mut Desfire) -> Result<()> {
    let uid = hex::encode(&card.real_uid()?);
    context.emit(json!({ "uid": uid }), &uid)
}

/// What is signed is the real UID, which a card with a random one tells only after a key.
pub fn signature(context: &Context, card: &mut Desfire, has_key: bool) -> Result<()> {
    let signature = card.signature()?;
    let uid = if has_key { card.real_uid()?.to_vec() } else { card.version()?.uid().to_vec() };
    super::super::signature::show(context, &uid, &signature)
}

pub fn info(context: &Context, card: &mut Desfire) -> Result<()> {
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

pub fn list(context: &Context, card: &mut Desfire, application: u32) -> Result<()> {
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

pub fn describe(number: u8, settings: FileSettings) -> (Value, String) {
    let FileSettings { size, read, write, read_write, change, mode, .. } = settings;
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
        "mode": mode.to_string(),
    });
    let rights = format!("read {read}, write {write}, both {read_write}, change {change}");
    (json, format!("File {number}: {kind}, {size} bytes; {rights}; mode {mode}"))
}
