//! Hex values to explain: one from the arguments, or one per line of standard input.

use nearwire::internal::typed;
use nearwire::{Result, hex};
use serde_json::{Value, json};

use crate::context::Context;
use crate::output::usage;
use crate::paths;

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
        // Each line is answered as it comes, so that this can sit in a pipe.
        paths::input_lines(context.options.encoding)
            .try_for_each(|line| answer_line(context, &line?, |text| Ok(vec![explain_text(text)?])))
    }
}

/// Prints a line for each thing that `line` holds, or else the error. A remark gets none.
pub fn answer_line(
    context: &Context,
    line: &str,
    explain: impl FnOnce(&str) -> Result<Vec<Explained>>,
) -> Result<()> {
    if typed::content(line).is_empty() && !typed::trim(line).is_empty() {
        return Ok(());
    }
    match explain(line) {
        Ok(all) => all.into_iter().try_for_each(|it| context.emit(it.json, on_one_line(&it.text))),
        Err(error) => {
            context.emit(json!({ "error": error.to_string() }), format_args!("error: {error}"))
        }
    }
}

fn on_one_line(text: &str) -> String {
    let squeezed = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    squeezed.collect::<Vec<_>>().join("; ")
}
