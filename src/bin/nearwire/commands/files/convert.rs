//! `convert`.

use std::path::PathBuf;

use nearwire::dump::{CardImage, KeyList};
use nearwire::{Result, hex};
use serde_json::json;

use super::warn;
use crate::context::Context;
use crate::paths;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A dump or a key list in any format, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,

    /// A dump (.mfd, .bin, .eml, .json, .nfc, .mct), or a list of its keys (.dic, .keys)
    #[arg(value_name = "OUT")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let file = self.output.to_string_lossy();
        if KeyList::is_named_by(&self.output) {
            let keys = paths::load(&self.input, KeyList::parse)?;
            keys.save(&self.output, context.existing())?;
            let left_out = keys.left_out_of(&self.output);
            let warning = (left_out > 0).then(|| format!("{left_out} key(s) of 32 digits are left out, since MIFARE Classic Tool takes none; a .dic file keeps them"));
            warning.iter().for_each(|warning| crate::output::warn_about(&self.output, warning));
            return context.emit(
                json!({ "file": file, "count": keys.len(), "warnings": warning.as_slice() }),
                "",
            );
        }
        let (image, oddities) = paths::load(&self.input, CardImage::parse)?;
        let mut warnings = warn(&self.input, &oddities);
        warnings.extend(warn(&self.output, &image.save(&self.output, context.existing())?));
        let (kind, uid) = (image.kind.id(), hex::encode(&image.uid));
        context.emit(json!({ "file": file, "kind": kind, "uid": uid, "warnings": warnings }), "")
    }
}
