//! `decode trace`.

use std::path::PathBuf;

use nearwire::Result;
use nearwire::trace::{self, Entry};
use serde_json::json;

use crate::context::Context;
use crate::{output, paths};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A pcapng or pcap file, or - for standard input. Secrets are shown only with --trace-secrets
    file: PathBuf,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        if paths::is_standard_input(&self.file) {
            print(trace::explain(std::io::stdin().lock(), context.secrets())?, context)
        } else {
            print(trace::explain_file(&self.file, context.secrets())?, context)
        }
    }
}

fn print(entries: impl Iterator<Item = Result<Entry>>, context: &Context) -> Result<()> {
    let mut entries = entries.peekable();
    if entries.peek().is_none() {
        output::warn("the capture holds no CCID traffic");
    }
    entries.try_for_each(|entry| {
        let entry = entry?;
        if !context.options.json {
            return output::line(entry);
        }
        let layers = entry
            .layers
            .iter()
            .map(|it| json!({ "layer": it.name, "meaning": it.text, "check": it.check }));
        output::json(&json!({
            "packet": entry.packet,
            "since_start": entry.time.as_secs_f64(),
            "reader": entry.reader,
            "interface": entry.interface,
            "direction": entry.direction.id(),
            "data": entry.data,
            "layers": layers.collect::<Vec<_>>(),
            "since_command": entry.elapsed.map(|time| time.as_secs_f64()),
        }))
    })
}
