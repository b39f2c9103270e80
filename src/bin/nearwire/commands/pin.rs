//! `pin verify` and `pin change`.

use std::io::IsTerminal;
use std::time::Duration;

use nearwire::pin::{PinEntry, PinFormat, PinOperation, PinOutcome};
use nearwire::{Result, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::{self, refused, usage};

/// Most pads take no longer PIN.
const USUAL_MOST_DIGITS: u8 = 12;

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Ask for the PIN on the pad, and present it to the card
    #[command(after_help = "Example:\n  nearwire pin verify 81 --select D27600012401")]
    Verify(Args),
    /// Ask for the old PIN and twice for a new one, and have the card change it
    Change(Args),
}

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The card's number for the PIN, such as 81 on an OpenPGP card or 80 on a PIV card
    #[arg(value_name = "HEX", value_parser = reference)]
    reference: u8,

    /// First select the application with this AID
    #[arg(long, value_name = "AID")]
    select: Option<String>,

    /// How the card wants the PIN written; a wrong format costs a try
    #[arg(long, value_enum, default_value_t = Format::Ascii)]
    format: Format,

    /// The fewest digits that the pad accepts
    #[arg(long, value_name = "N", default_value_t = 4)]
    min_digits: u8,

    /// The most digits that the pad accepts [default: 12, or 8 if padded]
    #[arg(long, value_name = "N")]
    max_digits: Option<u8>,

    /// How long the pad waits for the person, from 1 to 255
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 30,
        value_parser = clap::value_parser!(u8).range(1..)
    )]
    entry_time: u8,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Format {
    /// ASCII digits alone, as on an OpenPGP card
    Ascii,
    /// ASCII digits filled up to 8 bytes with FF, as on a PIV card
    Padded,
    /// Format 2 of ISO 9564, as on an EMV card
    Block2,
}

fn reference(text: &str) -> Result<u8, String> {
    match hex::decode(text).as_deref() {
        Ok(&[reference]) => Ok(reference),
        _ => Err("give one byte in hex, such as 81; the PIN itself is typed on the pad".to_owned()),
    }
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Verify(args) => args.run(context, PinOperation::Verify, "the PIN"),
            Self::Change(args) => {
                args.run(context, PinOperation::Change, "the old PIN, and the new one twice,")
            }
        }
    }
}

impl Args {
    fn run(self, context: &Context, operation: PinOperation, wanted: &str) -> Result<()> {
        let entry = self.entry(operation)?;
        let select = self.select.as_deref().map(select).transpose()?;
        let mut card = context.card_as_left()?;
        if let Some(select) = select {
            let status = card.transmit(&select)?.status;
            if !status.is_ok() {
                let meaning = status.meaning();
                return Err(refused(format!("selecting the AID ended in {status} ({meaning})")));
            }
        }
        if std::io::stderr().is_terminal()
            && !context.options.json
            && card.reader().pin_pad().is_some()
        {
            output::note(format_args!("Type {wanted} on the reader's pad."));
        }
        let outcome = card.enter_pin(&entry)?;
        let status = outcome.status();
        let (result, meaning) = match outcome {
            PinOutcome::Cancelled => ("cancelled", "cancelled on the pad".into()),
            PinOutcome::TimedOut => ("timeout", "not finished in time".into()),
            PinOutcome::Mismatch => ("mismatch", "the two new PINs differ".into()),
            _ => (if status.is_ok() { "accepted" } else { "refused" }, status.meaning()),
        };
        let tries_left = match status.to_bytes() {
            [0x63, count @ 0xC0..=0xCF] => Some(count & 0x0F),
            [0x69, 0x83] => Some(0),
            _ => None,
        };
        let json = json!({ "result": result, "sw": status.to_string(), "tries_left": tries_left });
        context.emit(json, result)?;
        match status.is_ok() {
            true => Ok(()),
            false => Err(refused(format!("the PIN entry ended in {status} ({meaning})"))),
        }
    }

    fn entry(&self, operation: PinOperation) -> Result<PinEntry> {
        let format = match self.format {
            Format::Ascii => PinFormat::Ascii,
            Format::Padded => PinFormat::Padded,
            Format::Block2 => PinFormat::Block2,
        };
        let most = self.max_digits.unwrap_or(USUAL_MOST_DIGITS.min(*format.digits().end()));
        let entry = PinEntry::new(operation, self.reference, format, self.min_digits..=most)?;
        Ok(entry.with_timeout(Duration::from_secs(self.entry_time.into())))
    }
}

fn select(aid: &str) -> Result<Vec<u8>> {
    let aid = hex::decode(aid)?;
    if !(1..=16).contains(&aid.len()) {
        return Err(usage("an AID has 1 to 16 bytes"));
    }
    Ok([&[0x00, 0xA4, 0x04, 0x00, aid.len() as u8], &aid[..]].concat())
}
