//! `desfire key-settings` and `desfire change-key`.

use std::path::PathBuf;

use nearwire::tag::{Cipher, KeyChanger, KeySettings, NewKey};
use nearwire::{Result, hex};
use serde_json::json;

use super::super::access::{Consent, Secret, long_key};
use super::super::{hex_number, number};
use super::{Application, SharedOptions};
use crate::output::{names, table, usage};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum CipherName {
    /// DES, or triple DES with two keys
    Des,
    /// Triple DES with three keys
    #[value(name = "3k3des")]
    ThreeKeyDes,
    /// AES
    Aes,
}

impl From<CipherName> for Cipher {
    fn from(name: CipherName) -> Self {
        match name {
            CipherName::Des => Self::Des,
            CipherName::ThreeKeyDes => Self::ThreeKeyDes,
            CipherName::Aes => Self::Aes,
        }
    }
}

#[derive(Debug, clap::Args)]
pub struct Settings {
    #[command(flatten)]
    place: Application,

    /// The new byte. From the lowest bit: the master key may change, listing is free, creating is
    /// free, the settings may change. The high digit is the key that changes the others
    #[arg(value_name = "HEX", value_parser = hex_number::<u8>)]
    settings: Option<u8>,

    #[command(flatten)]
    consent: Consent,
}

impl Settings {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let new = self.settings.map(KeySettings::from_byte);
        if new.is_some_and(KeySettings::is_final) {
            self.consent.announce("these settings freeze the keys, or themselves, for good")?;
        }
        let (keys, versions) = session.inside(self.place.application, |card| {
            // Looking first leaves nothing that could fail after the change.
            let mut keys = card.key_settings()?;
            let versions = (0..keys.count).map(|key| card.key_version(key));
            let versions = versions.collect::<Result<Vec<_>>>()?;
            if let Some(new) = new {
                card.set_key_settings_permanently(new)?;
                keys.settings = new;
            }
            Ok((keys, versions))
        })?;
        let settings = keys.settings;
        let changer = match settings.changer {
            KeyChanger::Key(number) => format!("key {number}"),
            KeyChanger::Itself => "each key itself".to_owned(),
            KeyChanger::Nobody => "nobody".to_owned(),
        };
        let either = |flag, yes: &str, no: &str| if flag { yes } else { no }.to_owned();
        let rows = [
            ("Keys", format!("{}, {}", keys.count, keys.cipher)),
            ("Versions", names(&versions).join(" ")),
            (
                "Settings",
                format!(
                    "{:02X}, {}",
                    settings.to_byte(),
                    either(settings.settings_may_change, "may change", "frozen")
                ),
            ),
            ("Master key", either(settings.master_key_may_change, "may change", "frozen")),
            ("Others changed by", changer),
            ("Listing", either(settings.listing_is_free, "free", "with the master key")),
            ("Creating", either(settings.creating_is_free, "free", "with the master key")),
        ];
        let json = json!({
            "settings": hex::encode(&[settings.to_byte()]),
            "count": keys.count,
            "cipher": keys.cipher.to_string(),
            "versions": versions,
        });
        session.context.emit(json, table(&rows))
    }
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("new").required(true))]
pub struct Change {
    #[command(flatten)]
    place: Application,

    /// The number of the key to replace
    #[arg(value_name = "NUMBER", value_parser = number::<u8>)]
    number: u8,

    /// The new key
    #[arg(long, value_name = "HEX", group = "new")]
    new_key: Option<Secret>,

    /// Take the new key from this file
    #[arg(long, value_name = "FILE", group = "new")]
    new_key_file: Option<PathBuf>,

    /// A new type for the card's master key [default: its present one]
    #[arg(long, value_name = "TYPE", ignore_case = true)]
    new_key_type: Option<CipherName>,

    /// The version that the card will tell for the new key, from 0 to 255 [default: from the key]
    #[arg(long, value_name = "N", value_parser = number::<u8>)]
    key_version: Option<u8>,

    /// The key that is replaced, unless that is --key itself [default: zeros]
    #[arg(long, value_name = "HEX")]
    old_key: Option<Secret>,

    /// Take the key that is replaced from this file
    #[arg(long, value_name = "FILE", conflicts_with = "old_key")]
    old_key_file: Option<PathBuf>,

    #[command(flatten)]
    consent: Consent,
}

impl Change {
    pub fn run(self, session: &SharedOptions) -> Result<()> {
        let key = long_key(self.new_key.as_ref(), self.new_key_file.as_deref(), self.number)?;
        let mut new = NewKey::new(key.ok_or_else(|| usage("give --new-key"))?, self.number);
        new.old = long_key(self.old_key.as_ref(), self.old_key_file.as_deref(), self.number)?;
        new.version = self.key_version;
        new.cipher = self.new_key_type.map(Cipher::from);
        self.consent.announce(&format!(
            "key {} is replaced, and what it opens is lost if the new key is",
            self.number
        ))?;
        let is_changed = session.with_card(|card, changer| {
            let changer = changer.ok_or_else(|| {
                usage("give the key that may make the change, with --key or --key-file")
            })?;
            card.select(self.place.application)?;
            card.change_key_permanently(&changer, &new)
        })?;
        let text = if is_changed { "changed" } else { "was the new key already" };
        session.context.emit(
            json!({ "key_number": self.number, "changed": is_changed }),
            format_args!("key {} {text}", self.number),
        )
    }
}
