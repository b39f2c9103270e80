//! `decode descriptor`.

use std::io::{self, BufRead};
use std::path::Path;

use nearwire::conform::Verdict;
use nearwire::conform::declared::{self, Declared, LONGEST_LISTING, is_listing, parse_listing};
use nearwire::{Result, hex};
use serde_json::json;

use crate::commands::conform;
use crate::context::Context;
use crate::output::{names, table, usage};
use crate::paths;
use crate::values::{Explained, answer_line};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A class descriptor or a whole configuration in hex, or a file with that, with those bytes
    /// or with the output of lsusb -v. With -, standard input, where each line of hex is one value
    #[arg(required = true, value_name = "HEX")]
    hex: Vec<String>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let text = self.hex.join(" ");
        let path = Path::new(&text);
        let is_input = paths::is_standard_input(path);
        if is_input && !input_is_one_whole()? {
            return follow_lines(context);
        }
        // Hex comes before a file of that name.
        let exists = || paths::check_allowed().is_ok() && path.exists();
        let is_file = || hex::decode(&text).is_err() && (exists() || text.starts_with(['/', '.']));
        let found = if is_input || is_file() {
            paths::load(path, |bytes| match is_binary(bytes) {
                true => Declared::parse(bytes),
                false => parse_text(&paths::text_of(path, bytes, context.options.encoding)?),
            })
        } else {
            parse_text(&text)
        };
        print(context, found)
    }
}

/// A device, a configuration or a class descriptor starts so, and no hex does.
fn is_binary(bytes: &[u8]) -> bool {
    matches!(bytes, [0x12, 0x01, ..] | [0x09, 0x02, ..])
        || bytes.len() == 54 && bytes.starts_with(b"6!") && bytes.contains(&0)
}

fn parse_text(text: &str) -> Result<Vec<Declared>> {
    if is_listing(text) { parse_listing(text) } else { Declared::parse(&hex::decode(text)?) }
}

/// Looks at what has come so far, and takes none of it.
fn input_is_one_whole() -> Result<bool> {
    let mut input = io::stdin().lock();
    let start = input.fill_buf().map_err(paths::unreadable_input)?;
    Ok(is_binary(start) || String::from_utf8_lossy(start).lines().any(starts_listing))
}

/// A remark among lines of hex may speak of lsusb.
fn starts_listing(line: &str) -> bool {
    is_listing(nearwire::internal::typed::content(line))
}

/// Answers each line as it comes, unless it turns out that a listing is being pasted.
fn follow_lines(context: &Context) -> Result<()> {
    let mut listing = String::new();
    for line in paths::input_lines(context.options.encoding) {
        let line = line?;
        if listing.is_empty() && !starts_listing(&line) {
            let explain_all = |text: &str| {
                Ok(Declared::parse(&hex::decode(text)?)?.iter().map(explain).collect())
            };
            answer_line(context, &line, explain_all)?;
            continue;
        }
        listing.extend([&line, "\n"]);
        if listing.len() > LONGEST_LISTING {
            break;
        }
    }
    if listing.is_empty() { Ok(()) } else { print(context, parse_listing(&listing)) }
}

fn print(context: &Context, found: Result<Vec<Declared>>) -> Result<()> {
    let found = found.map_err(|error| usage(error.to_string()))?;
    found.iter().map(explain).enumerate().try_for_each(|(index, Explained { json, text })| {
        context.emit(json, format_args!("{}{text}", if index == 0 { "" } else { "\n" }))
    })
}

fn explain(declared: &Declared) -> Explained {
    let Declared { descriptor, ids, number, .. } = *declared;
    let usb_id = ids.map(|(vendor, product)| format!("{vendor:04x}:{product:04x}"));
    let warnings = declared::warnings(declared);
    let supported = (0..2).filter(|&protocol| descriptor.supports_protocol(protocol));
    let protocols = names(supported.map(|protocol| format!("T{protocol}")));
    let features = format!("{:08X}", descriptor.features);
    let or_none = |words: String| if words.is_empty() { "none".to_owned() } else { words };
    let mut rows = Vec::from_iter(usb_id.clone().map(|id| ("USB id", id)));
    rows.extend(number.map(|number| ("Interface", number.to_string())));
    rows.extend([
        ("Slots", descriptor.slots().to_string()),
        ("Protocols", or_none(protocols.join(", ").replace('T', "T="))),
        ("Level", descriptor.level().to_string()),
        ("Longest message", format!("{} bytes", descriptor.max_message_length)),
        ("Largest IFSD", descriptor.max_ifsd.to_string()),
        ("Clock", format!("{} kHz, at most {}", descriptor.default_clock, descriptor.max_clock)),
        (
            "Data rate",
            format!("{} bit/s, at most {}", descriptor.data_rate, descriptor.max_data_rate),
        ),
        ("Features", features.clone()),
    ]);
    rows.extend(warnings.iter().map(|it| {
        let label = if it.verdict == Verdict::Fail { "Fault" } else { "Note" };
        (
            label,
            format!("{}: {} ({}: {})", it.check.name, it.detail, it.check.source, it.check.summary),
        )
    }));
    let json = json!({
        "usb_id": usb_id,
        "interface": number,
        "slots": descriptor.slots(),
        "protocols": protocols,
        "level": descriptor.level().to_string(),
        "max_message_length": descriptor.max_message_length,
        "max_ifsd": descriptor.max_ifsd,
        "features_hex": features,
        "warnings": warnings.iter().map(conform::verdict_json).collect::<Vec<_>>(),
    });
    Explained { json, text: table(&rows) }
}
