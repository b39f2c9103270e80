//! `escape`.

use nearwire::{Result, hex};

use crate::context::Context;
use crate::output::usage;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The command, such as E000001800 (ACR125x) or FF00480000 (ACR122) for the firmware version
    #[arg(required = true, value_name = "HEX")]
    command: Vec<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let command = hex::decode(&self.command.join(" "))?;
        if command.is_empty() {
            return Err(usage("the command is empty; give its bytes in hex"));
        }
        let data = context.reader()?.escape(&command)?;
        context.emit_data(&data)
    }
}
