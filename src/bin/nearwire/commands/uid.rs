//! `uid`.

use nearwire::Result;
use serde_json::json;

use crate::context::Context;
use crate::uid_format::UidFormat;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Write the UID in this form
    #[arg(long, value_enum, default_value_t)]
    format: UidFormat,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let card = context.card_as_left()?;
        let text = self.format.of(card.uid()?);
        context.emit(json!({ "uid": text }), &text)
    }
}
