//! Subcommands for tags.

pub mod access;
mod batch;
mod blocks;
mod classic;
mod desfire;
mod image;
mod ndef;
mod ntag;
mod ntag424;
pub mod signature;

use nearwire::Result;

use crate::context::Context;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Read, write, erase, format or lock a tag's NDEF message
    #[command(after_help = "Example:\n  nearwire ndef write --uri https://example.com")]
    Ndef(ndef::Args),
    /// Read blocks or pages of a tag
    #[command(after_help = "Example:\n  nearwire read 4 --count 4")]
    Read(blocks::Read),
    /// Write blocks or pages of a tag
    #[command(after_help = "Example:\n  nearwire write 4 CAFEF00D")]
    Write(blocks::Write),
    /// Read or change a MIFARE Classic value block
    #[command(after_help = "Example:\n  nearwire value dec 5 30 --key A1A2A3A4A5A6")]
    Value(blocks::Value),
    /// Save all that can be read of a tag to a file
    #[command(after_help = "Example:\n  nearwire dump badge.json --keys office.dic")]
    Dump(image::Dump),
    /// Write a dump back to a tag's user memory
    #[command(after_help = "Example:\n  nearwire restore badge.json")]
    Restore(image::Restore),
    /// Show a MIFARE Classic's sectors, set its keys, or explain access bits
    #[command(subcommand)]
    #[command(
        after_help = "Example:\n  nearwire classic set-keys 1 --key-a A1A2A3A4A5A6 --key-b B1B2B3B4B5B6 --permanent"
    )]
    Classic(classic::Command),
    /// Use the password, key, mirror and signature of an NTAG or Ultralight
    #[command(after_help = "Example:\n  nearwire ntag password set 1A2B3C4D --permanent")]
    Ntag(ntag::Args),
    /// Set up an NTAG 424 DNA, and verify its taps
    #[command(subcommand)]
    #[command(
        after_help = "Example:\n  nearwire ntag424 verify \"$LINK\" --template 'https://example.com/t?p={picc}&m={mac}' --key-file tag.keys"
    )]
    Ntag424(ntag424::Command),
    /// Use the applications, files and keys of a MIFARE DESFire
    Desfire(desfire::Args),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Ndef(args) => args.run(context),
            Self::Read(args) => args.run(context),
            Self::Write(args) => args.run(context),
            Self::Value(args) => args.run(context),
            Self::Dump(args) => args.run(context),
            Self::Restore(args) => args.run(context),
            Self::Classic(args) => args.run(context),
            Self::Ntag(args) => args.run(context),
            Self::Ntag424(args) => args.run(context),
            Self::Desfire(args) => args.run(context),
        }
    }
}

/// A number in decimal, or in hex after `0x`.
fn number<T: TryFrom<u32>>(text: &str) -> Result<T, String> {
    let parsed = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let number = parsed.map_err(|_| "give a number from 0 up, such as 4 or 0x2C")?;
    number.try_into().map_err(|_| "the number is too large".to_owned())
}

/// An id of at most 32 bits, in hex with or without `0x`.
fn hex_number<T: TryFrom<u32>>(text: &str) -> Result<T, String> {
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    number(&format!("0x{}", digits.replace([' ', ':'], "")))
        .map_err(|_| "give the id in hex, at its usual length".into())
}
