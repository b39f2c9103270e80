//! `ntag424`.

mod change;
mod verify;

use nearwire::Result;
use nearwire::tag::Tag;

use self::change::{Keys, Setup};
use self::verify::Verify;
use crate::context::Context;

const EXAMPLE: &str = "\
Example:
  nearwire ntag424 setup --uri 'https://example.com/t?p={picc}&m={mac}' --key-file tag.keys --permanent";

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Write a link that proves each tap, and replace all five keys
    #[command(after_help = EXAMPLE)]
    Setup(Setup),
    /// Check a link that a tag gave to a phone; no reader is needed
    Verify(Verify),
    /// Bring back the factory's keys, settings and empty message
    Reset(Keys),
    /// Print NXP's signature of the UID, and verify it
    Signature,
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Setup(args) => args.run(context),
            Self::Verify(args) => args.run(context),
            Self::Reset(keys) => keys.reset(context),
            Self::Signature => {
                let mut card = context.card()?;
                super::desfire::signature(context, &mut Tag::new(&mut card).desfire()?, false)
            }
        }
    }
}
