//! `classic`.

use nearwire::tag::{AccessBits, KeyTypes, SectorInfo};
use nearwire::{Result, hex};
use serde_json::{Value, json};

use super::access::{Access, ClassicKeys, Consent, KeyStorage, Secret};
use super::number;
use crate::context::Context;
use crate::output::{table, usage};

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Show for each sector which keys are known and what they may do
    Sectors {
        #[command(flatten)]
        keys: ClassicKeys,
        #[command(flatten)]
        storage: KeyStorage,
    },
    /// Explain access bits, or build them; no reader is needed
    Access(Bits),
    /// Replace a sector's keys, keep its access bits, and prove the new keys
    SetKeys(SetKeys),
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("new").required(true).multiple(true))]
pub struct SetKeys {
    /// The sector's number
    #[arg(value_parser = number::<u8>)]
    sector: u8,

    /// The new key A [default: it stays]
    #[arg(long, value_name = "HEX", group = "new")]
    key_a: Option<Secret>,

    /// The new key B [default: it stays]
    #[arg(long, value_name = "HEX", group = "new")]
    key_b: Option<Secret>,

    #[command(flatten)]
    consent: Consent,

    #[command(flatten)]
    present: ClassicKeys,
}

impl SetKeys {
    fn run(self, context: &Context) -> Result<()> {
        let [key_a, key_b] =
            [self.key_a, self.key_b].map(|key| key.map(|key| key.array("a key")).transpose());
        let (key_a, key_b, sector) = (key_a?, key_b?, self.sector);
        self.consent.announce(&format!(
            "the keys of sector {sector} are replaced, and the sector is lost if the new ones are"
        ))?;
        Access::from(self.present).with_consent(true).with_tag(context, |tag| {
            tag.classic()?.set_keys_permanently(sector, key_a.as_deref(), key_b.as_deref())
        })?;
        context.emit(
            json!({ "sector": sector }),
            format_args!("sector {sector} has its new keys, and they work"),
        )
    }
}

#[derive(Debug, clap::Args)]
pub struct Bits {
    /// Bytes 6 to 8 of a trailer
    #[arg(required_unless_present = "data", conflicts_with_all = ["data", "trailer"])]
    hex: Vec<String>,

    /// The bits C1 C2 C3 of all data blocks, such as 100, or of each of the three groups
    #[arg(long, value_name = "BITS", value_delimiter = ',', value_parser = condition, requires = "trailer")]
    data: Vec<u8>,

    /// The bits C1 C2 C3 of the trailer, such as 011
    #[arg(long, value_name = "BITS", value_parser = condition)]
    trailer: Option<u8>,
}

fn condition(text: &str) -> Result<u8, String> {
    let is_bits = text.len() == 3 && text.bytes().all(|digit| matches!(digit, b'0' | b'1'));
    u8::from_str_radix(text, 2)
        .ok()
        .filter(|_| is_bits)
        .ok_or("give three bits, such as 100".into())
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Sectors { keys, storage } => {
                let sectors = Access::from(keys)
                    .with_consent(storage.permanent)
                    .with_tag(context, |tag| tag.classic()?.sectors())?;
                sectors.iter().try_for_each(|sector| show_sector(context, sector))
            }
            Self::SetKeys(args) => args.run(context),
            Self::Access(bits) => {
                let bits = bits.parse()?;
                let mut rows = vec![("Access bits", bits.to_string())];
                rows.extend(in_words(bits));
                if bits.trailer().write_access == KeyTypes::Neither {
                    rows.push(("Note", "once written, these bits can never be changed".into()));
                }
                context.emit(rights_json(bits), table(&rows))
            }
        }
    }
}

impl Bits {
    fn parse(&self) -> Result<AccessBits> {
        match (&self.data[..], self.trailer) {
            (&[all], Some(trailer)) => AccessBits::new([all, all, all, trailer]),
            (&[first, second, third], Some(trailer)) => {
                AccessBits::new([first, second, third, trailer])
            }
            (_, Some(_)) => {
                Err(usage("give --data one condition, or three with commas between them"))
            }
            (_, None) => match hex::decode(&self.hex.join(" "))?[..] {
                [a, b, c] | [a, b, c, _] => AccessBits::from_bytes([a, b, c]),
                _ => Err(usage("access bits are three bytes, such as FF0780")),
            },
        }
    }
}

fn in_words(bits: AccessBits) -> Vec<(&'static str, String)> {
    let mut rows: Vec<_> = match bits.data() {
        [first, second, third] if first == second && second == third => {
            vec![("Data", first.to_string())]
        }
        groups => ["Group 0", "Group 1", "Group 2"]
            .into_iter()
            .zip(groups.map(|group| group.to_string()))
            .collect(),
    };
    rows.push(("Trailer", bits.trailer().to_string()));
    rows
}

fn letters(keys: KeyTypes) -> &'static str {
    match keys {
        KeyTypes::Neither => "",
        KeyTypes::A => "A",
        KeyTypes::B => "B",
        KeyTypes::Either => "AB",
    }
}

fn rights_json(bits: AccessBits) -> Value {
    let groups = bits.data().map(|group| {
        json!({
            "read": letters(group.read),
            "write": letters(group.write),
            "increment": letters(group.increment),
            "decrement": letters(group.decrement),
        })
    });
    let trailer = bits.trailer();
    json!({
        "access": hex::encode(&bits.to_bytes()),
        "groups": groups,
        "trailer": {
            "read_access": letters(trailer.read_access),
            "write_access": letters(trailer.write_access),
            "read_key_b": letters(trailer.read_key_b),
            "write_keys": letters(trailer.write_keys),
        },
    })
}

fn show_sector(context: &Context, sector: &SectorInfo) -> Result<()> {
    let known = match sector.known_keys {
        KeyTypes::Neither => "no key known",
        KeyTypes::A => "key A known",
        KeyTypes::B => "key B known",
        KeyTypes::Either => "both keys known",
    };
    let (first, last) = (sector.blocks.start(), sector.blocks.end());
    let mut text = format!("Sector {}, blocks {first}-{last}: {known}", sector.number);
    let mut json = sector.access.map_or_else(|| json!({ "access": null }), rights_json);
    (json["sector"], json["known_keys"]) =
        (sector.number.into(), letters(sector.known_keys).into());
    if let Some(application) = sector.application {
        text += &format!(", application {application:04X}");
        json["application"] = format!("{application:04X}").into();
    }
    if let Some((bits, user_byte)) = sector.access.zip(sector.user_byte) {
        text += &format!(
            ", access {bits} {user_byte:02X}\n  {}",
            table(&in_words(bits)).replace('\n', "\n  ")
        );
        json["user_byte"] = hex::encode(&[user_byte]).into();
    }
    context.emit(json, text)
}
