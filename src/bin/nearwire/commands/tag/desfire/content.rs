//! `desfire read`, `write`, `credit` and `debit`.

use std::path::PathBuf;

use nearwire::tag::{Desfire, FileMode};
use nearwire::{Result, hex};
use serde_json::json;
use zeroize::Zeroizing;

use super::super::access::{ModeName, Secret};
use super::super::number;
use super::{File, SharedOptions, after_change};
use crate::paths;

#[derive(Debug, Clone, Copy, clap::Args)]
struct Requirement {
    /// Refuse a file whose data would travel in a weaker mode, whatever the card claims
    #[arg(long, value_name = "MODE", ignore_case = true)]
    require: Option<ModeName>,
}

impl Requirement {
    fn impose(self, card: &mut Desfire) {
        card.require_mode(self.require.map_or(FileMode::Plain, FileMode::from));
    }
}

#[derive(Debug, clap::Args)]
pub struct Read {
    #[command(flatten)]
    file: File,

    /// Read only this many bytes of a standard or backup file
    #[arg(long, value_name = "N", value_parser = number::<u32>)]
    length: Option<u32>,

    /// Start at this byte
    #[arg(long, value_name = "N", requires = "length", value_parser = number::<u32>)]
    offset: Option<u32>,

    /// Read the newest N records, or all with 0, also where the card hides the file's type
    #[arg(long, value_name = "N", conflicts_with = "length", value_parser = number::<u32>)]
    records: Option<u32>,

    /// Print a value file as a number, also where the card hides the file's type
    #[arg(long, conflicts_with_all = ["length", "records"])]
    value: bool,

    /// Save the bytes to this file
    #[arg(long, value_name = "FILE", value_parser = paths::output())]
    output: Option<PathBuf>,

    #[command(flatten)]
    requirement: Requirement,
}

impl Read {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let (context, File { place, file }) = (session.context, self.file);
        let output = context.new_file(self.output.as_deref())?;
        let data = Zeroizing::new(session.inside(place.application, |card| {
            self.requirement.impose(card);
            match (self.length, self.records) {
                (Some(length), _) => card.read_data(file, self.offset.unwrap_or(0), length),
                (_, Some(count)) => card.read_records(file, 0, count),
                _ if self.value => card.value(file).map(|value| value.to_le_bytes().into()),
                _ => card.read_file(file),
            }
        })?);
        let mut json = json!({ "data": hex::encode(&data) });
        let mut text = hex::encode(&data);
        if let Some(value) =
            data.first_chunk().filter(|_| self.value).map(|&bytes| i32::from_le_bytes(bytes))
        {
            (json["value"], text) = (value.into(), value.to_string());
        }
        if let Some(output) = output {
            output.commit_with(&data)?;
            text.clear();
        }
        context.emit(json, text)
    }
}

#[derive(Debug, clap::Args)]
pub struct Write {
    #[command(flatten)]
    file: File,

    /// The bytes
    #[arg(required_unless_present = "input")]
    hex: Vec<Secret>,

    /// Take the bytes from this file, as they are
    #[arg(long, value_name = "FILE", conflicts_with = "hex")]
    input: Option<PathBuf>,

    /// Start at this byte of the file, or of the new record
    #[arg(long, value_name = "N", default_value = "0", value_parser = number::<u32>)]
    offset: u32,

    /// Add a record, also where the card hides the file's type
    #[arg(long)]
    record: bool,

    #[command(flatten)]
    requirement: Requirement,
}

impl Write {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let File { place, file } = self.file;
        let data = match &self.input {
            Some(path) => paths::load(path, |bytes| Ok(Zeroizing::new(bytes.to_vec())))?,
            None => Secret::joined(&self.hex)?,
        };
        session.inside(place.application, |card| {
            self.requirement.impose(card);
            match self.record {
                true => card.write_record(file, self.offset, &data).and_then(|()| card.commit()),
                false => card.write_file(file, self.offset, &data),
            }
        })?;
        session.context.emit(json!({ "data": hex::encode(&data), "length": data.len() }), "")
    }
}

#[derive(Debug, clap::Args)]
pub struct Amount {
    #[command(flatten)]
    file: File,

    /// From 0 to 2147483647
    #[arg(value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(i32::MAX)))]
    amount: u32,
}

impl Amount {
    /// Every right that allows a change allows reading the value too.
    pub fn change(
        self,
        session: &SharedOptions,
        change: impl FnOnce(&mut Desfire, u8, u32) -> Result<()>,
    ) -> Result<()> {
        let File { place, file } = self.file;
        let value = session.inside(place.application, |card| {
            change(card, file, self.amount)?;
            card.commit()?;
            Ok(after_change("the new value", card.value(file)))
        })?;
        let text = value.map(|value| value.to_string()).unwrap_or_default();
        session.context.emit(json!({ "value": value }), text)
    }
}

#[derive(Debug, clap::Args)]
pub struct Credit {
    #[command(flatten)]
    amount: Amount,

    /// Give back at most the last debit, which the right to write allows
    #[arg(long)]
    limited: bool,
}

impl Credit {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        self.amount.change(session, |card, file, amount| match self.limited {
            true => card.limited_credit(file, amount),
            false => card.credit(file, amount),
        })
    }
}
