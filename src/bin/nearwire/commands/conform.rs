//! `conform`.

use nearwire::Result;

use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        context.reader().map(drop)
    }
}
