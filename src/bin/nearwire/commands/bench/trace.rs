//! `decode trace`.

use std::io::Read;
use std::path::{Path, PathBuf};

use nearwire::Result;
use nearwire::trace::{self, Answer, Change, Difference, Entries, Entry, LogSummary};
use serde_json::{Value, json};

use crate::context::Context;
use crate::{output, paths};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A pcapng or pcap file, a debug log of pcscd, GnuPG, libnfc or nfcpy, or - for standard input.
    /// Secrets are shown only with --trace-secrets
    file: PathBuf,

    /// Show only where this other recording has other answers or times. The status is 1 if the
    /// answers differ
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
}

type Recording = Box<dyn Iterator<Item = Result<Entry>>>;

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let Some(other) = &self.against else {
            let (entries, summary) = open(&self.file, context)?;
            print(entries, summary.is_some(), context)?;
            summary.iter().for_each(|summary| report(&self.file, summary));
            return Ok(());
        };
        if paths::is_standard_input(&self.file) && paths::is_standard_input(other) {
            return Err(output::usage("only one of the recordings can be standard input"));
        }
        let reported = |path: &Path| {
            let (entries, summary) = open(path, context)?;
            summary.iter().for_each(|summary| report(path, summary));
            Ok(entries)
        };
        let (first, other): (Result<_>, Result<_>) = (reported(&self.file), reported(other));
        print_differences(&trace::compare(first?, other?)?, context)
    }
}

fn open(path: &Path, context: &Context) -> Result<(Recording, Option<LogSummary>)> {
    fn boxed(entries: Entries<impl Read + 'static>) -> (Recording, Option<LogSummary>) {
        let summary = entries.log_summary().cloned();
        (Box::new(entries), summary)
    }
    match paths::is_standard_input(path) {
        true => trace::explain(std::io::stdin().lock(), context.secrets()).map(boxed),
        false => trace::explain_file(path, context.secrets()).map(boxed),
    }
}

fn report(path: &Path, summary: &LogSummary) {
    let LogSummary { lines, unused_lines, messages, .. } = summary;
    let order = if summary.is_newest_first { ", newest line first" } else { "" };
    output::note(format_args!(
        "{}: a log with {messages} CCID message{}{order}; {unused_lines} of its {lines} lines \
         could not be used",
        output::file_name(path),
        if *messages == 1 { "" } else { "s" },
    ));
    if let Some(advice) = summary.advice {
        output::warn(format_args!("the log holds no CCID commands. To get them, {advice}"));
    }
}

fn print(entries: Recording, is_log: bool, context: &Context) -> Result<()> {
    let mut entries = entries.peekable();
    if entries.peek().is_none() && !is_log {
        output::warn("the capture holds no CCID traffic");
    }
    entries.try_for_each(|entry| {
        let entry = entry?;
        if !context.options.json {
            return output::line(entry);
        }
        let layers = entry.layers.iter();
        let layers =
            layers.map(|it| json!({ "layer": it.name, "meaning": it.text, "check": it.check }));
        output::json(&json!({
            "packet": entry.packet,
            "since_start": entry.time.as_secs_f64(),
            "timed": entry.is_timed,
            "reader": entry.reader,
            "interface": entry.interface,
            "direction": entry.direction.id(),
            "data": entry.data,
            "layers": layers.collect::<Vec<_>>(),
            "since_command": entry.elapsed.map(|time| time.as_secs_f64()),
        }))
    })
}

fn print_differences(differences: &[Difference], context: &Context) -> Result<()> {
    differences.iter().try_for_each(|it| match context.options.json {
        false => output::line(it),
        true => output::json(&json!({
            "difference": it.change.id(),
            "command": it.command,
            "meaning": it.meaning,
            "file": it.first.as_ref().map(answer),
            "other": it.other.as_ref().map(answer),
        })),
    })?;
    match differences.iter().filter(|it| it.change != Change::Time).count() {
        0 => output::note("the readers answered alike"),
        1 => return Err(output::refused("the recordings differ in 1 command")),
        count => return Err(output::refused(format!("the recordings differ in {count} commands"))),
    }
    Ok(())
}

fn answer(answer: &Answer) -> Value {
    json!({
        "packet": answer.packet,
        "data": answer.data,
        "meaning": answer.meaning,
        "since_command": answer.elapsed.map(|time| time.as_secs_f64()),
    })
}
