//! Hex values to explain: one from the arguments, or one per line of standard input.

use std::io::{self, BufRead, Read};

use nearwire::{Result, hex, text};
use serde_json::{Value, json};

use crate::context::Context;
use crate::output::usage;

/// Room for the longest value with a space after each byte, many times over.
const LONGEST_LINE: u64 = 16 << 20;

#[derive(Debug, clap::Args)]
pub struct Values {
    /// The bytes in hex, or - to read one value per line from standard input
    #[arg(required = true, value_name = "HEX")]
    hex: Vec<String>,
}

pub struct Explained {
    pub json: Value,
    pub text: String,
}

impl Values {
    /// A malformed argument is wrong usage. A malformed line is answered with an error, and the rest go on.
    pub fn explain(
        &self,
        context: &Context,
        explain: impl Fn(&[u8]) -> Result<Explained>,
    ) -> Result<()> {
        let explain_text = |text: &str| explain(&hex::decode(text)?);
        if self.hex != ["-"] {
            let Explained { json, text } =
                explain_text(&self.hex.join(" ")).map_err(|error| usage(error.to_string()))?;
            return context.emit(json, text);
        }
        for_each_line(|line| match explain_text(line) {
            Ok(Explained { json, text }) => context.emit(json, on_one_line(&text)),
            Err(error) => {
                context.emit(json!({ "error": error.to_string() }), format_args!("error: {error}"))
            }
        })
    }
}

fn on_one_line(text: &str) -> String {
    let squeezed = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    squeezed.collect::<Vec<_>>().join("; ")
}

/// Answers each line as it comes, so that it can sit in a pipe.
fn for_each_line(mut answer: impl FnMut(&str) -> Result<()>) -> Result<()> {
    let unreadable = |error: io::Error| usage(format!("cannot read standard input: {error}"));
    let too_long = || {
        usage(format!(
            "the input has a line of over {} MiB; give one value per line",
            LONGEST_LINE >> 20
        ))
    };
    let mut input = io::stdin().lock();
    let mut bytes = Vec::new();
    if matches!(
        input.fill_buf().map_err(unreadable)?,
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, _, ..] | [_, 0, ..]
    ) {
        // UTF-16, as PowerShell writes it, cannot be split at newline bytes.
        if input.take(LONGEST_LINE).read_to_end(&mut bytes).map_err(unreadable)? as u64
            == LONGEST_LINE
        {
            return Err(too_long());
        }
        return text::decode(&bytes)?.lines().try_for_each(answer);
    }
    loop {
        bytes.clear();
        match input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes).map_err(unreadable)?
            as u64
        {
            0 => return Ok(()),
            LONGEST_LINE => return Err(too_long()),
            _ => answer(String::from_utf8_lossy(&bytes).trim_start_matches('\u{FEFF}'))?,
        }
    }
}
