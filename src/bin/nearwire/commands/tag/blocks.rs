//! `read`, `write` and `value`.

use nearwire::internal::is_hidden_key;
use nearwire::{Result, hex};
use serde_json::json;

use super::access::{Access, ClassicKeys, Consent, KeyStorage, Secret};
use super::{hex_number, number};
use crate::context::Context;
use crate::output::note;

#[derive(Debug, clap::Args)]
pub struct Read {
    /// The first block, or page of an Ultralight or NTAG
    #[arg(value_parser = number::<u16>)]
    block: u16,

    /// Read this many blocks
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,

    /// Read this FeliCa service [default: 000B]
    #[arg(long, value_name = "HEX", value_parser = hex_number::<u16>)]
    service: Option<u16>,

    #[command(flatten)]
    access: Access,

    #[command(flatten)]
    storage: KeyStorage,
}

impl Read {
    pub fn run(self, context: &Context) -> Result<()> {
        let count = self.count.into();
        let access = self.access.with_consent(self.storage.permanent);
        let (data, is_classic) = access.with_tag(context, |tag| match self.service {
            Some(service) => Ok((tag.felica()?.read_service(service, self.block, count)?, false)),
            None => Ok((tag.read(self.block, count)?, tag.classic().is_ok())),
        })?;
        let line = |(number, block): (usize, &[u8])| {
            let shown = |&byte: &u8| {
                if byte.is_ascii_graphic() || byte == b' ' { byte.into() } else { '.' }
            };
            let digits = |(at, byte)| {
                if is_classic && u8::try_from(number).is_ok_and(|it| is_hidden_key(it, block, at)) {
                    "??".to_owned()
                } else {
                    hex::encode(&[byte])
                }
            };
            format!(
                "{number:3}: {}  |{}|",
                block.iter().copied().enumerate().map(digits).collect::<Vec<_>>().join(" "),
                block.iter().map(shown).collect::<String>()
            )
        };
        let lines: Vec<_> =
            (self.block.into()..).zip(data.chunks(data.len() / count)).map(line).collect();
        context.emit(json!({ "block": self.block, "data": hex::encode(&data) }), lines.join("\n"))
    }
}

#[derive(Debug, clap::Args)]
pub struct Write {
    /// The first block, or page of an Ultralight or NTAG
    #[arg(value_parser = number::<u16>)]
    block: u16,

    /// One or more whole blocks
    #[arg(required = true)]
    hex: Vec<Secret>,

    #[command(flatten)]
    consent: Consent,

    #[command(flatten)]
    access: Access,
}

impl Write {
    pub fn run(self, context: &Context) -> Result<()> {
        let data = Secret::joined(&self.hex)?;
        let mut json = json!({ "block": self.block, "length": data.len() });
        if self.consent.permanent {
            // The data may hold keys, so it is not echoed.
            self.access.with_consent(true).with_tag(context, |tag| {
                tag.write_permanently_announcing(self.block, &data, |what| note(what))
            })?;
        } else {
            self.access.with_tag(context, |tag| tag.write(self.block, &data))?;
            json["data"] = hex::encode(&data).into();
        }
        context.emit(json, "")
    }
}

#[derive(Debug, clap::Args)]
pub struct Value {
    #[command(subcommand)]
    operation: Operation,

    #[command(flatten)]
    keys: ClassicKeys,

    #[command(flatten)]
    storage: KeyStorage,
}

#[derive(Debug, Clone, Copy, clap::Args)]
struct Place {
    /// The value block
    #[arg(value_parser = number::<u8>)]
    block: u8,
}

#[derive(Debug, Clone, Copy, clap::Args)]
struct Change {
    #[command(flatten)]
    place: Place,

    /// From 0 to 2147483647
    #[arg(value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(i32::MAX)))]
    amount: u32,
}

#[derive(Debug, clap::Subcommand)]
enum Operation {
    /// Print the value
    Get(Place),
    /// Make the block a value block that holds N
    Store {
        #[command(flatten)]
        place: Place,
        /// A signed 32-bit number
        #[arg(value_name = "N", allow_negative_numbers = true)]
        value: i32,
    },
    /// Add N
    Inc(Change),
    /// Subtract N
    Dec(Change),
    /// Copy the value to block N of the same sector
    Copy {
        #[command(flatten)]
        place: Place,
        /// The block to write
        #[arg(value_name = "N", value_parser = number::<u8>)]
        target: u8,
    },
}

impl Value {
    pub fn run(self, context: &Context) -> Result<()> {
        let access = Access::from(self.keys).with_consent(self.storage.permanent);
        let (block, value) = access.with_tag(context, |tag| {
            let card = tag.classic()?;
            Ok(match self.operation {
                Operation::Get(Place { block }) => (block, card.read_value(block)?),
                Operation::Store { place: Place { block }, value } => {
                    card.store_value(block, value)?;
                    (block, value)
                }
                Operation::Inc(Change { place, amount }) => {
                    (place.block, card.increment_value(place.block, amount)?)
                }
                Operation::Dec(Change { place, amount }) => {
                    (place.block, card.decrement_value(place.block, amount)?)
                }
                Operation::Copy { place, target } => {
                    (target, card.copy_value(place.block, target)?)
                }
            })
        })?;
        context.emit(json!({ "block": block, "value": value }), value)
    }
}
