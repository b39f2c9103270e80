//! The options that every subcommand takes, and parsers for arguments of the usual kinds.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args};
use nearwire::internal::CodePage;
use nearwire::{Model, Slot, Uid, hex};

use crate::paths;

#[derive(Debug, Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Options {
    /// Use this reader: usb:072f:2200, usb:1-4.2, usb:serial=TEXT, fd:N, serial:PATH[@BAUD],
    /// usbip:HOST[:PORT][/BUSID], replay:FILE or sim:MODEL[+CARD] [default: the one USB reader attached]
    #[arg(short, long, global = true, value_name = "SELECTOR")]
    #[arg(env = "NEARWIRE_READER", hide_env_values = true)]
    pub reader: Option<String>,

    /// Use this slot: picc, sam, icc or a number [default: the contactless slot, else the first]
    #[arg(long, global = true)]
    pub slot: Option<Slot>,

    /// Run only on the card with this UID, in hex. Another card gives exit status 4
    #[arg(long = "card", id = "card_uid", global = true, value_name = "UID", value_parser = uid)]
    pub card: Option<Uid>,

    /// Hold the reader alone. Without this, your other programs take turns at a USB reader
    #[arg(long, global = true)]
    pub exclusive: bool,

    /// Wait this long for the reader, the turn and the card [default: 30 for the turn, else 0]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,

    /// Let each command to the reader take this long [default: 8, and at least 90 for an APDU of
    /// yours; 900 while the reader asks for more time]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = some_seconds)]
    pub timeout: Option<Duration>,

    /// Drive the reader as acr122u, acr122t, acr1251u, acr1252u, acr1552u, acm1281s or generic
    #[arg(long, global = true)]
    pub model: Option<Model>,

    /// Print one JSON object per line
    #[arg(long, global = true)]
    pub json: bool,

    /// Record the traffic as pcapng, with keys and passwords masked
    #[arg(long, global = true, value_name = "FILE", value_parser = paths::output())]
    pub trace: Option<PathBuf>,

    /// Leave keys and passwords unmasked in a trace, as it is recorded or decoded
    #[arg(long, global = true)]
    pub trace_secrets: bool,

    /// Save the simulated card as the command left it
    #[arg(long, global = true, value_name = "FILE", value_parser = paths::output())]
    pub sim_save: Option<PathBuf>,

    /// Read text files that are not Unicode in this code page, such as windows-1250 [default: windows-1252]
    #[arg(long, global = true, value_name = "NAME", value_parser = code_page)]
    pub encoding: Option<CodePage>,

    /// Replace files that exist
    #[arg(long, global = true)]
    pub force: bool,

    /// Log to standard error; twice shows every exchange
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

fn uid(text: &str) -> Result<Uid, String> {
    let uid = hex::decode(text).ok().and_then(|bytes| Uid::new(&bytes));
    uid.ok_or_else(|| "give 4 to 10 bytes in hex, as `nearwire uid` prints them".to_owned())
}

fn code_page(label: &str) -> Result<CodePage, &'static str> {
    CodePage::named(label).ok_or("give a code page such as windows-1250, iso-8859-2 or shift_jis")
}

/// A time such as `10` or `0.5`.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or_else(|| "give a number of seconds from 0 up, such as 10 or 0.5".to_owned())
}

pub fn some_seconds(text: &str) -> Result<Duration, String> {
    let time = seconds(text).ok().filter(|time| !time.is_zero());
    time.ok_or_else(|| "give a number of seconds above 0, such as 10 or 0.5".to_owned())
}
