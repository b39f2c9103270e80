//! `uid`.

use clap::ValueEnum;
use nearwire::Result;
use serde_json::json;

use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Write the UID in this form
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Debug, Clone, Copy, Default, ValueEnum)]
enum Format {
    /// The bytes in the order that the card sends them
    #[default]
    Hex,
    /// The bytes in the opposite order
    Reversed,
    /// The value of the hex form
    Decimal,
    /// The value of the reversed form, as many door systems print it
    ReversedDecimal,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let card = context.card()?;
        let uid = card.uid()?;
        let text = match self.format {
            Format::Hex => uid.to_string(),
            Format::Reversed => uid.reversed().to_string(),
            Format::Decimal => uid.to_number().to_string(),
            Format::ReversedDecimal => uid.reversed().to_number().to_string(),
        };
        context.emit(json!({ "uid": text }), &text)
    }
}
