//! `beep`.

use std::time::Duration;

use nearwire::Result;
use serde_json::json;

use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Sound this many milliseconds, up to 2540. An ACR122 rounds up to 100 ms, the others to 10 ms
    #[arg(long, value_name = "N", default_value_t = 100)]
    ms: u64,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        context.reader()?.beep(Duration::from_millis(self.ms))?;
        context.emit(json!({ "ms": self.ms }), "")
    }
}
