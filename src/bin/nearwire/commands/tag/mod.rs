//! Subcommands for tags.

use nearwire::Result;

use crate::context::Context;

#[derive(Debug, clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _context: &Context) -> Result<()> {
        match self {}
    }
}

#[derive(Debug, clap::Subcommand)]
pub enum Decode {}

impl Decode {
    pub fn run(self, _context: &Context) -> Result<()> {
        match self {}
    }
}
